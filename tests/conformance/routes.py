"""Each way from an SBML file to a trajectory, and the verdict on it."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import roadrunner
from pysb.simulator import ScipyOdeSimulator

import bridge
from converters.lowering.equations import equations_of
from converters.lowering.missed_jumps import warn_of_missed_jumps
from converters.pysb.builder import build
from converters.rulebased.planning import plan_of

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)

RIGHT, WARNED, REFUSED, WRONG = "right", "warned", "refused", "wrong"
_MISSED_JUMP = "can step over a pulse|never fire"


class Verdict(NamedTuple):
    outcome: str
    reason: str = ""


class ToolRefusesError(Exception):
    """The outside tool stopped with an error of its own."""


def in_roadrunner(sbml, names, times, largest_step=0.0, absolute=1e-14):
    try:
        runner = roadrunner.RoadRunner(sbml)
        runner.integrator.relative_tolerance = 1e-10
        runner.integrator.absolute_tolerance = absolute
        runner.integrator.maximum_num_steps = 1_000_000
        runner.integrator.maximum_time_step = largest_step
        table = runner.simulate(0, float(times[-1]), len(times), ["time", *names])
    except RuntimeError as error:
        raise ToolRefusesError(str(error)) from error
    return dict(zip(names, np.array(table).T[1:]))


def through_sbml(model, names, times, level=3):
    return in_roadrunner(bridge.to_sbml(model, level=level), names, times)


def through_level_2(model, names, times):
    return through_sbml(model, names, times, level=2)


def through_pysb(model, names, times):
    """The exported model alone, in PySB's own simulator, read from PySB's own results."""
    plan = plan_of(equations_of(bridge.expand(model), "PySB", names))
    warn_of_missed_jumps(bridge.expand(model), "PySB", has_events=False)
    exported = build(plan)
    smallest = min([abs(v) for v in model.initial_amounts().values() if v] + [1])
    options = {"rtol": 1e-10, "atol": 1e-13 * smallest, "hmax": times[-1] / 100, "mxstep": 10**6}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="pysb.simulator.scipyode")
        try:
            result = ScipyOdeSimulator(
                exported, times, integrator="lsoda", compiler="python", integrator_options=options
            ).run()
        except Warning as error:
            raise ToolRefusesError(str(error)) from error
    series = result.all
    return {
        name: series[own]
        if own in series.dtype.names
        else float(exported.components[own].get_value())
        for name, own in ((name, plan.names[name]) for name in names)
    }


def by_engine(engine):
    def route(model, names, times):
        result = bridge.simulate(model, times[-1], len(times), engine, "ode", outputs=names)
        return dict(zip(names, (each.values[0] for each in result.values())))

    return route


ROUTES = {
    "SBML → libRoadRunner": through_sbml,
    "SBML Level 2 → libRoadRunner": through_level_2,
    "PySB → ScipyOdeSimulator": through_pysb,
    "engine `gillespy2`": by_engine("gillespy2"),
    "engine `pysb`": by_engine("pysb"),
    "engine `copasi`": by_engine("copasi"),
    "engine `roadrunner`": by_engine("roadrunner"),
    "engine `scipy`": by_engine("scipy"),
}


def judged(attempt, tool_may_refuse=False):
    """A crash, or a tool that fails on what we wrote, is no refusal by name: it counts as wrong."""
    with warnings.catch_warnings(record=True) as said, np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", bridge.BridgeWarning)
        try:
            fault = attempt()
        except (bridge.EngineError, ToolRefusesError) as error:
            return Verdict(REFUSED if tool_may_refuse else WRONG, f"failed: {error}")
        except bridge.BridgeError as error:
            return Verdict(REFUSED, str(error))
        except Exception as error:
            return Verdict(WRONG, f"crash: {error!r}")
    if not fault:
        return Verdict(RIGHT)
    warned = any(re.search(_MISSED_JUMP, str(each.message)) for each in said)
    return Verdict(WARNED if warned else WRONG, fault)


def run_case(case, route):
    """Every level that the case comes in must be right."""

    def attempt():
        for file in case.files:
            model = bridge.load(file)
            homes = {s.id: s.compartment for s in model.host.species}
            points = {c.id for c in model.host.compartments if c.dimensions == 0}
            per = {
                n: homes[n]
                for n in case.listed("concentration")
                if homes.get(n, "") not in {"", *points}
            }
            names = list(dict.fromkeys([*case.listed("variables"), *per.values()]))
            found = ROUTES[route](model, names, case.times)
            found |= {
                name: found[name] / found[size] for name, size in per.items() if name in found
            }
            if fault := case.mismatch(found):
                return f"{file.name}: {fault}"
        return None

    return judged(attempt, tool_may_refuse=not case.roadrunner_passes)


def run_stochastic(case, runs=10_000, seed=1):
    """By the suite's own Z and Y statistics.

    Its ranges are for one time point, and a right simulator leaves them now and then. As the
    suite advises, a miss is tried again with new runs; the points that miss twice are faults.
    """

    def misses(seed):
        names = case.listed("variables")
        times = case.times
        result = bridge.simulate(
            case.files[-1],
            times[-1],
            len(times),
            "native",
            runs=runs,
            seed=seed,
            jobs=1,
            summary=True,
            outputs=names,
        )
        found = set()
        for name in names:
            mean, variance = result[name].values
            mu, sigma = case.expected[f"{name}-mean"], case.expected[f"{name}-sd"]
            about_mu = variance * (runs - 1) / runs + (mean - mu) ** 2
            z = np.sqrt(runs) * (mean - mu) / sigma
            y = np.sqrt(runs / 2) * (about_mu / sigma**2 - 1)
            for key, statistic in (("meanRange", z), ("sdRange", y)):
                low, high = map(float, case.settings[key].strip("()").split(","))
                inside = np.where(
                    sigma > 0, (low < statistic) & (statistic < high), np.isclose(mean, mu)
                )
                found |= {(name, key, float(time)) for time in times[~inside]}
        return found

    def attempt():
        first = misses(seed)
        twice = first and first & misses(seed + 1)
        return f"outside the range twice: {sorted(twice)[:3]}" if twice else None

    return judged(attempt)
