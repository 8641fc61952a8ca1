"""How BioNetGen reads a rule with bonds: which molecule becomes which, and the rule's symmetry."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from converters.rulebased.patterns import Pattern

Label = tuple[str, tuple[str, ...], int]


def labels_of(molecules: Iterable[tuple[str, Iterable[str]]]) -> list[Label]:
    """From each one's name and sites. A reactant becomes the product with the same label."""
    seen: Counter[tuple[str, tuple[str, ...]]] = Counter()
    labels = []
    for name, sites in molecules:
        kind = name, tuple(sorted(sites))
        seen[kind] += 1
        labels.append((*kind, seen[kind]))
    return labels


def _views(side: Sequence[Pattern]) -> dict[Label, Hashable]:
    """Each molecule's whole pattern, as it sees that. Two with the same view can be swapped."""
    views = [_view(each.molecules, at, None) for each in side for at in range(len(each.molecules))]
    molecules = (molecule for each in side for molecule in each.molecules)
    return dict(zip(labels_of((m.monomer, dict(m.sites)) for m in molecules), views))


def _view(molecules: Sequence[Pattern], at: int, behind: int | None) -> Hashable:
    def beyond(bond: int) -> Hashable:
        ends = (n for n, each in enumerate(molecules) if bond in dict(each.sites).values())
        return _view(molecules, next(n for n in ends if n != at), bond)

    sites = (
        (site, 0 if each == behind else beyond(each)) if isinstance(each, int) else (site, each)
        for site, each in molecules[at].sites
    )
    return molecules[at].monomer, tuple(sites)


def is_mirrored(reactants: Sequence[Pattern], products: Sequence[Pattern]) -> bool:
    """Two partners do the same in it, so BioNetGen halves its constant."""
    if sum(len(each.molecules) for each in reactants) < 2:
        return False
    before, after = _views(reactants), _views(products)
    fates = [(view, after.get(label)) for label, view in before.items()]
    return len(set(fates)) < len(fates)


def removed(reactants: Sequence[Pattern], products: Sequence[Pattern]) -> set[str]:
    """The kinds of molecule that a rule deletes."""
    before, after = (
        Counter(molecule.monomer for each in side for molecule in each.molecules)
        for side in (reactants, products)
    )
    return set(before - after)
