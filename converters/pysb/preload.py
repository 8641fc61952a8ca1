"""The reactions of a PySB model whose rules each name whole species, without BioNetGen."""

from collections import Counter
from typing import Any

import pysb
import sympy

from converters.rulebased.symmetry import symmetry


class PreloadedModel(pysb.Model):  # type: ignore[misc]
    """Forgets its reactions when it is changed, so that PySB generates them afresh."""

    def add_component(self, other: Any) -> None:
        super().add_component(other)
        if self.species:
            self.reset_equations()

    def add_initial(self, initial: Any) -> None:
        super().add_initial(initial)
        self.reset_equations()


def preload(model: Any) -> None:
    """Fill in the species and reactions, unless a rule needs BioNetGen to expand it."""
    sides = [
        [
            [p for p in side.complex_patterns if p]
            for side in (r.reactant_pattern, r.product_pattern)
        ]
        for r in model.rules
    ]
    species = [initial.pattern for initial in model.initials]
    species += [pattern for pair in sides for side in pair for pattern in side]
    observed = [p for each in model.observables for p in each.reaction_pattern.complex_patterns]
    if (
        model.compartments
        or model.tags
        or any(rule.is_reversible or rule.energy or rule.total_rate for rule in model.rules)
        or not all(map(_is_simple, species + observed))
        or any(_repeats_a_state(reactants) for reactants, _ in sides)
        or not all(len(_key(p)[1]) == len(p.monomer_patterns[0].monomer.sites) for p in species)
    ):
        return
    model.__class__ = PreloadedModel
    model.reset_equations()
    distinct = {_key(pattern): pattern for pattern in species}
    model.species = list(distinct.values())
    index = {key: number for number, key in enumerate(distinct)}
    amounts = [sympy.Symbol(f"__s{number}") for number in index.values()]
    for rule, pair in zip(model.rules, sides):
        reactants, products = (tuple(index[_key(p)] for p in side) for side in pair)
        factor = sympy.Rational(1, symmetry(reactants, products))
        rate = sympy.Mul(factor, rule.rate_forward, *(amounts[number] for number in reactants))
        reaction = {
            "reactants": reactants,
            "products": products,
            "rate": rate,
            "rule": (rule.name,),
        }
        model.reactions.append({**reaction, "reverse": (False,)})
        model.reactions_bidirectional.append({**reaction, "reversible": False})
    states: dict[str, list[tuple[Any, int]]] = {}
    for (monomer, sites), number in index.items():
        states.setdefault(monomer, []).append((sites, number))
    for observable in model.observables:
        matches: Counter[int] = Counter()
        for monomer, sites in map(_key, observable.reaction_pattern.complex_patterns):
            matches.update(number for state, number in states.get(monomer, []) if sites <= state)
        observable.species, observable.coefficients = list(matches), list(matches.values())


def _is_simple(pattern: Any) -> bool:
    """One monomer, with states and no bonds."""
    first, *others = pattern.monomer_patterns
    return not others and all(isinstance(state, str) for state in first.site_conditions.values())


def _repeats_a_state(reactants: list[Any]) -> bool:
    """BioNetGen's symmetry factor then depends on what becomes of each."""
    with_sites = [key for key in map(_key, reactants) if key[1]]
    return len(set(with_sites)) < len(with_sites)


def _key(pattern: Any) -> tuple[str, frozenset[Any]]:
    first = pattern.monomer_patterns[0]
    return first.monomer.name, frozenset(first.site_conditions.items())
