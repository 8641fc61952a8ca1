"""A solver that is prepared once for a model, and then given numbers."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bridge.forms.kinetics import check_kinetics
from bridge.model.elimination import Table, TooWideError
from bridge.model.model import Model
from bridge.steady.columns import Columns, columns_of
from bridge.steady.inputs import Inputs
from bridge.steady.points import Answer, NotApplicableError, Points, Variation
from bridge.steady.shortcut import Shortcut
from converters.errors import InputError

_KEPT = 8
"""Shapes of one model that stay prepared."""

_Places = NDArray[np.intp]


class Solutions(NamedTuple):
    values: dict[str, Table]
    """Each output at each point. It is NaN at a gap, and where a size leaves the output out."""
    failures: dict[int, Exception]
    """At each point that has no steady state, the error that says why."""
    units: dict[str, str]
    """Of the fluxes, and of the outputs that are shown as concentrations."""

    @property
    def gaps(self) -> dict[int, str]:
        return {point: str(error) for point, error in self.failures.items()}


class _Method(Protocol):
    at_once: int
    """The most points to be given together."""

    def solve(self, points: Points) -> Answer: ...


class SteadySolver:
    """Where the ODE ends from the initial state, for many values of the `varied` names.

    They are what `with_values` takes. A parameter's number is in the units of `model.values`; that
    of a species or a complex is an amount, or mol/L if its name is in `molar`. Points that differ
    only a little, and only in the `nudged` names, are a finite difference: they share their branch.
    """

    def __init__(
        self,
        model: Model,
        varied: Collection[str] = (),
        outputs: Sequence[str] | None = None,
        *,
        molar: Collection[str] = (),
        fluxes: bool = False,
        units: str | None = None,
        nudged: Collection[str] = (),
    ) -> None:
        self._inputs = Inputs(model, varied, molar)
        self._asked = outputs, fluxes, units, nudged
        self._shapes: dict[tuple[float | None, ...], _Shape] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shapes": {}}

    def solve(self, values: Mapping[str, ArrayLike] | None = None) -> Solutions:
        """The values are numbers, or arrays with an entry for each point."""
        arrays = {name: np.asarray(each, dtype=float) for name, each in (values or {}).items()}
        sizes = {each.size for each in arrays.values()} - {1}
        if len(sizes) > 1 or any(each.ndim > 1 for each in arrays.values()):
            raise InputError("give each name one number, or a list with one for each point")
        size = max(sizes, default=1)
        given = self._inputs.resolved({n: np.full(size, each) for n, each in arrays.items()})
        with np.errstate(all="ignore"):
            return gathered(size, self._parts(given, size))

    def _parts(self, given: Mapping[str, Table], size: int) -> Iterator[tuple[_Places, Solutions]]:
        for key, places in self._alike(given, size).items():
            shape = self._shape(key, _at(given, places[0]))
            varied = {name: given[name][places] for name in shape.variation.varied}
            sound = shape.variation.are_sound(shape.variation.points(varied, len(places)))
            for place in places[~sound]:
                model = self._inputs.model_with(_at(given, place))
                yield from _Shape(model, (), (), *self._asked).solve({}, np.array([place]))
            yield from shape.solve(given, places[sound])

    def _alike(self, given: Mapping[str, Table], size: int) -> dict[Any, _Places]:
        """The points, by those of their values that change the model's shape."""
        shaping = self._inputs.shaping
        if size and not shaping and all(np.isfinite(each).all() for each in given.values()):
            return {(None,) * len(given): np.arange(size)}
        found: dict[Any, list[int]] = {}
        for place in range(size):
            values = _at(given, place)
            key = (v if n in shaping or not math.isfinite(v) else None for n, v in values.items())
            found.setdefault(tuple(key), []).append(place)
        return {key: np.array(places) for key, places in found.items()}

    def _shape(self, key: tuple[float | None, ...], first: Mapping[str, float]) -> "_Shape":
        if key not in self._shapes:
            inputs = self._inputs
            varied = [name for name, value in zip(first, key) if value is None]
            read = {n: v for n, v in first.items() if n not in varied or n in inputs.replaced}
            if len(self._shapes) >= _KEPT:
                del self._shapes[next(iter(self._shapes))]
            self._shapes[key] = _Shape(inputs.model_with(read), varied, inputs.molar, *self._asked)
        return self._shapes[key]


def _at(given: Mapping[str, Table], place: int) -> dict[str, float]:
    return {name: float(given[name][place]) for name in sorted(given)}


def gathered(size: int, parts: Iterable[tuple[_Places, Solutions]]) -> Solutions:
    """Parts, each with its places among all the points."""
    whole = Solutions({}, {}, {})
    for places, part in sorted(parts, key=lambda each: -len(each[1].values)):
        for name, values in part.values.items():
            if name not in whole.values:
                whole.values[name] = np.full(size, np.nan)
            whole.values[name][places] = values
        whole.failures.update({int(places[at]): error for at, error in part.failures.items()})
        whole.units.update(part.units)
    for values in whole.values.values() if whole.failures else ():
        values[list(whole.failures)] = np.nan
    return whole._replace(failures=dict(sorted(whole.failures.items())))


class _Shape:
    """One model, and the methods that suit it: the quickest first, and each made when needed."""

    def __init__(
        self,
        model: Model,
        varied: Collection[str],
        molar: Collection[str],
        outputs: Sequence[str] | None,
        fluxes: bool,
        units: str | None,
        nudged: Collection[str],
    ) -> None:
        model.check_dimensions()
        check_kinetics(model)
        self.variation = variation = Variation(model, varied, molar)
        self._columns = columns = columns_of(model, outputs, fluxes, units)
        self._makers: list[Callable[[], _Method]] = [
            lambda: Shortcut(variation, columns, by_rates=False),
            lambda: Shortcut(variation, columns, by_rates=True),
            lambda: _integration(variation, columns, nudged),
        ]
        self._made: dict[int, _Method | None] = {}

    def _methods(self) -> Iterator[_Method]:
        for rank, make in enumerate(self._makers):
            if rank not in self._made:
                try:
                    self._made[rank] = make()
                except NotApplicableError:
                    self._made[rank] = None
            if (method := self._made[rank]) is not None:
                yield method

    def solve(
        self, given: Mapping[str, Table], places: _Places
    ) -> Iterator[tuple[_Places, Solutions]]:
        methods = self._methods()
        while len(places):
            method, left = next(methods), []
            for start in range(0, len(places), method.at_once):
                batch = places[start : start + method.at_once]
                for part, (values, solved, gaps) in self._answers(method, given, batch):
                    kept = {n: v[solved] if np.ndim(v) else v for n, v in values.items()}
                    failures = {int(solved[:at].sum()): error for at, error in gaps.items()}
                    yield part[solved], Solutions(kept, failures, self._columns.units)
                    left.append(part[~solved])
            places = np.concatenate(left)

    def _answers(
        self, method: _Method, given: Mapping[str, Table], places: _Places
    ) -> list[tuple[_Places, Answer]]:
        varied = {name: given[name][places] for name in self.variation.varied}
        try:
            return [(places, method.solve(self.variation.points(varied, len(places))))]
        except TooWideError:  # tables of counts may fit for fewer points
            if len(places) == 1:
                raise
        halves = np.array_split(places, 2)
        return [each for half in halves for each in self._answers(method, given, half)]


def _integration(variation: Variation, columns: Columns, nudged: Collection[str]) -> _Method:
    from bridge.steady.integration import Integration  # SciPy's integrators are slow to load

    return Integration(variation, columns, nudged)
