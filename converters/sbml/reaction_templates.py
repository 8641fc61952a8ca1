"""Reactions that differ only in their ids are written by libSBML once, and copied as text.

libSBML takes about 20 kB and 100 µs for each reaction that it holds, and an expanded complex has
hundreds of thousands of them in a few dozen shapes.
"""

import re
import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import libsbml

from converters.network import MassAction, Network, Reaction
from converters.network.expression import Expr, Num, Sym, substitute
from converters.sbml.branches import computed_ids

_SPECIES_ID = re.compile(r'(?<= species=")\w+|(?<=<ci> )\w+')


class Stencils:
    """The network's ids must be SBML's already, so that none needs escaping."""

    def __init__(self, network: Network) -> None:
        self._reactions = network.reactions
        computed = computed_ids(network)
        homes = {
            each.id: (each.as_concentration and each.compartment, each.id in computed)
            for each in network.species
            if each.as_concentration or each.id in computed
        }
        self.originals: list[Reaction] = []
        """The first reaction of each shape. Only these go into the document."""
        self._original_of: list[int] = []
        shapes: dict[Hashable, int] = {}
        for reaction in network.reactions:
            index = shapes.setdefault(_shape(reaction, homes), len(shapes))
            if index == len(self.originals):
                self.originals.append(reaction)
            self._original_of.append(index)

    def text_of(self, document: Any) -> str:
        """The document with every reaction in its place. This spoils the document."""
        if len(self.originals) == len(self._reactions):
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
        parts = [fillers[index](each) for index, each in zip(self._original_of, self._reactions)]
        parts[-1] = parts[-1].rstrip()
        return "".join([head, *parts, last.partition("/>")[2]])


def _species_of(reaction: Reaction) -> list[str]:
    return [name for name, _ in reaction.reactants + reaction.products]


def _shape(reaction: Reaction, homes: Mapping[str, Hashable]) -> Hashable:
    """All that the text depends on but the ids of the reaction, its reactants and its products."""
    meta, law = reaction.meta, reaction.law
    both = reaction.reactants + reaction.products
    numbers = [(n.value, n.unit) for _, n in both if type(n) is Num]
    described = meta.name or meta.notes or meta.references or meta.metaid or meta.annotation
    if described or len(numbers) < len(both):
        return reaction.id
    names = [name for name, _ in both]

    def by_position(formula: Expr | None) -> Expr | str | None:
        if formula is None:
            return None
        if type(formula) is Sym and formula.name not in names:
            return formula.name  # which is quicker to compare
        return substitute(formula, {name: Sym(f"#{names.index(name)}") for name in names})

    return (
        (by_position(law.forward), by_position(law.reverse))
        if isinstance(law, MassAction)
        else by_position(law),
        (len(reaction.reactants), reaction.reversible, reaction.fast, meta.sbo),
        (*numbers, *map(names.index, names), *map(homes.get, names)),
        *[names.index(name) if name in names else name for name in reaction.modifiers],
    )


def _filler(text: str, mark: str, original: Reaction) -> Callable[[Reaction], str]:
    names = _species_of(original)
    stencil = _SPECIES_ID.sub(
        lambda found: f"\0{names.index(found[0]) + 1}\0" if found[0] in names else found[0],
        text.replace(mark, "\x000\x00"),
    )
    pieces = stencil.split("\0")  # XML has no such character
    places = [int(each) for each in pieces[1::2]]

    def filled(reaction: Reaction) -> str:
        ids = [reaction.id, *_species_of(reaction)]
        pieces[1::2] = [ids[place] for place in places]
        return "".join(pieces)

    return filled
