"""Exact stochastic simulation on one core."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import bngsim
import numpy as np

import bridge
from benchmarks.measuring import (
    Repeats,
    Row,
    in_own_process,
    medians,
    ratio_row,
    require,
    timed,
    timed_in_turns,
)
from bridge.engines import ENGINES
from bridge.engines.preparation import network_to_run
from bridge.forms import expand
from converters.lowering.solver import Task
from converters.network.definitions import values_at_start
from converters.network.expression import Num, substitute
from converters.network.transform import reaction_with
from tests.support import chain

Runner = Callable[[float, int], Any]
"""(until, seed) → one species at 201 times."""

_SECONDS_EACH, _ROUNDS = 1.0, 5
_PEERS = ("bngsim", "roadrunner", "copasi", "gillespy2")


def bare(model: bridge.Model, form: str) -> bridge.Model:
    """As the peers run it fastest: constants as numbers, with no rules or observables."""
    network = expand(model, form, whole=True)
    values = values_at_start(network)
    numbers = {each.id: Num(values[each.id]) for each in network.parameters}
    reactions = tuple(
        reaction_with(each, lambda f: substitute(f, numbers, tidy=True))
        for each in network.reactions
    )
    compartments = tuple(replace(each, size=Num(1.0)) for each in network.compartments)
    plain = replace(
        network,
        compartments=compartments,
        parameters=(),
        assignment_rules=(),
        observables=(),
        reactions=reactions,
    )
    return bridge.load(plain)


def runner(engine: str, model: bridge.Model, species: str = "cI2") -> Runner:
    if engine == "bngsim":
        text = bridge.to_sbml(model)

        def run(until: float, seed: int) -> Any:
            loaded.reset()
            result = simulator.run(t_span=(0, until), n_points=201, seed=seed)
            return np.asarray(result.species)[:, list(result.species_names).index(species)]

        loaded = bngsim.Model.from_sbml_string(text)
        simulator = bngsim.Simulator(loaded, method="ssa")
        return run
    ours = prepared(engine, model, species)
    return lambda until, seed: ours.run(np.linspace(0, until, 201), np.random.SeedSequence(seed))[
        species
    ]


def prepared(engine: str, model: bridge.Model, output: str) -> Any:
    network = network_to_run(model, "ssa", None, ENGINES[engine].lists_states)
    return ENGINES[engine].load()(Task(network, "ssa", (output,), math.inf))


class Contender:
    """One engine on one model, with a length of run that takes it about `_SECONDS_EACH`."""

    def __init__(self, engine: str, model: bridge.Model) -> None:
        self.engine = engine
        self.setup, run = timed(lambda: runner(engine, model), 1)
        run(1, 1)
        until = max(4000, 1000 * _SECONDS_EACH / timed(lambda: run(1000, 1), 1)[0])
        self.until = max(4000, until * _SECONDS_EACH / timed(lambda: run(until, 1), 1)[0])
        self.tails: list[float] = []
        self._run = run

    def __call__(self) -> None:
        self.tails.append(self._run(self.until, len(self.tails) + 1)[100:].mean())

    def check(self) -> None:
        # cI2 has a standard deviation of 20, and a memory of about 1,000 s.
        error = 0.5 + 20 * math.sqrt(min(1, 4000 / self.until) / len(self.tails))
        mean = np.mean(self.tails)
        require(abs(mean - 136.9) < 4 * error, f"{self.engine} gives a mean cI2 of {mean:.1f}")


def speeds(contenders: Sequence[Contender]) -> list[Repeats]:
    """Simulated seconds per second, in each round."""
    seconds = timed_in_turns(contenders, _ROUNDS)
    for each in contenders:
        each.check()
    return [each.until / taken for each, taken in zip(contenders, seconds)]


def lambda_beside_peers() -> Iterator[Row]:
    runner("native", bridge.load("lambda"))(1, 1)  # compiled once for all models, and kept on disk
    for form, bound in (("states", 300), ("variables", 12)):
        contenders = [Contender("native", bridge.load("lambda"))]
        contenders += [Contender(peer, bare(bridge.load("lambda"), form)) for peer in _PEERS]
        ours, *theirs = found = speeds(contenders)
        for each, speed in zip(contenders, found):
            work = "`native`, beside the" if each.engine == "native" else f"{each.engine},"
            yield Row(
                f"λ, {work} `{form}` form",
                f"{np.median(speed):,.0f} simulated s per s; set-up {each.setup:.2g} s",
            )
        best, peer = max(zip(theirs, _PEERS), key=lambda each: np.median(each[0]))
        yield ratio_row(
            f"λ, `native` over the fastest peer on the `{form}` form",
            ours / best,
            bound,
            True,
            peer,
        )


def copasi_by_form() -> Iterator[Row]:
    """The files just as they are exported, with live energies."""
    files = [bridge.to_sbml("lambda", form) for form in ("states", "variables")]
    slow, fast = speeds([Contender("copasi", bridge.load(each)) for each in files])
    yield ratio_row(
        "λ in COPASI, `variables` over `states`",
        fast / slow,
        50,
        True,
        f"{np.median(fast):,.0f} and {np.median(slow):,.0f} simulated s per s",
    )


def time_per_event() -> Iterator[Row]:
    def run(simulator: Any, sites: int) -> None:
        simulator.run(np.linspace(0, 1e7 / sites, 3), np.random.SeedSequence(1))

    ready = {n: prepared("native", chain(n, 60 + n // 2, fixed=False), "X") for n in (1000, 10)}
    seconds = timed_in_turns([partial(run, each, n) for n, each in ready.items()], _ROUNDS)
    large, small = (1e9 * taken / each.fired for taken, each in zip(seconds, ready.values()))
    work = "time per event, chain of 1,000 over chain of 10"
    yield ratio_row(work, large / small, 3, False, medians(large, small, unit="ns"))


def on_two_cores() -> Iterator[Row]:
    results = {}

    def on(jobs: int) -> None:
        results[jobs] = bridge.simulate("lambda", "10 h", runs=200, seed=1, jobs=jobs)

    one, two = timed_in_turns([lambda: on(1), lambda: on(2)], _ROUNDS)
    require(results[1].identical(results[2]), "one core and two")
    yield ratio_row(
        "200 runs of λ for 10 h, 2 cores over 1", one / two, 1.8, True, medians(two, one)
    )


def memory() -> Iterator[Row]:
    _, peak = in_own_process(
        "import bridge\nfrom tests.support import chain\nbridge.simulate(chain(1000), 1000, seed=1)"
    )
    yield Row("SSA of 1,000 variables, peak memory", f"{peak:.0f} MB", "< 500 MB", peak < 500)
    few, many = (
        in_own_process(f"import bridge\nbridge.simulate('lambda', 10, runs={n}, summary=True)")[1]
        for n in (4, 100_000)
    )
    yield Row(
        "a summary of 100,000 runs of λ, peak memory", f"{many:.0f} MB (4 runs: {few:.0f} MB)"
    )
