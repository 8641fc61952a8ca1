"""A rule-based plan as BNGL."""

import math
import re

from converters.bngl.reader import SOURCE_MARK
from converters.errors import UnsupportedError
from converters.network import Condition
from converters.network.definitions import depending_on
from converters.network.expression import Op, Sym, show, substitute
from converters.network.expression.text import Spelling, shortest
from converters.rulebased.comments import heading
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import SOURCE_PREDICATE, Plan, PlannedRule

_USAGE = [
    "# To run it, add actions such as these:",
    "#   generate_network({overwrite=>1})",
    '#   simulate({method=>"ode", t_end=>3600, n_steps=>60, print_functions=>1})',
]


def write_bngl(plan: Plan) -> str:
    changing = depending_on(plan.observables, plan.expressions)
    calls = {name: Sym(f"{name}()") for name in changing if name in plan.expressions}
    texts = {
        name: show(substitute(formula, calls), _SPELLING)
        for name, formula in plan.expressions.items()
    }
    values = {name: _number(value) for name, value in plan.parameters.items()}
    values |= {name: text for name, text in texts.items() if name not in changing}
    remarks = {name: f"  {_comment(text)}" for name, text in plan.remarks.items()}
    blocks = {
        "parameters": [f"{name} {text}{remarks.get(name, '')}" for name, text in values.items()],
        "molecule types": [
            f"{name}({','.join('~'.join([site, *states]) for site, states in sites.items())})"
            for name, sites in plan.monomers.items()
        ],
        "seed species": [
            f"{'$' * fixed}{_pattern(each)} {amount}" for each, amount, fixed in plan.initials
        ],
        "observables": [
            f"Molecules {name} {' '.join(map(_pattern, each))}"
            for name, each in plan.observables.items()
        ],
        # BioNetGen drops the first = in a function's line, even that of a >=.
        "functions": [f"{name}() = {text}" for name, text in texts.items() if name in changing],
        "energy patterns": [f"{_pattern(each)} {energy}" for _, each, energy in plan.energies],
        "reaction rules": [_rule(rule, plan) for rule in plan.rules],
    }
    lines = [*map(_comment, heading(plan)), "", "begin model"]
    for block, entries in blocks.items():
        if entries:
            lines += ["", f"begin {block}", *(f"  {entry}" for entry in entries), f"end {block}"]
    lines += ["", "end model", "", *_USAGE]
    for subject, text, predicate in plan.annotations:
        if subject is None and predicate == SOURCE_PREDICATE:
            lines += ["", "# For `gibbsbridge import`:", SOURCE_MARK + _in_one_line(text)]
        elif subject is None and predicate != "notes" and (predicate, text) != ("name", plan.name):
            lines.append(_comment(f"{'_'.join(predicate.split())}: {text}"))
    return "\n".join([*lines, ""])


def _comment(text: str) -> str:
    """A user's text may not pass for the line that holds the source."""
    line = "# " + _in_one_line(" ".join(text.split()))
    return "# " * f"{line} ".startswith(SOURCE_MARK) + line


def _in_one_line(text: str) -> str:
    """Printable ASCII, with no backslash at its end to join the next line to it."""
    escaped = re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], text)
    return re.sub(r"\\ *\Z", r"\\x5c", escaped)


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise UnsupportedError(f"BNGL can't express the number {value}; SBML can")
    return shortest(value)


def _special(op: Op, args: list[str]) -> str | None:
    match op.name:
        case "piecewise":
            text = args[-1]
            for value, condition in reversed(list(zip(args[:-1:2], args[1::2]))):
                text = f"if({condition}, {value}, {text})"
            return text
        case "and" | "or":
            return (
                "("
                + (" && " if op.name == "and" else " || ").join(f"({arg})" for arg in args)
                + ")"
            )
        case "floor" | "ceil":  # BNGL can only round to the nearest
            x, past = args[0], ">" if op.name == "floor" else "<"
            return (
                f"(rint({x}) {'-' if op.name == 'floor' else '+'} if(rint({x}) {past} ({x}), 1, 0))"
            )
    return None


_SPELLING = Spelling(_number, special=_special)


def _pattern(pattern: Pattern) -> str:
    return ".".join(
        f"{each.monomer}({','.join(site + _condition(state) for site, state in each.sites)})"
        for each in pattern.molecules
    )


def _condition(condition: Condition) -> str:
    return f"~{condition}" if isinstance(condition, str) else f"!{condition}" if condition else ""


def _rule(rule: PlannedRule, plan: Plan) -> str:
    left, right = (
        " + ".join(map(_pattern, side)) or "0" for side in (rule.reactants, rule.products)
    )
    if rule.by_energy:
        return f"{rule.name}: {left} <-> {right} Arrhenius({plan.phi}, {rule.rate})"
    return f"{rule.name}: {left} -> {right} {rule.rate}{' DeleteMolecules' * rule.delete_molecules}"
