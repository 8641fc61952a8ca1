"""Work on many states at once. A state is a bit mask: bit i is the i-th variable."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bridge.model.components import Pattern, Term

States = NDArray[np.int64]


def every_state(count: int) -> States:
    return np.arange(1 << count, dtype=np.int64)


def mask_of(names: Iterable[str], position: Mapping[str, int]) -> int:
    return sum(1 << position[name] for name in names)


def names_of(mask: int, variables: Sequence[str]) -> list[str]:
    return [name for bit, name in enumerate(variables) if mask >> bit & 1]


def positions(variables: Iterable[str]) -> dict[str, int]:
    return {name: bit for bit, name in enumerate(variables)}


def columns(states: States, variables: Iterable[str]) -> dict[str, NDArray[np.float64]]:
    """Each variable's value in each state."""
    return {name: (states >> bit & 1).astype(float) for bit, name in enumerate(variables)}


def matching(states: States, pattern: Pattern, position: Mapping[str, int]) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = states & mask_of(pattern.variables, position) == mask_of(
        pattern.ones, position
    )
    return found


def avoiding(
    states: States, patterns: Iterable[Pattern], position: Mapping[str, int]
) -> NDArray[np.bool_]:
    allowed = np.ones(len(states), dtype=bool)
    for pattern in patterns:
        allowed &= ~matching(states, pattern, position)
    return allowed


def value_in(
    states: States, polynomial: Mapping[Term, float], position: Mapping[str, int]
) -> NDArray[np.float64]:
    total = np.zeros(len(states))
    for term, coefficient in polynomial.items():
        total += coefficient * matching(states, Pattern(term), position)
    return total


def loosened(state: int, care: int, barred: States) -> int:
    """Few of the bits in `care` on which the state still differs from every barred one."""
    # Zeros go first, so that "s1 excludes s2" comes out as s1*s2.
    for bit in sorted(range(care.bit_length()), key=lambda bit: state >> bit & 1):
        looser = care & ~(1 << bit)
        if not np.any(barred & looser == state & looser):
            care = looser
    return care


def covering_patterns(wanted: States, barred: States, variables: Sequence[str]) -> list[Pattern]:
    """A few short patterns that match all the wanted states and none of the barred."""
    patterns = []
    left = wanted[np.argsort([int(state).bit_count() for state in wanted], kind="stable")]
    while len(left):
        state = int(left[0])
        care = loosened(state, (1 << len(variables)) - 1, barred)
        ones, zeros = (frozenset(names_of(mask & care, variables)) for mask in (state, ~state))
        patterns.append(Pattern(ones, zeros))
        left = left[left & care != state & care]
    return patterns
