"""Finding the assemblies among the reactions that lone complexes leave over."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bridge.balance.pairs import Facts, Pair
from bridge.balance.report import Fix
from bridge.model.included_network import scale_of
from bridge.recovery.assemblies.families import Families, Family
from bridge.recovery.assemblies.labelling import Labelled, labellings
from bridge.recovery.assemblies.tables import Assembled
from bridge.recovery.candidates import Candidate, UnbalancedError, balanced
from bridge.recovery.state_sets import Obstacle
from converters.errors import BridgeError

_MOST_LABELLINGS = 3
"""Of one family."""
_GENE_COPIES, _GENE_RATIO = 4, 20
"""So few molecules, beside so many more of what binds them, are taken for DNA."""


class Finder:
    def __init__(self, facts: Facts, repair: bool, tolerance: float) -> None:
        self.facts, self.repair, self.tolerance = facts, repair, tolerance
        self.found: list[Assembled] = []
        self.adjustments: list[Fix] = []
        self.obstacles: list[Obstacle] = []
        self._broken: list[Obstacle] = []
        self.spared: list[Candidate] = []
        """The lone complexes that no assembly has taken in."""

    def search(
        self,
        pairs: Sequence[Pair],
        candidates: Sequence[Candidate],
        barred: set[str],
        verified: Callable[[Assembled], list[Fix]],
    ) -> None:
        """`barred` species are no part of one. `verified` raises where the rates would differ."""
        self.spared = list(candidates)
        loose = [each for each in candidates if self._may_give_way(each)]
        kept = [each for each in candidates if all(each is not other for other in loose)]
        taken = barred.union(*(each.states for each in kept))
        pairs = [pair for pair in pairs if taken.isdisjoint(pair.change)]
        fixed = self.facts.network.boundary
        sides = (side for pair in pairs for side in (pair.left, pair.right))
        free = ({name: n for name, n in side if name not in fixed} for side in sides)
        meeting = {name for side in free if sum(side.values()) > 1 for name in side}
        if not meeting:
            return
        families = Families(self.facts, pairs, taken.union(*(each.held for each in kept)))
        for level in families.around(meeting):
            options = [self._labellings(each, loose) for each in level]
            firsts = [(first, more) for more in options if (first := next(more, None))]
            self._note_isoforms(level)
            for first, more in sorted(firsts, key=lambda each: each[0].variables):
                family = first.family
                if families.is_free(family):
                    tried = itertools.chain([first], more)
                    if self._accepts(family, tried, verified):
                        families.take(family)
                        self.spared = [c for c in self.spared if not _within(family, [c])]

    def _note_isoforms(self, families: Sequence[Family]) -> None:
        for family in families:
            joins = {link.before for link in family.links}
            paired = [part for part in family.parts if (part, part) in joins]
            mixed = (each for each in itertools.permutations(paired, 2) if each in joins)
            if (isoforms := next(mixed, None)) and self._is_news(family):
                why = (
                    f"{' and '.join(isoforms)} pair with themselves and with each other, "
                    "and in a model file a complex pairs only with its like"
                )
                self.obstacles.append(Obstacle(list(family.copies), why))

    def beside(
        self, refused: list[Obstacle], obstacles: list[Obstacle]
    ) -> tuple[list[Obstacle], list[Obstacle]]:
        """The lone complexes' reasons, with those of an assembly in place of the same species'."""
        lone = {name for each in self.spared for name in each.states}
        explained = lone.union(*(each.states for each in obstacles))
        own = [
            each
            for each in self.obstacles
            if (lone if each in self._broken else explained).isdisjoint(each.states)
        ]
        known = {name for group in (self.found, own) for each in group for name in each.states}
        refused, obstacles = (
            [each for each in group if known.isdisjoint(each.states)]
            for group in (refused, obstacles)
        )
        return refused, own + obstacles

    def _is_gene(self, amount: float) -> bool:
        molecules = amount * scale_of(self.facts.network).molecules
        return any(abs(molecules - n) < 1e-6 for n in range(1, _GENE_COPIES + 1))

    def _may_give_way(self, candidate: Candidate) -> bool:
        """What it takes for a ligand may be its host; or it may be only a ligand itself."""
        amounts = np.array([self.facts.values[name] for name in candidate.states])
        if candidate.arcs:
            return True
        if len(amounts) == 2:
            return not self._is_gene(amounts.sum())
        for name, held in candidate.held.items():
            total = self.facts.values[name] + held @ amounts
            is_scarce = self._is_gene(total) and amounts.sum() >= _GENE_RATIO * total
            if is_scarce and held.max() == 1 and name not in self.facts.network.boundary:
                return True
        return False

    def _labellings(self, family: Family, loose: Sequence[Candidate]) -> Iterator[Labelled]:
        """Only those that say more than the reactions, or the lone complexes, do."""
        joins = [link.before for link in family.links if len(link.before) == 2]
        rivals = [each for each in _within(family, loose) if not each.arcs]
        is_slight = len(family.links) < 3 and any(
            each.held.keys().isdisjoint(family.parts) for each in rivals
        )
        if not joins or len(family.copies) < 3 or is_slight:
            return
        for each in itertools.islice(labellings(family, self.facts.values), _MOST_LABELLINGS):
            if each.scheme.pairing or _has_changing_guest(each):
                yield each

    def _accepts(
        self, family: Family, tried: Iterator[Labelled], verified: Callable[[Assembled], list[Fix]]
    ) -> bool:
        states, errors = list(family.copies), []
        try:
            pairs, repairs = balanced([e.pair for e in family.links], self.repair, self.tolerance)
        except UnbalancedError as error:
            errors, tried = [str(error)], iter(())
            self._broken.append(Obstacle(states, str(error)))
        for labelled in tried:
            assembled = Assembled(labelled, pairs, *_potentials(family, pairs), repairs)
            try:
                self.adjustments += verified(assembled)
            except BridgeError as error:
                errors.append(str(error))
            else:
                self.found.append(assembled)
                self.obstacles = [o for o in self.obstacles if set(o.states).isdisjoint(states)]
                return True
        if self._is_news(family):
            self.obstacles.append(Obstacle(states, errors[0]))
        return False

    def _is_news(self, family: Family) -> bool:
        """Without a cycle, little says that these species are an assembly at all."""
        has_cycle = len(family.links) > len(family.copies) - len(family.parts)
        return has_cycle and all(family.copies.keys().isdisjoint(o.states) for o in self.obstacles)


def _within(family: Family, candidates: Sequence[Candidate]) -> list[Candidate]:
    members, ligands = family.copies.keys(), set(family.ligands)
    return [
        each
        for each in candidates
        if not (members.isdisjoint([*each.states, *each.held]) and ligands.isdisjoint(each.states))
    ]


def _has_changing_guest(labelled: Labelled) -> bool:
    """A guest that is bound in one state only is as well a plain ligand."""
    bound = {
        guest
        for molecule in labelled.molecules.values()
        for _, copy in molecule[0].members()
        for _, guest in copy.guests
    }
    return len(bound) > len({each.complex for each in bound})


def _potentials(family: Family, pairs: Sequence[Pair]) -> tuple[dict[str, float], float]:
    """With 0 for each part and ligand. Least squares shares out what rounded constants leave."""
    unknown = [name for name in family.copies if name not in family.parts]
    column = {name: index for index, name in enumerate(unknown)}
    entries = [
        (float(count), row, column[name])
        for row, pair in enumerate(pairs)
        for name, count in pair.change.items()
        if name in column
    ]
    values, rows, columns = zip(*entries)
    changes = sparse.csc_array((values, (rows, columns)), shape=(len(pairs), len(unknown)))
    drops, found = np.array([-pair.log_k for pair in pairs]), np.zeros(len(unknown))
    for _ in range(2):  # the second pass removes the rounding of the first
        found += spsolve((changes.T @ changes).tocsc(), changes.T @ (drops - changes @ found))
    potentials = dict.fromkeys(family.parts, 0.0) | dict(zip(unknown, found.tolist()))
    return potentials, float(np.abs(drops - changes @ found).max())
