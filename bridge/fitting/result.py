"""The result of a fit."""

import math
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from bridge.fitting.problem import Array
from bridge.fitting.writing import save_fitted
from bridge.model.model import Model
from bridge.syntax.columns import aligned
from converters.errors import InputError
from converters.version import __version__


@dataclass(frozen=True, repr=False)
class Estimate:
    """Its numbers are in `unit`. Printed, it is in the unit that the model was written in."""

    value: float
    error: float | None = None
    """The standard error. There is none on a bound, or where the data can't fix the value."""
    interval: tuple[float, float] | None = None
    """At 95%, from the profile. An open end is infinite, or 0 for a positive constant."""
    open_ends: tuple[bool, bool] = (False, False)
    """Whether the data leave the lower end open, and the upper."""
    identifiable: bool = True
    bound: str | None = None
    """"lower" or "upper", if it sits on that."""
    unit: str = ""
    """Made of s, M, kcal/mol and molecules; empty where the model gives it no unit."""
    written_unit: str = ""
    written_size: float = 1.0
    """Of the written unit, in `unit`."""

    def __str__(self) -> str:
        value, error, interval = _cells(self)
        error = f" {error}" if self.error is not None else f", {error}" * (error != "unknown")
        return value + error + f", 95% interval {interval}" * bool(interval)

    def __repr__(self) -> str:
        names = ("value", "error", "interval", "unit")
        given = (f"{n}={getattr(self, n)!r}" for n in names if getattr(self, n) not in (None, ""))
        return f"<Estimate {self} ({', '.join(given)})>"


class Combination(NamedTuple):
    """What the data fix, of parameters that they don't fix one by one; in base units."""

    formula: str
    value: float
    error: float
    unit: str
    written_unit: str
    written_size: float
    names: tuple[str, ...]
    exact: bool
    """Otherwise the formula holds only near the estimates."""


class Trace(NamedTuple):
    label: str
    x: Array
    observed: Array
    fitted: Array
    sd: Array | None
    curve_x: Array
    curve_y: Array


