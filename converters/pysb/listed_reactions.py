"""The reactions of a PySB model whose rules each name whole species, without BioNetGen.

A script with such rules ends with this code, so it is kept short. `BngSimulator` takes BioNetGen's
species for those of `model.species`, so they are found in BioNetGen's order: round by round, and
rule by rule. A model forgets its reactions when it is added to, so that PySB generates them afresh.
"""

from typing import Any

import pysb
import sympy


class PreloadedModel(pysb.Model):  # type: ignore[misc]
    def add_component(self, other: Any) -> None:
        super().add_component(other)
        self.reset_equations()

    def add_initial(self, initial: Any) -> None:
        super().add_initial(initial)
        self.reset_equations()


def list_reactions(model: Any, symmetries: dict[str, int]) -> None:
    known = {str(each.pattern): (n, each.pattern) for n, each in enumerate(model.initials)}
    todo = {r: list(map(str, r.reactant_pattern.complex_patterns)) for r in model.rules}
    while ready := [rule for rule in todo if known.keys() >= set(todo[rule])]:
        for rule in ready:
            a, made = tuple(known[p][0] for p in todo.pop(rule)), rule.product_pattern
            b = tuple(known.setdefault(str(p), (len(known), p))[0] for p in made.complex_patterns)
            k = rule.rate_forward / symmetries.get(rule.name, 1)
            rate = sympy.Mul(k, *(sympy.Symbol(f"__s{n}") for n in a))
            reaction = {"reactants": a, "products": b, "rate": rate, "rule": (rule.name,)}
            model.reactions.append(reaction | {"reverse": (False,)})
            model.reactions_bidirectional.append(reaction | {"reversible": False})
    model.__class__, model.species = PreloadedModel, [each for _, each in known.values()]
    states = list(map(_sites, model.species))
    for each in model.observables:
        parts = list(map(_sites, each.reaction_pattern.complex_patterns))
        found = {n: c for n, s in enumerate(states) if (c := sum(part <= s for part in parts))}
        each.species, each.coefficients = list(found), list(found.values())


def _sites(pattern: Any) -> set[Any]:
    return {x for m in pattern.monomer_patterns for x in (m.monomer, *m.site_conditions.items())}
