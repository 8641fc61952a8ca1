"""A plan as a Python file that needs only GillesPy2: first the model, then how to run it."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from converters.gillespy2.calls import Call, event_call, reaction_call
from converters.gillespy2.formulas import literal, python_of
from converters.gillespy2.plan import ARITHMETIC, Plan, PlannedEvent
from converters.lowering.python_source import embedded, paragraphs
from converters.lowering.tolerances import absolute_tolerance, first_step, relative_tolerance
from converters.network import plain_text
from converters.network.identifiers import plain
from converters.network.units import NUMBER, Dimension, Unit

_HEADER = '''"""{name}: a GillesPy2 model, written by gibbsbridge.

`model` is the gillespy2.Model. `simulate(until)` runs it, and returns an array for "time" and for
each species. Both `simulate` and `create_model` take new values of the parameters by name.
Run this file with an end time to print a trajectory as CSV.
"""'''

_CREATE = """def create_model(events=True, continuous={continuous}, **changes):
    if unknown := changes.keys() - {settable}:
        raise ValueError(f"no such parameter: {{sorted(unknown)}}")
    p = {known} | changes{derive}
    model = gillespy2.Model(name="{name}")
    for name in {parameters}:
        model.add_parameter(gillespy2.Parameter(name=name, expression=str(p[name])))
    whole, mode = (float, "continuous") if continuous else (round, "discrete")
    kind = {{"mode": mode, "allow_negative_populations": continuous}}
    for name, amount in species(p, whole).items():
        model.add_species(gillespy2.Species(name, whole(amount), **kind))
    for name, reactants, products, *laws in REACTIONS:
        laws = dict(zip(["propensity_function", "ode_propensity_function"], laws))
        model.add_reaction(gillespy2.Reaction(name, reactants, products, **laws))"""

_SIMULATE = """\
def simulate(until, points=201, seed=None, method="{method}", options=ODE_OPTIONS, **changes):
    if method not in {methods}:
        raise ValueError({refusal})
    seeds, times = np.random.default_rng(seed), np.linspace(0, until, points)
    plain = create_model(False, method == "ode", **changes)
    if method == "ode":
        solver = {ode_solver}(plain)
    elif has_compiler():
        solver = gillespy2.SSACSolver(plain, variable=True)
    else:
        warnings.warn("no C++ compiler (g++) found: using the slower NumPy solver")
        solver = gillespy2.NumPySSASolver(plain)

    def advance(state, start, end, count):{restart}
        solver.model.timespan(np.linspace(0, end - start, count))
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "lsoda")  # it only warns when it fails, and goes on
            if method == "ode":
                result = solver.run(integrator_options=options)
            else:
                result = solver.run(seed=int(seeds.integers(1, 2**31)){variables})
        if result[0].rc == 33:
            raise KeyboardInterrupt
        series = {{name: result[0][name] for name in plain.listOfSpecies}}
        if method == "ssa" and any(max(each) >= 2**31 for each in series.values()):
            raise OverflowError("GillesPy2 holds a count in 32 bits, and one has wrapped round")
        return series

    state = {{name: each.initial_value for name, each in plain.listOfSpecies.items()}}
{run}"""
_CHECK_COUNTS = """
        if method == "ssa" and any(state[name] >= 2**31 for name in plain.listOfSpecies):
            raise OverflowError("GillesPy2 holds a count in 32 bits, and this model's is larger")"""
_RESTART = """
        for name, each in solver.model.listOfSpecies.items():
            each.initial_value = state[name]
        for name, each in solver.model.listOfParameters.items():
            each.expression = str(state[name])
        values = {"variables": state} if isinstance(solver, gillespy2.SSACSolver) else {}"""
_IN_ONE_GO = """    return {"time": times, **advance(state, 0, until, points)}"""
_IN_SEGMENTS = """\
    state.update({name: each.value for name, each in plain.listOfParameters.items()})
    whole = float if method == "ode" else round
    steps = [(*when, lambda now, t, sets=sets: sets(now, t, whole)) for *when, sets in CHANGES]
    series = run_in_segments(advance, state, steps, times)
    return {"time": times, **{name: series[name] for name in plain.listOfSpecies}}"""

_MAIN = """def has_compiler():
    return all(map(shutil.which, ["g++", "scons"]))