class Panel(NamedTuple):
    """One output against time or a condition, with a trace for each set of the other conditions."""

    output: str
    x_label: str
    y_label: str
    logarithmic: bool
    traces: tuple[Trace, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    name: str
    parameters: Mapping[str, Estimate]
    log_likelihood: float
    rss: float
    """The plain sum of the squared residuals, in the data's units."""
    chi2: float | None
    """The same with each over its sigma; None if a sigma had to come from the residuals."""
    residuals: Array
    """Simulated minus observed."""
    noise: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation that was estimated, for each output that came with none."""
    converged: bool | None = None
    """None where the values were only scored."""
    combinations: tuple[Combination, ...] = ()
    correlations: Array | None = None
    """Between the estimates, in their order; NaN for one that has no error."""
    starts: int = 0
    agreeing: int = 0
    """The starts that reached this optimum."""
    missed: tuple[str, ...] = ()
    """The outputs whose data even the best curve does not follow."""
    seed: int | None = None
    warnings: tuple[str, ...] = ()
    """Why the estimates can't be taken as they stand."""
    notes: tuple[str, ...] = ()
    """How the data were read."""
    model: Model | None = None
    """With the estimates."""
    inputs: tuple[Path, ...] = ()
    """The files that it was read from."""
    panels: tuple[Panel, ...] | Callable[[], tuple[Panel, ...]] = ()
    """For the plot; or a function that gives them, where the curves cost more simulations."""
    _to_html: ClassVar[Callable[["Fit"], str] | None] = None
    """Drawing needs the layer above this one, so `bridge.api` supplies it."""

    def __str__(self) -> str:
        table = aligned(self.table(), "  ") if self.parameters else ""
        said = [*(f"Note: {each}" for each in self.notes), *self.warnings]
        lines = (textwrap.fill(each, 100, break_on_hyphens=False) for each in said)
        return "\n\n".join(filter(None, [self.headline(), table, self.scores(), "\n".join(lines)]))

    __repr__ = __str__

    def _repr_html_(self) -> str | None:
        return None if Fit._to_html is None else Fit._to_html(self)

    def headline(self) -> str:
        if self.converged is None:
            outcome = "scored as it stands"
        elif not self.converged:
            outcome = "the fit DID NOT CONVERGE"
        else:
            outcome = "converged"
            outcome += f", from {self.agreeing} of {self.starts} starts" * (self.starts > 1)
        outcome += ", but the curve MISSES THE DATA" * bool(self.converged and self.missed)
        return f"{self.name}, {len(self.residuals)} measurements: {outcome}"

    def table(self) -> list[list[str]]:
        """With its header. Each parameter is in the unit that it was written in."""
        header = ["parameter", "estimate", "standard error", "95% interval"]
        rows = [header, *([name, *_cells(each)] for name, each in self.parameters.items())]
        if self.converged is None:
            return [["parameter", "value"], *(row[:2] for row in rows[1:])]
        return rows if any(e.interval for e in self.parameters.values()) else [r[:3] for r in rows]

    def scores(self) -> str:
        scores = [f"RSS {self.rss:.8g}", f"log-likelihood {self.log_likelihood:.6f}"]
        if self.chi2 is not None:
            scores.insert(1, f"chi2 {self.chi2:.8g}")
        scores += [f"noise of {name} {sigma:.3g}" for name, sigma in self.noise.items()]
        return ", ".join(scores)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file with the estimates, and with its comments and units kept."""
        if self.model is None:
            raise InputError(f"{path}: this fit has no one model to write")
        save_fitted(self.model, Path(path), self.inputs)

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it. What is infinite or unknown is None."""
        return {
            "model": self.name,
            "parameters": {name: _entry(each) for name, each in self.parameters.items()},
            "rss": _finite(self.rss),
            "log_likelihood": _finite(self.log_likelihood),
            "chi2": _finite(self.chi2),
            "measurements": len(self.residuals),
            "noise": dict(self.noise),
            "converged": self.converged,
            "missed": list(self.missed),
            "combinations": [
                {
                    "formula": c.formula,
                    "value": _finite(c.value),
                    "error": _finite(c.error),
                    "unit": c.unit or None,
                }
                for c in self.combinations
            ],
            "starts": self.starts,
            "agreeing_starts": self.agreeing,
            "seed": self.seed,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "gibbsbridge": __version__,
        }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _entry(estimate: Estimate) -> dict[str, Any]:
    entry: dict[str, Any] = {"value": _finite(estimate.value), "error": estimate.error}
    if estimate.interval is not None:
        ends = zip(estimate.interval, estimate.open_ends)
        entry["interval"] = [None if is_open else end for end, is_open in ends]
    entry["unit"] = estimate.unit or None
    return entry | {"identifiable": estimate.identifiable, "on_bound": estimate.bound}


def _cells(estimate: Estimate) -> list[str]:
    def shown(value: float, digits: int) -> str:
        return f"{value / estimate.written_size:.{digits}g} {estimate.written_unit}".rstrip()

    error = f"on its {estimate.bound} bound" if estimate.bound else "unknown"
    if not estimate.identifiable:
        error = "not identifiable"
    digits = 4
    if estimate.error is not None:
        error = f"± {shown(estimate.error, 3)}"
        if estimate.value and estimate.error:  # enough to tell the ends from the estimate
            digits = min(max(digits, 2 + int(math.log10(abs(estimate.value) / estimate.error))), 9)
    interval = ""
    if estimate.interval is not None:
        lower, upper = (shown(end, digits) for end in estimate.interval)
        interval = {
            (False, False): f"{lower.removesuffix(estimate.written_unit).rstrip()} to {upper}",
            (True, False): f"up to {upper}, with no lower limit",
            (False, True): f"from {lower}, with no upper limit",
            (True, True): "any value",
        }[estimate.open_ends]
    return [shown(estimate.value, max(6, digits)), error, interval]
