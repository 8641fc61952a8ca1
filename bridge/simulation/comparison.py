"""One model in every engine."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from bridge.engines import ENGINES, choose
from bridge.forms.outputs import counts_molecules
from bridge.model.arguments import whole_number
from bridge.model.model import Model
from bridge.simulation.progress import Commentary, Progress, advise_on_ssa
from bridge.simulation.running import run_model
from bridge.syntax.columns import aligned
from bridge.syntax.display import Printed, html_table
from converters.errors import EngineError, InputError, MissingExtraError, UnsupportedError
from converters.lowering.solver import Series

ODE_TOLERANCE = 1e-4
"""Of each output's largest value."""
FALSE_ALARMS = 1e-3
"""The chance that SSA engines which agree are said not to."""

_PERMUTATIONS = 40_000
_WINDOWS = 4
_FEWEST_RUNS = 10
"""With fewer, no outcome of the permutation test is rare enough to fail it."""


class Verdict(NamedTuple):
    agrees: bool
    measure: float
    """For ODE the largest difference; for SSA the p-value."""
    output: str
    """Where the difference is largest."""


@dataclass(frozen=True)
class Comparison(Printed):
    method: str
    results: Mapping[str, xr.Dataset]
    """By engine. The first is the one that the others are held against."""
    verdicts: Mapping[str, Verdict]
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The engines that are not installed or that refuse the model, with the reason."""
    failed: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, results: Mapping[str, xr.Dataset]) -> "Comparison":
        """Judge results that share a method, a grid and their outputs."""
        (_, reference), *others = results.items()
        method = reference.attrs["method"]
        if method == "ode":
            return cls(
                method, results, {name: _by_trajectory(reference, each) for name, each in others}
            )
        level = FALSE_ALARMS / max(1, len(others))
        return cls(
            method,
            results,
            {name: _by_permutation(reference, each, level) for name, each in others},
        )

    @property
    def agree(self) -> bool:
        return not self.failed and all(each.agrees for each in self.verdicts.values())

    def __str__(self) -> str:
        return "\n".join([aligned(self._table()), *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = (f"<p>{html.escape(each)}</p>" for each in self._remarks())
        return "".join([html_table(self._table()), *remarks])

    def _table(self) -> list[list[str]]:
        rows = [
            [
                "engine",
                "verdict",
                "largest difference" if self.method == "ode" else "p-value",
                "furthest in",
            ]
        ]
        rows += [[name, "reference", "", ""] for name in self.results if name not in self.verdicts]
        rows += [
            [name, "agrees" if v.agrees else "DIFFERS", f"{v.measure:.2g}", v.output]
            for name, v in self.verdicts.items()
        ]
        return rows

    def _remarks(self) -> list[str]:
        lines = [f"{name} FAILED: {why}" for name, why in self.failed.items()]
        lines += [f"{name} was left out: {why}" for name, why in self.skipped.items()]
        return [*lines, f"The engines {'agree' if self.agree else 'do not agree'} ({self.method})."]


def compare_engines(
    model: Model,
    until: float | str,
    points: int,
    method: str | None,
    runs: int,
    seed: int,
    jobs: int | None,
    engines: Sequence[str] | None,
    progress: Progress | None,
) -> Comparison:
    is_ssa_asked_for = method == "ssa"
    _, method = choose(None, method, counts_molecules(model))
    if method == "ssa" and isinstance(progress, Commentary):
        advise_on_ssa(progress, model, is_ssa_asked_for)
    names = (
        [choose(name, method, True)[0].name for name in engines]
        if engines
        else [n for n, e in ENGINES.items() if method in e.methods]
    )
    runs = whole_number(runs, "runs", _FEWEST_RUNS) if method == "ssa" else 1
    results, skipped, failed = {}, {}, {}
    for index, name in enumerate(names):
        try:
            # Engines that share a generator would otherwise share their noise too.
            own_seed = whole_number(seed, "seed", 0) * len(ENGINES) + index
            results[name] = run_model(
                model,
                until,
                points=points,
                engine=name,
                method=method,
                runs=runs,
                seed=own_seed,
                jobs=jobs,
            ).dataset()
        except (MissingExtraError, UnsupportedError) as error:
            skipped[name] = str(error)
        except EngineError as error:
            failed[name] = str(error)
        if progress is not None:
            progress(index + 1, len(names))
    if not results or len(results) + len(failed) < 2:
        reasons = "".join(f"\n  {name}: {why}" for name, why in (skipped | failed).items())
        raise InputError(f"a comparison needs two engines that run the model{reasons}")
    return Comparison(method, results, Comparison.of(results).verdicts, skipped, failed)


def _by_trajectory(reference: xr.Dataset, other: xr.Dataset) -> Verdict:
    finite = {
        name: np.abs(each.values[np.isfinite(each.values)]).max(initial=0)
        for name, each in reference.items()
    }
    # An output that never rises above the integrators' own error has no digits to compare.
    floor = 1e-7 * min(1, max(finite.values())) or 1
    gaps = {}
    for name, size in finite.items():
        a, b = reference[name].values, other[name].values
        with np.errstate(invalid="ignore"):
            gap = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, np.abs(a - b))
        gaps[str(name)] = float(
            np.nan_to_num(gap, nan=np.inf, posinf=np.inf).max() / max(size, floor)
        )
    worst = max(gaps, key=gaps.__getitem__)
    return Verdict(gaps[worst] <= ODE_TOLERANCE, gaps[worst], worst)


def _features(result: xr.Dataset, name: str) -> Series:
    """For each run: the mean in each window of time and over all, and the spread over all."""
    values = result[name].values[:, 1:]
    values = np.where(np.isfinite(values), values, 0)
    windows = [
        part.mean(axis=1) for part in np.array_split(values, min(_WINDOWS, values.shape[1]), axis=1)
    ]
    return np.column_stack([*windows, values.mean(axis=1), values.std(axis=1)])


def _by_permutation(reference: xr.Dataset, other: xr.Dataset, level: float) -> Verdict:
    """Runs from two right engines are exchangeable, whatever their distribution.

    So the largest standardised difference among all features is held against the same for random
    relabellings of the runs. That allows for the many features, and for their correlation.
    """
    names = [str(name) for name in reference]
    pooled = np.vstack(
        [np.hstack([_features(each, name) for name in names]) for each in (reference, other)]
    )
    spread = pooled.std(axis=0)
    # By the size of the whole output, since a constant's spread over time is nothing but rounding.
    sizes = np.abs(pooled).reshape(len(pooled), len(names), -1).max(axis=(0, 2))
    varies = spread > 1e-9 * np.repeat(sizes, len(spread) // len(names))
    scores = np.where(varies, pooled - pooled.mean(axis=0), 0) / np.where(varies, spread, 1)
    labels = (np.arange(len(pooled)) < reference.sizes["run"]).astype(float)
    observed = np.abs(labels @ scores)
    generator, as_large = np.random.default_rng(0), 0
    for _ in range(_PERMUTATIONS // 1000):
        shuffled = generator.permuted(np.tile(labels, (1000, 1)), axis=1)
        as_large += int((np.abs(shuffled @ scores).max(axis=1) >= observed.max() - 1e-9).sum())
    p_value = (as_large + 1) / (_PERMUTATIONS + 1)
    return Verdict(
        p_value > level, p_value, names[int(observed.argmax()) * len(names) // len(observed)]
    )