# GillesPy2 needs this environment's scons, also where the environment is not activated.
os.environ["PATH"] = os.environ.get("PATH", "") + os.pathsep + os.path.dirname(sys.executable)
model = create_model()

if __name__ == "__main__":
    trajectory = simulate(float(sys.argv[1]) if len(sys.argv) > 1 else 100.0)
    print(",".join(trajectory))
    np.savetxt(sys.stdout, np.column_stack(list(trajectory.values())), "%.10g", ",")"""

_IMPORTS = ("import os", "import shutil", "import sys", "import warnings")
_LIBRARIES = ("import gillespy2", "import numpy as np")
_WHY_REAL = "# A factor 1.0 keeps the C++ solvers from working in unsigned integers."
_WHY_SEGMENTS = """\
# GillesPy2's exact solvers take no events, so `simulate` stops at each one and applies it.
# `model.run()` would give them to the hybrid solver, which is approximate."""


def script(plan: Plan) -> str:
    name = plain(plan.name)
    modules = ["converters.lowering.segments"] * bool(plan.events)
    modules += ["converters.gillespy2.functions"] * bool(plan.operators - ARITHMETIC)
    imports, helpers = embedded(*modules)
    derived = {n: value for n, value in plan.parameters.items() if n in plan.starts}
    stated = {n: value for n, value in plan.parameters.items() if n not in derived}
    known = "PARAMETERS" + " | STARTING" * bool(plan.inputs)
    settable = f"{known} | derived({known})" if derived else known
    reactions = [_reaction(reaction_call(each, plan)) for each in plan.reactions]
    create = _CREATE.format(
        name=name,
        known=known,
        settable=f"({settable}).keys()" if "|" in settable else f"{settable}.keys()",
        derive="\n    p = derived(p) | p" * bool(derived),
        parameters="PARAMETERS" + " | derived(p)" * bool(derived),
        continuous=not plan.discrete,
    )
    events = (f"model.add_event({_source(event_call(each, plan))})" for each in plan.events)
    return paragraphs(
        [_HEADER.format(name=name)],
        list(_comments(plan)),
        sorted({*_IMPORTS, *imports} - {*_LIBRARIES}, key=lambda line: (line[0] == "f", line)),
        _LIBRARIES,
        ["PARAMETERS = {", *_parameters(plan, stated), "}"],
        [
            "# These only set the initial amounts.",
            "STARTING = {",
            *_parameters(plan, plan.inputs),
            "}",
        ]
        * bool(plan.inputs),
        [
            "",
            *_function(
                plan,
                "species(p, whole)",
                "The initial amounts. `whole` rounds them for SSA.",
                plan.species,
            ),
        ],
        _function(plan, "derived(p)", "Reservoirs, and what events change, at first.", derived)
        * bool(derived),
        [
            "# Name, reactants, products, propensity; and then the ODE's rate, where that differs.",
            *[_WHY_REAL] * any(re.search(r"(?<![\w.])1\.0\*", each) for each in reactions),
            "REACTIONS = [",
            *(f"    {each}," for each in reactions),
            "]",
        ],
        [_WHY_SEGMENTS, "CHANGES = [", *(f"    {_change(e, plan)}," for e in plan.events), "]"]
        * bool(plan.events),
        [f"ODE_OPTIONS = {_options(plan)}", ""],
        [create, *(f"    if events:\n        {each}" for each in events), "    return model", ""],
        [_simulate(plan), ""],
        [helpers, ""] * bool(helpers),
        [_MAIN],
    )


def _comments(plan: Plan) -> Iterator[str]:
    notes = plain_text(plan.network.meta.notes)
    limits = [each for each in (plan.only_ssa, plan.only_ode) if each not in notes]
    for paragraph in [*notes.split("\n\n"), *limits]:
        yield from (f"# {line}" for line in textwrap.wrap(_printable(paragraph), 98))


