"""A plan as a Python file that needs only PySB."""

import re

from converters.lowering.python_source import embedded, paragraphs
from converters.pysb.formulas import SYMPY_NAMES, python_number, to_python
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import Plan, PlannedRule

_HEADER = '''"""A PySB model, written by gibbsbridge.

    from pysb.simulator import ScipyOdeSimulator
    result = ScipyOdeSimulator(model, range(0, 3601, 60), integrator="lsoda",
                               integrator_options={"h0": 1e-20}).run()

The short first step, h0, lets LSODA start where some constants are very large.
Each species has an observable under its own name. BioNetGen is needed only for rules that do
not name whole species.
"""'''


def script(plan: Plan) -> str:
    expressions = [f"Expression({n!r}, {to_python(f)})" for n, f in plan.expressions.items()]
    called = set(re.findall(r"(\w+)\(", "\n".join(expressions))).intersection(SYMPY_NAMES)
    imports, helpers = embedded("converters.rulebased.symmetry", "converters.pysb.preload")
    imports.append(
        "from pysb import Annotation, EnergyPattern, Expression, Initial, Model, Monomer, "
        "Observable, Parameter, "
        "Rule, time"
    )
    if called:
        imports.append(f"from sympy import {', '.join(sorted(called))}")
    return paragraphs(
        [_HEADER],
        imports,
        ["Model()", f"model.name = {plan.name!r}"],
        [_monomer(name, sites) for name, sites in plan.monomers.items()],
        [
            f"Parameter({name!r}, "
            f"{python_number(value)}{', nonnegative=False' * (name in plan.signed)})"
            for name, value in plan.parameters.items()
        ],
        [f"Observable({name!r}, {_side(patterns)})" for name, patterns in plan.observables.items()],
        expressions,
        [
            f"Initial({_side((pattern,))}, {amount}{', fixed=True' * fixed})"
            for pattern, amount, fixed in plan.initials
        ],
        [f"EnergyPattern({name!r}, {_side((p,))}, {energy})" for name, p, energy in plan.energies],
        [_rule(rule, plan) for rule in plan.rules],
        [
            f"Annotation({subject or 'model'}, {text!r}, {predicate!r})"
            for subject, text, predicate in plan.annotations
        ],
        ["", helpers, ""],
        ["preload(model)"],
    )


def _rule(rule: PlannedRule, plan: Plan) -> str:
    left, right = _side(rule.reactants), _side(rule.products)
    if rule.by_energy:
        return f"Rule({rule.name!r}, {left} | {right}, {plan.phi}, {rule.rate}, energy=True)"
    option = ", delete_molecules=True" * rule.delete_molecules
    return f"Rule({rule.name!r}, {left} >> {right}, {rule.rate}{option})"


def _monomer(name: str, sites: dict[str, tuple[str, ...]]) -> str:
    states = {site: list(each) for site, each in sites.items() if each}
    return f"Monomer({', '.join(map(repr, filter(None, [name, list(sites), states])))})"


def _side(patterns: tuple[Pattern, ...]) -> str:
    return " + ".join(" % ".join(map(_molecule, each.molecules)) for each in patterns) or "None"


def _molecule(molecule: Pattern) -> str:
    return f"{molecule.monomer}({', '.join(f'{site}={each!r}' for site, each in molecule.sites)})"
