"""Whether a complex reaches all its states, so that it ends in the Boltzmann distribution.

An on rate may be 0, everywhere or in some states, and a step may need a ligand that is not there.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from bridge.forms.reach import edges
from bridge.model.bit_masks import columns
from bridge.model.components import Complex
from bridge.model.guests import opened
from bridge.model.states import MAX_STATES, allowed_states
from bridge.model.steps import MAX_TABLE_CONTEXT, Step, steps_of
from bridge.steady.points import Mask, entry, in_contexts
from bridge.steady.weights import has_at_most
from converters.network.expression import Expr, Values, evaluate, names_in


class Mixing:
    def __init__(self, complex_: Complex, is_assembled: bool, moving: Collection[str]) -> None:
        """`moving` are the parameters that differ from point to point."""
        self._own, self._complex = complex_.on.keys(), opened(complex_)
        self._is_assembled = is_assembled
        self._steps = steps_of(self._complex)
        self._variables = {
            step.on: [name for name in names_in(step.on) if name in self._complex.on]
            for step in self._steps
        }
        self._parameters = set().union(*map(names_in, self._variables)) - self._complex.on.keys()
        self._moving = [on for on in self._variables if not set(moving).isdisjoint(names_in(on))]
        guests = set(complex_.guests.values())
        self._ligands = sorted({each.species for each in complex_.ligands} - guests)
        self._known: dict[bytes, bool] = {}

    def holds(self, values: Values, size: int) -> Mask:
        """It is worked out once for each way in which rates and free ligands can be 0."""
        signs: list[Any] = [np.zeros((size, 1))]
        signs += [np.full(size, values[name] > 0)[:, None] for name in self._ligands]
        for on in self._moving:
            if len(variables := self._variables[on]) <= MAX_TABLE_CONTEXT:
                table = in_contexts(on, variables, values) > 0
                signs.append(np.broadcast_to(table, (size, table.shape[-1])))
            else:
                signs += [
                    np.full((1, size), values[n]).T for n in names_in(on) if n not in variables
                ]
        keys = [row.tobytes() for row in np.hstack(signs)]
        for point, key in enumerate(keys):
            if key not in self._known:
                absent = {name for name in self._ligands if not entry(values[name], point) > 0}
                here = {name: entry(values[name], point) for name in self._parameters}
                self._known[key] = self._empties(here, absent) or (
                    not absent and self._is_connected(here)
                )
        return np.array([self._known[key] for key in keys])

    def _never_stops(self, on: Expr, values: Values) -> bool:
        variables = self._variables[on]
        return len(variables) <= MAX_TABLE_CONTEXT and bool(
            (in_contexts(on, variables, values) > 0).all()
        )

    def _empties(self, values: Values, absent: Collection[str]) -> bool:
        """Whether every state leads to the empty one, a variable at a time, with no list."""
        ligands = self._complex.ligands
        lacking = [index for index, each in enumerate(ligands) if each.species in absent]
        if any(ligands[index].bound.get(frozenset()) for index in lacking):
            return False
        running = {on for on in self._variables if self._never_stops(on, values)}
        pending = [step for step in self._steps if step.is_flip and step.on in running]
        cleared = {n for p in self._complex.forbidden if len(p.variables) == 1 for n in p.ones}

        def clears(step: Step) -> bool:
            if not all(cleared.intersection(each.ones) for each in step.blocked_before):
                return False
            # The way back takes up what the way there releases.
            changes = ((step.binding[i], (step.uptake or ())[i]) for i in lacking)
            return all(
                sum(
                    n
                    for term, n in change.items()
                    if cleared.isdisjoint(term) and (n < 0 or not term)
                )
                == taken
                for change, taken in changes
            )

        while found := {step.name for step in pending if clears(step)}:
            cleared |= found
            pending = [step for step in pending if step.name not in found]
        return cleared >= self._own

    def _is_connected(self, values: Values) -> bool:
        if self._is_assembled or not has_at_most(self._complex, MAX_STATES):
            return False
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        states = allowed_states(self._complex)
        links = [np.zeros((2, 0), dtype=np.int64)]
        for step in self._steps:
            ends = np.array(edges(step, states))
            on = evaluate(step.on, {**values, **columns(states[ends[0]], self._complex.on)})
            links.append(ends[:, np.broadcast_to(on > 0, ends[0].shape)])
        sources, targets = np.hstack(links)
        graph = coo_array((np.ones(len(sources)), (sources, targets)), shape=(len(states),) * 2)
        return bool(connected_components(graph, directed=False)[0] == 1)
