"""A plan as a Python file that needs only PySB."""

import re
import textwrap
import zlib

from converters.lowering.python_source import embedded, paragraphs
from converters.network.expression import operators_in
from converters.pysb.formulas import SYMPY_NAMES, python_number, to_python
from converters.rulebased.comments import WIDTH, heading
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import Plan, PlannedRule
from converters.rulebased.symmetry import symmetry

_USAGE = '''"""A PySB model. To run it:

    from pysb.simulator import ScipyOdeSimulator
    result = ScipyOdeSimulator(model, range(0, 3601, 60), integrator="lsoda",
                               integrator_options={"h0": 1e-20}).run()

The short first step, h0, lets LSODA start where some constants are very large.
"""'''
_ANNOTATIONS = "# The model ends here. Annotations follow, for tools and for `gibbsbridge import`."
_HELPER = "# The rest lists the reactions, so that PySB needs no BioNetGen. It is safe to delete."


def script(plan: Plan) -> str:
    expressions = {n: f"Expression({n!r}, {to_python(f)})" for n, f in plan.expressions.items()}
    parameters = {
        name: f"Parameter({name!r}, {python_number(value)}"
        f"{', nonnegative=False' * (name in plan.signed)})"
        for name, value in plan.parameters.items()
    }
    monomers = [_monomer(name, sites) for name, sites in plan.monomers.items()]
    observables = [f"Observable({n!r}, {_side(each)})" for n, each in plan.observables.items()]
    initials = [
        f"Initial({_side((pattern,))}, {amount}{', fixed=True' * fixed})"
        for pattern, amount, fixed in plan.initials
    ]
    rules = [_rule(rule, plan) for rule in plan.rules]
    blocks = [
        ["Model()", f"model.name = {plan.name!r}"],
        monomers,
        _with_remarks(parameters, plan),
        observables,
        _with_remarks(expressions, plan),
        initials,
        [f"EnergyPattern({name!r}, {_side((p,))}, {energy})" for name, p, energy in plan.energies],
        rules,
    ]
    from_pysb = {line.partition("(")[0] for block in blocks for line in block[:1]}
    from_pysb |= {"Annotation"} if plan.annotations else set()
    from_pysb |= {"time" for each in plan.expressions.values() if "time" in operators_in(each)}
    called = set(re.findall(r"(\w+)\(", "\n".join(expressions.values()))).intersection(SYMPY_NAMES)
    imports = [
        f"from {module} import {', '.join(sorted(names))}"
        for module, names in (("pysb", from_pysb), ("sympy", called))
        if names
    ]
    return paragraphs(
        [_USAGE],
        list(map(_comment, heading(plan))),
        imports,
        *blocks,
        _annotations(plan),
        _helper(plan, [*monomers, *observables, *initials, *rules]),
    )


def _comment(text: str) -> str:
    return ("# " + "".join(each for each in text if each.isprintable())).rstrip()


def _with_remarks(lines: dict[str, str], plan: Plan) -> list[str]:
    return [
        f"{line}  {_comment(plan.remarks[name])}" if name in plan.remarks else line
        for name, line in lines.items()
    ]


def _annotations(plan: Plan) -> list[str]:
    """Hundreds of rules have the same few SBO terms, so those are given in loops."""
    lines = [_ANNOTATIONS] if plan.annotations else []
    terms: dict[str, list[str]] = {}
    for subject, text, predicate in plan.annotations:
        if predicate == "sboTerm":
            terms.setdefault(text, []).append(subject or "model")
        else:
            lines.append(f"Annotation({subject or 'model'}, {text!r}, {predicate!r})")
    for term, subjects in terms.items():
        if len(subjects) == 1:
            lines.append(f"Annotation({subjects[0]}, {term!r}, 'sboTerm')")
        else:
            loop = f"for _each in [{', '.join(subjects)}]:"
            lines += textwrap.wrap(loop, WIDTH, subsequent_indent=" " * 14, break_long_words=False)
            lines.append(f"    Annotation(_each, {term!r}, 'sboTerm')")
    return lines


def _helper(plan: Plan, structure: list[str]) -> list[str]:
    """Nothing, where BioNetGen is needed anyway. `structure` is written as PySB prints it."""
    named = [each for rule in plan.rules for each in (*rule.reactants, *rule.products)]
    named += [pattern for pattern, _, _ in plan.initials]
    complexes = ([each for each in rule.reactants if each.sites] for rule in plan.rules)
    if (
        any(rule.by_energy for rule in plan.rules)
        or any(p.has_bond_sites or len(p.sites) < len(plan.monomers[p.monomer]) for p in named)
        or any(len(set(each)) < len(each) for each in complexes)
    ):
        return []
    factors = {r.name: n for r in plan.rules if (n := symmetry(r.reactants, r.products)) > 1}
    imports, code = embedded("converters.pysb.listed_reactions")
    code = re.sub(r"  # type: .*", "", code).replace("\n\n\n", "\n\n")
    checksum = zlib.crc32(f"[{', '.join(structure)}]".encode())
    return [
        _HELPER,
        *imports,
        "import zlib",
        "",
        code,
        "",
        "_written = str([*model.monomers, *model.observables, *model.initials, *model.rules])",
        f"if zlib.crc32(_written.encode()) == {checksum}:  # edited ones need BioNetGen",
        f"    list_reactions(model, symmetries={factors})",
    ]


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
