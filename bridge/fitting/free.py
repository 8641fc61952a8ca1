"""The parameters to fit: the scale that each is searched on, and its bounds."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bridge.fitting.problem import Parameter
from bridge.fitting.quantities import (
    Stated,
    as_written,
    constants_of,
    require,
    species_of,
    stated_in,
    unit_of,
)
from bridge.model.bare_values import warn_of_bare_values
from bridge.model.model import Model
from bridge.syntax.errors import tidied
from bridge.syntax.quantities import describe
from converters.errors import InputError, UnsupportedError, unknown, warn
from converters.network.expression import Expr, Op, Sym, names_in, walk
from converters.network.units import ENERGY, NUMBER

_BOUND = re.compile(r"\s*([-+]?(?:inf|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(.*?)\s*")
_SURELY_MOLAR = 1e-2


def free_parameters(
    model: Model, free: str | Sequence[str] | None, bounds: Mapping[str, Any] | None = None
) -> tuple[Parameter, ...]:
    """Energies are linear, and other positive constants logarithmic. A list's name is all of it."""
    listed = [free] if isinstance(free, str) else list(free or ())
    given = [name.strip() for each in listed for name in str(each).split(",") if name.strip()]
    names = list(dict.fromkeys(name for each in given for name in _members(model, each)))
    limits = {}
    # A whole list first, so that it does not undo what is given for one of its members.
    for each in sorted(bounds or {}, key=lambda name: name not in model.families):
        for name in _members(model, each):
            if name not in names:
                raise InputError(f"{name} has bounds, but is not among the free parameters")
            limits[name] = (bounds or {})[each]
    thermals = _thermal_scales(model)
    return tuple(_parameter(model, name, limits.get(name), thermals.get(name, 0)) for name in names)


def _members(model: Model, name: str) -> Sequence[str]:
    known = [*constants_of(model), *species_of(model), *model.complexes]
    name = re.sub(r"\[(\d+)\]$", r"\1", name)
    members = model.families.get(name, (name,))
    if name in (model.thermal_name, "temperature") and name not in model.document.data.get(
        "parameters", {}
    ):
        raise UnsupportedError(f"{name} can't be fitted: every energy is measured against it")
    if name in model.names and members[0] not in known:
        raise InputError(f"{name} can't be fitted: it is not a parameter or an initial amount")
    if members[0] not in known:
        known.remove(model.thermal_name)
        raise InputError(f"can't fit it: {unknown('parameter', name, known)}")
    return members


def _parameter(model: Model, name: str, bounds: Any, thermal: float) -> Parameter:
    stated = stated_in(model, name)
    unit, start = stated.unit, stated.value
    if name in model.sizes:
        raise UnsupportedError(
            f"{name} can't be fitted: a range or an index depends on it. Fit once for each value, "
            f"with --set {name}=..., and compare the likelihoods"
        )
    if not math.isfinite(start):
        raise InputError(f"{name} is {start}; give it a finite start, with --set {name}=...")
    if name in model.complexes and len(model.complexes[name].initial) > 1:
        raise UnsupportedError(
            f"{name} starts in several states; make each one's copies a parameter"
        )
    if unit.dimension == ENERGY:
        thermal = model.values[model.thermal_name]
    elif unit.dimension != NUMBER or stated.is_amount:
        thermal = 0
    lower, upper = _bounds(model, name, stated, bounds)
    if not lower <= start <= upper and lower > -math.inf and upper < math.inf:
        start = math.sqrt(lower * upper) if lower > 0 and not thermal else (lower + upper) / 2
    start = min(max(start, lower), upper)
    if lower == -math.inf and not thermal and start >= 0 and (stated.is_amount or unit.text):
        lower = 0
    may_be_negative = -math.inf < lower < 0 or (lower < 0 and _gives_lower(bounds))
    scale = model.scale
    parameter = Parameter(
        name,
        start,
        lower,
        upper,
        start > 0 and not thermal and not may_be_negative,
        unit.text,
        unit.size,
        scale.seconds**unit.dimension.time * scale.molecules**unit.dimension.amount,
        thermal,
        describe(unit.dimension) if unit.dimension != NUMBER else "",
    )
    is_bare = not unit.text and as_written(model, name) is not None
    if is_bare and thermal == model.values[model.thermal_name]:
        parameter = replace(parameter, unit="kcal/mol", base_unit="kcal/mol")
    if start != stated.value:
        was, low, high, now = map(parameter.shown, (stated.value, lower, upper, start))
        warn(f"{name} is {was}, outside its bounds of {low} to {high}, so it starts at {now}")
    return parameter


