"""Short formulas for a table of values over some of the states."""

from collections.abc import Callable, Sequence

import numpy as np

from bridge.model.bit_masks import States, loosened, names_of
from bridge.model.components import Pattern
from bridge.model.elimination import Table
from converters.network.expression import ONE, ZERO, Expr, Num, Op, Sym, add, mul

Leaf = Callable[[float], Expr]
"""Names a constant."""

_SMALL_STATES, _SMALL_VARIABLES = 300, 11


def tidy(value: float) -> float:
    """Without the last digits, which are rounding: −27.700000000000003 is −27.7."""
    return float(f"{value:.13g}")


def polynomial(
    states: States, values: Table, noise: float, thorough: bool = True
) -> dict[int, float]:
    """Few terms, as bit mask → coefficient, that give each state its value.

    On all 2^M states this is the Möbius transform. Where some are missing there is a choice, and
    the shorter of two answers is taken.
    """
    terms, rest = {}, values.astype(float)
    order = np.argsort([int(state).bit_count() for state in states], kind="stable")
    while len(wrong := np.flatnonzero(np.abs(rest[order]) > noise)):
        state = int(states[order[wrong[0]]])
        terms[state] = float(rest[order[wrong[0]]])
        rest -= terms[state] * (states & state == state)
        order = order[wrong[0] :]
    width = int(states.max()).bit_length()
    if not thorough or len(states) == 1 << width:
        return terms
    terms = {_without_implied(mask, states): value for mask, value in terms.items()}
    if len(states) <= _SMALL_STATES and width <= _SMALL_VARIABLES:
        return min(terms, _lowest_orders(states, values, noise, width), key=len)
    return terms


def levelled(states: States, values: Table, parts: States) -> Table:
    """The values, each part shifted as a whole so that its simplest state needs no term."""
    rest, shifts = values.astype(float), {}
    for index in np.argsort([int(state).bit_count() for state in states], kind="stable"):
        if (part := parts[index]) not in shifts:
            shifts[part] = rest[index]
            rest[parts == part] -= shifts[part]
        rest -= rest[index] * (states & states[index] == states[index])
    found: Table = values - np.array([shifts[part] for part in parts])
    return found


def _without_implied(mask: int, states: States) -> int:
    """Where s2 needs s1, the term s1·s2 is just s2."""
    count = np.count_nonzero(states & mask == mask)
    for bit in range(mask.bit_length()):
        shorter = mask & ~(1 << bit)
        if np.count_nonzero(states & shorter == shorter) == count:
            mask = shorter
    return mask


def _lowest_orders(states: States, values: Table, noise: float, width: int) -> dict[int, float]:
    masks, basis = [], np.zeros((len(states), 0))
    for mask in sorted(range(1 << width), key=int.bit_count):
        column = (states & mask == mask).astype(float)
        for _ in range(2):  # the second pass removes the rounding of the first
            column -= basis @ (basis.T @ column)
        if (size := np.linalg.norm(column)) > 1e-6:
            masks.append(mask)
            basis = np.column_stack([basis, column / size])
    solved = np.linalg.solve(
        np.array([states & mask == mask for mask in masks], dtype=float).T, values
    )
    return {mask: float(value) for mask, value in zip(masks, solved) if abs(value) > noise}


def product(mask: int, variables: Sequence[str]) -> Expr:
    return mul(*map(Sym, names_of(mask, variables)))


def forbidden_patterns(allowed: States, variables: Sequence[str]) -> list[Pattern]:
    """Short patterns that match exactly the states that are missing, without listing those."""
    cubes: list[tuple[int, int]] = []
    for bit in range(len(variables)):
        care = (2 << bit) - 1
        present = np.unique(allowed & care)
        for state in np.setdiff1d(present ^ 1 << bit, present).tolist():
            if not any(state & known == ones for ones, known in cubes):
                known = loosened(state, care, allowed)
                cubes.append((state & known, known))
    return [
        Pattern(*(frozenset(names_of(m, variables)) for m in (ones, known & ~ones)))
        for ones, known in cubes
    ]


def by_cases(states: States, values: Table, variables: Sequence[str], leaf: Leaf) -> Expr:
    """A formula with these values, asking first about the variable that settles the most."""
    rounded = np.array([float(f"{value:.11g}") for value in values])

    def cases(rows: States) -> Expr:
        if len(set(rounded[rows].tolist())) == 1:
            return leaf(tidy(values[rows[0]])) if rounded[rows[0]] else ZERO
        splits = [(bit, (states[rows] >> bit & 1) == 1) for bit in range(len(variables))]
        bit, ones = min(
            ((bit, ones) for bit, ones in splits if 0 < ones.sum() < len(rows)),
            key=lambda split: sum(_disorder(rounded[rows[part]]) for part in (split[1], ~split[1])),
        )
        variable = Sym(variables[bit])
        return add(mul(cases(rows[~ones]), ONE - variable), mul(cases(rows[ones]), variable))

    # A variable that never matters can still look like the best first question, so those go first.
    needed = -1
    for bit in range(len(variables)):
        without = needed & ~(1 << bit)
        if len(set(zip((states & without).tolist(), rounded.tolist()))) == len(
            np.unique(states & without)
        ):
            needed = without
    states = states & needed
    return cases(np.unique(states, return_index=True)[1])


def _disorder(values: Table) -> float:
    counts = np.unique(values, return_counts=True)[1]
    return float(-(counts * np.log(counts / counts.sum())).sum())


def rate_formula(states: States, values: Table, variables: Sequence[str], leaf: Leaf) -> Expr:
    """By cases, or as k·x^s1·y^s2 where each variable has a factor of its own."""
    distinct = len({f"{value:.11g}" for value in values})
    if distinct > 2 and values.min() > 0:
        logs = polynomial(states, np.log(values), 1e-11)
        if len(logs) <= 1 + len(variables) and all(mask.bit_count() <= 1 for mask in logs):
            factors = (
                Op("pow", (Num(tidy(np.exp(log))), product(mask, variables)))
                for mask, log in logs.items()
                if mask
            )
            return mul(leaf(tidy(np.exp(logs.get(0, 0.0)))), *factors)
    return by_cases(states, values, variables, leaf)
