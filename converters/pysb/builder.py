"""A plan as a `pysb.Model`."""

import functools
from typing import Any

import pysb
from pysb.core import ComplexPattern, ReactionPattern, RuleExpression

from converters.pysb.formulas import to_sympy
from converters.pysb.patterns import SITE_STATES, Pattern
from converters.pysb.plan import Plan
from converters.pysb.preload import preload


def build(plan: Plan) -> Any:
    """The model, with its reactions in place. Nothing is written into the caller's globals."""
    model = pysb.Model(plan.name, _export=False)
    made: dict[str, Any] = {}

    def add(kind: Any, name: str, *args: Any, **options: Any) -> None:
        made[name] = kind(name, *args, **options, _export=False)
        model.add_component(made[name])

    @functools.cache
    def species(pattern: Pattern) -> Any:
        return ComplexPattern([made[pattern.monomer](dict(pattern.sites))], None)

    def side(patterns: tuple[Pattern, ...]) -> Any:
        return ReactionPattern([species(pattern) for pattern in patterns])

    for name, sites in plan.monomers.items():
        add(pysb.Monomer, name, list(sites), {site: list(SITE_STATES) for site in sites})
    for name, value in plan.parameters.items():
        add(pysb.Parameter, name, value, nonnegative=name not in plan.signed)
    for name, patterns in plan.observables.items():
        add(pysb.Observable, name, side(patterns))
    for name, formula in plan.expressions.items():
        add(pysb.Expression, name, to_sympy(formula, made))
    for pattern, amount, fixed in plan.initials:
        # `add_initial` compares each with all the others as graphs; ours are distinct.
        model.initials.append(pysb.Initial(species(pattern), made[amount], fixed, _export=False))
    for rule in plan.rules:
        change = RuleExpression(side(rule.reactants), side(rule.products), False)
        add(pysb.Rule, rule.name, change, made[rule.rate])
    for subject, text, predicate in plan.annotations:
        about = model if subject is None else made[subject]
        model.add_annotation(pysb.Annotation(about, text, predicate, _export=False))
    preload(model)
    return model
