"""A plan as PySB's objects."""

import functools
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

import pysb
from pysb.core import ComplexPattern, ReactionPattern, RuleExpression

from converters.pysb.formulas import to_sympy
from converters.pysb.preload import preload
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import Plan


def build(plan: Plan) -> Any:
    """The model, with its reactions in place. Nothing is written into the caller's globals."""
    model = pysb.Model(plan.name, _export=False)
    components, initials = components_of(plan, model, {})
    install(model, components.values(), initials)
    for subject, text, predicate in plan.annotations:
        about = model if subject is None else components[subject]
        model.add_annotation(pysb.Annotation(about, text, predicate, _export=False))
    preload(model)
    return model


def install(model: Any, components: Iterable[Any], initials: list[Any]) -> None:
    for component in components:
        model.add_component(component)
    # `add_initial` compares each with all the others as graphs; ours are known to be distinct.
    model.initials += initials
    model.reset_equations()


def components_of(
    plan: Plan, model: Any, given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Any]]:
    """The new components and initial conditions, not yet in the model.

    `given` has what exists already, by name. For a monomer, that is a whole species, or what
    makes its patterns.
    """
    made = dict(given)

    def add(kind: Any, name: str, *args: Any, **options: Any) -> None:
        if name not in given:
            made[name] = kind(name, *args, **options, _export=False)
            made[name].model = weakref.ref(model)  # a pattern asks it about compartments

    @functools.cache
    def species(pattern: Pattern) -> Any:
        if isinstance(given.get(pattern.monomer), ComplexPattern):
            return given[pattern.monomer]
        return ComplexPattern([made[m.monomer](dict(m.sites)) for m in pattern.molecules], None)

    def side(patterns: tuple[Pattern, ...]) -> Any:
        return ReactionPattern([species(pattern) for pattern in patterns])

    for name, sites in plan.monomers.items():
        add(
            pysb.Monomer,
            name,
            list(sites),
            {s: list(states) for s, states in sites.items() if states},
        )
    for name, value in plan.parameters.items():
        add(pysb.Parameter, name, value, nonnegative=name not in plan.signed)
    for name, patterns in plan.observables.items():
        add(pysb.Observable, name, side(patterns))
    for name, formula in plan.expressions.items():
        add(pysb.Expression, name, to_sympy(formula, made))
    for name, pattern, energy in plan.energies:
        add(pysb.EnergyPattern, name, species(pattern), made[energy])
    for rule in plan.rules:
        change = RuleExpression(side(rule.reactants), side(rule.products), rule.by_energy)
        rates = [made[plan.phi], made[rule.rate]] if rule.by_energy else [made[rule.rate]]
        options = {"energy": rule.by_energy, "delete_molecules": rule.delete_molecules}
        add(pysb.Rule, rule.name, change, *rates, **options)
    initials = [
        pysb.Initial(species(p), made[amount], fixed, _export=False)
        for p, amount, fixed in plan.initials
    ]
    return {name: each for name, each in made.items() if name not in given}, initials