def _printable(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def _parameters(plan: Plan, values: Mapping[str, float]) -> Iterator[str]:
    network = plan.network
    groups = (network.parameters, network.compartments, network.species)
    declared = {each.id: each for group in groups for each in group}
    for name, value in values.items():
        text, each = literal(value), declared.get(name)
        words = [_unit(each.unit, network.units.time), plain_text(each.meta.notes)] if each else []
        comment = _printable(". ".join(filter(None, words)))[:200]
        yield f'    "{plan.names[name]}": {text},' + f"  # {comment}" * bool(comment)


def _unit(unit: Unit | None, time: str | None) -> str:
    if not isinstance(unit, Dimension) or unit == NUMBER:
        return unit if isinstance(unit, str) else ""
    molar = unit.mole if unit.mole == -unit.litre else 0
    powers = {"kcal": unit.kcal, "molecules": unit.amount, "M": molar, "L": unit.litre + molar}
    powers |= {"mol": unit.mole - molar, "s" if time in (None, "second") else str(time): unit.time}
    words = {u: u if abs(p) == 1 else f"{u}^{abs(p):g}" for u, p in powers.items() if p}
    top = " ".join(word for each, word in words.items() if powers[each] > 0)
    return top + "".join(f"/{word}" for each, word in words.items() if powers[each] < 0)


def _function(plan: Plan, title: str, about: str, values: Mapping[str, float]) -> list[str]:
    """From the parameters `p` to these values."""
    lines = [f"def {title}:", f'    """{about}"""', "    return {"]
    for name, value in values.items():
        start = plan.starts.get(name)
        text = python_of(start, plan, "p") if start else literal(value).removesuffix(".0")
        lines.append(f'        "{plan.names[name]}": {text},')
    return [*lines, "    }", ""]


def _reaction(call: Call) -> str:
    return f"({', '.join(map(json.dumps, call.arguments.values()))})"


def _options(plan: Plan) -> str:
    # The short first step lets LSODA start where some constants are very large.
    network = plan.network
    step = min(first_step(network) or 1.0, 1e-20)
    rtol, atol = relative_tolerance(network), absolute_tolerance(network)
    return (
        f'{{"rtol": {rtol:.3g}, "atol": {atol:.3g}, "nsteps": 500_000, "first_step": {step:.3g}}}'
    )


def _simulate(plan: Plan) -> str:
    methods = ["ssa", "ode"] if plan.discrete and "time" not in plan.operators else ["ode"]
    methods = methods[:1] if plan.only_ssa else methods
    restart = _CHECK_COUNTS * ("ssa" in methods)
    if plan.events:
        restart += f'\n        state["{plan.names[plan.clock]}"] = start' if plan.clock else ""
        restart += _RESTART
    return _SIMULATE.format(
        method=methods[0],
        methods=json.dumps(methods),
        refusal=json.dumps(plan.only_ode or f"this model runs by: {', '.join(methods)}"),
        ode_solver="ode_solver" if plan.operators - ARITHMETIC else "gillespy2.ODESolver",
        restart=restart,
        variables=", **values" * bool(plan.events),
        run=_IN_SEGMENTS if plan.events else _IN_ONE_GO,
    )


def _source(value: Any) -> str:
    if isinstance(value, Call):
        arguments = ", ".join(f"{key}={_source(each)}" for key, each in value.arguments.items())
        return f"gillespy2.{value.kind}({arguments})"
    return f"[{', '.join(map(_source, value))}]" if isinstance(value, list) else repr(value)


def _change(event: PlannedEvent, plan: Plan) -> str:
    texts = {name: python_of(formula, plan, "state") for name, formula in event.values.items()}
    texts |= {name: f"whole({texts[name]})" for name in event.rounded}
    values = (f'"{plan.names[name]}": {text}' for name, text in texts.items())
    return f"({event.time!r}, {event.strict}, lambda state, t, whole: {{{', '.join(values)}}})"
