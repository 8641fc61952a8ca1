"""Reactions that differ only in their ids are written by libSBML once, and copied as text.

libSBML takes about 20 kB and 100 µs for each reaction that it holds, and an expanded complex has
hundreds of thousands of them in a few dozen shapes.
"""

import re
import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import libsbml

from converters.network import MassAction, Network, Participant, Reaction
from converters.network.expression import Expr, Num, Sym, names_in, substitute
from converters.sbml.branches import computed_ids

_SPECIES_ID = re.compile(r'(?<= species=")\w+|(?<=<ci> )\w+')


class Stencils:
    """The network's ids must be SBML's already, so that none needs escaping."""

    def __init__(self, network: Network) -> None:
        computed = computed_ids(network)
        homes = {
            each.id: (each.as_concentration and each.compartment, each.id in computed)
            for each in network.species
            if each.as_concentration or each.id in computed
        }
        self.originals: list[Reaction] = []
        """The first reaction of each shape. Only these go into the document."""
        self._original_of: list[int] = []
        self._ids: list[tuple[str, ...]] = []
        shapes: dict[Hashable, int] = {}
        shape_of = _Shapes(homes).of
        for reaction in network.reactions:
            names, shape = shape_of(reaction)
            self._ids.append((reaction.id, *names))
            index = shapes.setdefault(shape, len(shapes))
            if index == len(self.originals):
                self.originals.append(reaction)
            self._original_of.append(index)

    def text_of(self, document: Any) -> str:
        """The document with every reaction in its place. This spoils the document."""
        if len(self.originals) == len(self._ids):
            return str(libsbml.writeSBMLToString(document))
        # Notes and annotations may hold any XML, so a reaction is found by an id that they can't.
        mark, model = f"x{uuid.uuid4().hex}", document.getModel()
        model.createReaction()  # shows where the last real one ends
        for element in model.getListOfReactions():
            element.setId(mark)
        head, *pieces, last = re.split(
            f'(?=<reaction [^<>]*?id="{mark}")', libsbml.writeSBMLToString(document)
        )
        fillers = [_filler(text, mark, each) for text, each in zip(pieces, self.originals)]
        parts = [fillers[index](each) for index, each in zip(self._original_of, self._ids)]
        parts[-1] = parts[-1].rstrip()
        return "".join([head, *parts, last.partition("/>")[2]])


class _Shapes:
    """All that a reaction's text depends on but its id, and those of its reactants and products.

    Reactions share sides and laws. Each is looked at once, and then stands as a number.
    """

    def __init__(self, homes: Mapping[str, Hashable]) -> None:
        self._homes = homes
        self._numbers: dict[Hashable, int] = {}
        self._sides: dict[int, tuple[tuple[str, ...], int | None]] = {}
        self._laws: dict[int, tuple[set[str], int]] = {}

    def of(self, reaction: Reaction) -> tuple[tuple[str, ...], Hashable]:
        """The ids of its participants, and its shape."""
        meta, law, sides = reaction.meta, reaction.law, self._sides
        used, left = sides.get(id(reaction.reactants)) or self._side(reaction.reactants)
        made, right = sides.get(id(reaction.products)) or self._side(reaction.products)
        names = used + made
        described = meta.name or meta.notes or meta.references or meta.metaid or meta.annotation
        if described or left is None or right is None:
            return names, reaction.id
        named, kinetics = self._laws.get(id(law)) or self._law(law)
        if not named.isdisjoint(names):
            places = {name: Sym(f"#{names.index(name)}") for name in names}
            kinetics = self._number(tuple(f and substitute(f, places) for f in _formulas_of(law)))
        modifiers = [names.index(name) if name in names else name for name in reaction.modifiers]
        flags = reaction.reversible, reaction.fast, meta.sbo
        return names, (kinetics, left, right, flags, *map(names.index, names), *modifiers)

    def _number(self, part: Hashable) -> int:
        return self._numbers.setdefault(part, len(self._numbers))

    def _side(self, side: tuple[Participant, ...]) -> tuple[tuple[str, ...], int | None]:
        shape = tuple([(n.value, n.unit, self._homes.get(s)) for s, n in side if type(n) is Num])
        number = self._number(shape) if len(shape) == len(side) else None
        return self._sides.setdefault(id(side), (tuple([name for name, _ in side]), number))

    def _law(self, law: MassAction | Expr | None) -> tuple[set[str], int]:
        formulas = _formulas_of(law)
        named = {name for formula in filter(None, formulas) for name in names_in(formula)}
        return self._laws.setdefault(id(law), (named, self._number(formulas)))


def _formulas_of(law: MassAction | Expr | None) -> tuple[Expr | None, ...]:
    return (law.forward, law.reverse) if isinstance(law, MassAction) else (law,)


def _filler(text: str, mark: str, original: Reaction) -> Callable[[tuple[str, ...]], str]:
    """From the ids of a reaction and of its participants to its text."""
    names = [name for name, _ in original.reactants + original.products]
    stencil = _SPECIES_ID.sub(
        lambda found: f"\0{names.index(found[0]) + 1}\0" if found[0] in names else found[0],
        text.replace(mark, "\x000\x00"),
    )
    pieces = stencil.split("\0")  # XML has no such character
    places = [int(each) for each in pieces[1::2]]

    def filled(ids: tuple[str, ...]) -> str:
        pieces[1::2] = [ids[place] for place in places]
        return "".join(pieces)

    return filled
