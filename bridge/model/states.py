"""Listing and counting the allowed states of a complex."""

import math

import numpy as np

from bridge.model.bit_masks import States, avoiding
from bridge.model.components import Complex, Pattern
from bridge.model.elimination import TooWideError, log_count
from converters.errors import LimitError

MAX_STATES = 1 << 16
MAX_LISTED_VARIABLES = 62
"""A listed state is one 64-bit integer."""


def count_states(complex_: Complex) -> float | None:
    """The allowed states, without listing them; None where the patterns interlock too widely."""
    forbidden = complex_.forbidden
    if complex_.guests:  # its own states, which are allowed with some guest or other
        forbidden = tuple(each for each in forbidden if each.variables <= complex_.on.keys())
    try:
        size = log_count(complex_.variables, forbidden)
    except TooWideError:
        return None
    return round(math.exp(size)) if size < 700 else math.inf


def size_in_words(complex_: Complex) -> str:
    count = count_states(complex_)
    if count is not None and count < 1e12:
        return f"{count:,}"
    if not complex_.forbidden:
        return f"2^{len(complex_.on)}"
    return f"up to 2^{len(complex_.on)}" if count in (None, math.inf) else f"{count:.3g}"


def allowed_states(complex_: Complex) -> States:
    """In ascending order. Built a variable at a time, so that forbidden states cost nothing."""
    count = count_states(complex_)
    if len(complex_.on) > MAX_LISTED_VARIABLES or (count or 0) > MAX_STATES:
        raise _too_many(complex_)
    closing: dict[int, list[Pattern]] = {}
    for pattern in complex_.forbidden:
        last = max(map(complex_.position.__getitem__, pattern.variables), default=0)
        closing.setdefault(last, []).append(pattern)
    states = np.zeros(1, dtype=np.int64)
    for bit in range(len(complex_.on)):
        states = np.concatenate([states, states | 1 << bit])
        states = states[avoiding(states, closing.get(bit, ()), complex_.position)]
        if len(states) > 32 * MAX_STATES:
            raise _too_many(complex_)
    if len(states) > MAX_STATES:
        raise _too_many(complex_)
    return states


def _too_many(complex_: Complex) -> LimitError:
    return LimitError(
        f"the complex {complex_.name} has {len(complex_.on)} variables and "
        f"{size_in_words(complex_)} "
        f"states; the limit for listing them is {MAX_STATES:,} states and {MAX_LISTED_VARIABLES} "
        "variables. `equilibrium`, the engine `native` and `--form variables` need no list, and "
        "`--form counts` a short one if the sites are equal"
    )