def _ends(bounds: Any) -> list[Any]:
    if isinstance(bounds, str):
        return [each.strip() or None for each in bounds.split(":")]
    return list(bounds) if isinstance(bounds, Iterable) else [None, None] * (bounds is None)


def _gives_lower(bounds: Any) -> bool:
    return _ends(bounds)[0] is not None


def _bounds(model: Model, name: str, stated: Stated, bounds: Any) -> tuple[float, float]:
    try:
        ends = _ends(bounds)
        if len(ends) != 2:
            raise InputError(f"expected LOW:HIGH, or a pair of values, not {bounds!r}")
        lower, upper = (
            sign * math.inf if end is None else _bound(model, name, stated, end)
            for sign, end in zip((-1, 1), ends)
        )
        if not lower < upper:
            raise InputError("the lower has to be below the upper; to hold a value, use --set")
    except InputError as error:
        raise InputError(f"the bounds of {name}: {error}") from None
    _warn_of_bare_ends(model, name, stated, [end for end in ends if end is not None])
    return lower, upper


def _warn_of_bare_ends(model: Model, name: str, stated: Stated, ends: list[Any]) -> None:
    if not stated.is_molar:
        warn_of_bare_values(model, name, ends)
        return
    # It is fitted as a concentration, so a bare bound is not in molecules, as a bare value is.
    bare = [float(found[1]) for end in ends if (found := _read(end)) and not found[2]]
    if stated.unit.size != 1 and any(_SURELY_MOLAR <= each < math.inf for each in bare):
        warn(
            f"{name}: a bound with no unit is in M, though the file gives {name} in "
            f"{stated.unit.text}. For that unit, write it out"
        )


def _read(end: Any) -> re.Match[str] | None:
    return _BOUND.fullmatch(tidied(repr(float(end)) if isinstance(end, numbers.Real) else str(end)))


def _bound(model: Model, name: str, stated: Stated, end: Any) -> float:
    """As anywhere else, a bare number is in the model's units."""
    found = _read(end)
    if found is None:
        raise InputError(f"{end!r} is not a number, or a number and its unit")
    unit = unit_of(found[2], model)
    if unit.text and (stated.unit.text or stated.is_amount):
        require(unit, name, stated.unit.dimension)
    return float(found[1]) * unit.size


def _thermal_scales(model: Model) -> dict[str, float]:
    """For each parameter that stands in an exponent, the change that is a factor of e.

    That is how an energy with no unit is known: it is a term of a complex's energy, outside any
    logarithm, or is in an exp( ) with RT. One that RT multiplies is in units of kT.
    """
    thermal, scales = model.thermal_name, dict[str, float]()

    def visit(expr: Expr, scale: float) -> None:
        if isinstance(expr, Sym) and expr.name != thermal and expr.name not in scales:
            scales[expr.name] = scale
            visit(model.parameters.get(expr.name, expr), scale)
        elif isinstance(expr, Op) and expr.name in ("add", "neg", "mul", "div"):
            if Sym(thermal) in expr.args and expr.name != "add":
                is_divided = expr.name == "div" and expr.args[1] == Sym(thermal)
                scale = model.values[thermal] if is_divided else 1.0
            for arg in expr.args[:1] if expr.name == "div" else expr.args:
                visit(arg, scale)

    for each in model.complexes.values():
        for term in (*each.standard_energy.values(), *each.unexpanded):
            visit(term, model.values[thermal])
    for node in (node for formula in _formulas(model) for node in walk(formula)):
        if isinstance(node, Op) and node.name == "exp" and thermal in names_in(node):
            visit(node.args[0], 1.0)
    return scales


def _formulas(model: Model) -> Iterator[Expr]:
    yield from model.parameters.values()
    yield from (each.law for each in model.reactions)
    for each in model.complexes.values():
        yield from (*each.on.values(), *(step.k for step in each.driven))
    for readout in model.observables.values():
        yield from (readout.formula, *(tally.formula for tally in readout.tallies.values()))
