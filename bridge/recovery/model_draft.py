"""The model file that a recovery is writing, and what its parts need to know of the network."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bridge.balance.pairs import Facts
from bridge.model.constants import DEFAULT_RT
from bridge.model.elimination import Table
from bridge.model.included_network import scale_of
from bridge.recovery.short_formulas import Leaf
from converters.network.expression import Expr, Num, Op, Sym, factors_of, names_in, terms_of
from converters.network.identifiers import Namer, plain
from converters.network.units import AVOGADRO


class Draft:
    def __init__(self, facts: Facts, volume: float, spare: Collection[str] = ()) -> None:
        """`volume` is in litres. The `spare` ids will not be in the model, so they can be used."""
        self.facts, self.volume = facts, volume
        network = facts.network
        self.scale = scale_of(network)
        self.omega = AVOGADRO / self.scale.molecules * volume
        self.thermal = DEFAULT_RT
        self.namer = Namer([*(n for n in network.ids if n not in spare), "RT", "volume", "inf"])
        self.parameters: dict[str, Any] = {}
        self.absorbed: set[str] = set()
        """The ids of reactions and rules that the complexes now stand for."""
        self.needed: set[str] = set()
        """What the complexes name of the rest of the network."""
        self.phi = self.constants("phi")
        """Energy rules have one for all their steps, as a rule."""
        self._species = {each.id: each for each in network.species}

    @cached_property
    def named(self) -> set[str]:
        """What any formula of the network names."""
        formulas = {id(formula): formula for _, formula in self.facts.network.formulas()}
        return {name for formula in formulas.values() for name in names_in(formula)}

    def label(self, species: str) -> str:
        """A species' name where its id is only a number, and otherwise its id."""
        name = plain(self._species[species].meta.name or species).strip("_")
        return (
            name
            if re.fullmatch(r"(species_?|s|mw[0-9a-f_]{8,})\d*", species)
            and name
            and len(name) <= 24
            else species
        )

    def parameter(self, wanted: str, value: float) -> Expr:
        name = self.namer.fresh(wanted)
        self.parameters[name] = value
        return Sym(name)

    def constants(self, wanted: str) -> Leaf:
        """Names those of one step. Another step's may be equal by chance, so none is shared."""
        known: dict[str, Expr] = {}

        def named(value: float) -> Expr:
            if (key := f"{value:.11g}") not in known:
                known[key] = self.parameter(wanted, value)
            return known[key]

        return named

    def sums_over(self, states: Sequence[str]) -> dict[str, Table]:
        """The weights of each rule or observable that is a weighted sum of these states."""
        found = sums_of(self.facts, states)
        return {name: weights for name, weights in found.items() if name not in self._species}


def sums_of(facts: Facts, species: Sequence[str]) -> dict[str, Table]:
    index = {name: place for place, name in enumerate(species)}
    found = {}
    for name, formula in facts.definitions.items():
        weights = np.zeros(len(species))
        if _add_weights(formula, 1.0, index, weights):
            found[name] = weights
    return found


def _add_weights(formula: Expr, scale: float, index: Mapping[str, int], weights: Table) -> bool:
    for term in terms_of(formula):
        weight, rest = scale, []
        for base, power in factors_of(term).items():
            if isinstance(base, Num) and base.value:
                weight *= base.value**power
            else:
                rest.append((base, power))
        match rest:
            case [(Sym(name), 1)] if name in index:
                weights[index[name]] += weight
            case [(Op("add") as inner, 1)]:
                if not _add_weights(inner, weight, index, weights):
                    return False
            case _:
                return False
    return True
