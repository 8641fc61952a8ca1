"""A plan as a Python file that needs only GillesPy2."""

import re
from typing import Any

from converters.gillespy2.calls import Call, additions, model_call
from converters.gillespy2.formulas import literal
from converters.gillespy2.plan import Plan, PlannedEvent
from converters.lowering.python_source import embedded, paragraphs
from converters.network.expression import Sym, show, substitute
from converters.network.expression.text import Spelling

_HEADER = '''"""A GillesPy2 model, written by gibbsbridge.

`model` is the gillespy2.Model. `simulate(until)` runs it, and returns an array for "time" and for
each species. Run this file with an end time to print a trajectory as CSV.

GillesPy2's exact solvers take no events, so `simulate` stops at each timed event and applies it.
`model.run()` would give a model with events to the hybrid solver, which is approximate.
"""'''

_SIMULATE = '''def simulate(until, points=201, seed=None, method={method!r}):
    """One trajectory, by "ssa" or "ode"."""
    if method not in {methods!r}:
        raise ValueError("this model runs by: {listed}")
    plain = create_model(events=False)
    if method == "ssa" and not has_compiler():
        warnings.warn("no C++ compiler (g++) found: using the slower NumPy solver")
    for each in plain.listOfSpecies.values() if method == "ode" else ():
        each.mode, each.allow_negative_populations = "continuous", True
    solver = ssa_solver(plain) if method == "ssa" else gillespy2.ODESolver(plain)
    seeds = np.random.default_rng(seed)

    def advance(state, start, end, count):{clock}
        if method == "ssa":
            return run_from(solver, state, end - start, count, seed=int(seeds.integers(1, 2**31)))
        # The short first step lets LSODA start where some constants are very large.
        settings = {{"rtol": 1e-8, "atol": 1e-12, "nsteps": 500_000, "first_step": 1e-20}}
        return run_from(solver, state, end - start, count, integrator_options=settings)

    state = {{name: each.initial_value for name, each in plain.listOfSpecies.items()}}
    state.update({{name: each.value for name, each in plain.listOfParameters.items()}})
    times = np.linspace(0, until, points)
    series = run_in_segments(advance, state, CHANGES, times)
    return {{"time": times, **{{name: series[name] for name in plain.listOfSpecies}}}}


find_scons()
model = create_model()

if __name__ == "__main__":
    trajectory = simulate(float(sys.argv[1]) if len(sys.argv) > 1 else 100.0)
    print(",".join(trajectory))
    np.savetxt(sys.stdout, np.column_stack(list(trajectory.values())), "%.10g", ",")'''


def script(plan: Plan) -> str:
    imports, helpers = embedded("converters.gillespy2.solving", "converters.lowering.segments")
    lines = ["def create_model(events=True):", f"    model = {_source(model_call(plan))}"]
    for method, call in additions(plan):
        if method == "add_event":
            lines += ["    if events:", f"        model.add_event({_source(call)})"]
        else:
            lines.append(f"    model.{method}({_source(call)})")
    methods: tuple[str, ...] = (
        ("ssa", "ode") if plan.discrete and "time" not in plan.operators else ("ode",)
    )
    methods = methods[:1] if plan.only_ssa else methods
    clock = f"\n        state[{plan.names[plan.clock]!r}] = start" if plan.clock else ""
    return paragraphs(
        [_HEADER, *([f"# {plan.only_ssa}"] if plan.only_ssa else [])],
        sorted(imports, key=lambda line: bool(re.search("gillespy2|numpy", line))),
        ["", *lines, "    return model", ""],
        ["CHANGES = [", *(f"    {_change(event, plan)}," for event in plan.events), "]"],
        [helpers, ""],
        [
            _SIMULATE.format(
                clock=clock, method=methods[0], methods=methods, listed=", ".join(methods)
            )
        ],
    )


def _source(value: Any) -> str:
    if isinstance(value, Call):
        arguments = ", ".join(f"{key}={_source(each)}" for key, each in value.arguments.items())
        return f"gillespy2.{value.kind}({arguments})"
    return f"[{', '.join(map(_source, value))}]" if isinstance(value, list) else repr(value)


def _change(event: PlannedEvent, plan: Plan) -> str:
    lookups = {name: Sym(f"state[{new!r}]") for name, new in plan.names.items()}
    spelling = Spelling(literal, "**", special=_numpy_call)
    values = (
        f"{plan.names[name]!r}: {show(substitute(value, lookups), spelling)}"
        for name, value in event.values.items()
    )
    return f"({event.time!r}, {event.strict}, lambda state, t: {{{', '.join(values)}}})"


def _numpy_call(op: Any, args: list[str]) -> str:
    name = re.sub("^a(?=sin|cos|tan)", "arc", "log" if op.name == "ln" else op.name)
    return f"np.{name}({', '.join(args)})"
