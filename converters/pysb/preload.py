"""Sparing a PySB model the call to BioNetGen, where its rules each name whole species."""

from typing import Any

from converters.pysb.listed_reactions import list_reactions
from converters.rulebased.symmetry import symmetry


def preload(model: Any) -> None:
    """Fill in the species and reactions, unless a rule needs BioNetGen to expand it."""
    sides = [
        (rule.reactant_pattern.complex_patterns, rule.product_pattern.complex_patterns)
        for rule in model.rules
    ]
    species = [initial.pattern for initial in model.initials]
    species += [pattern for left, right in sides for pattern in left + right]
    observed = [p for each in model.observables for p in each.reaction_pattern.complex_patterns]
    if (
        model.compartments
        or model.tags
        or any(rule.is_reversible or rule.energy or rule.total_rate for rule in model.rules)
        or not all(map(_is_simple, species + observed))
        or not all(map(_is_whole, species))
        or any(_repeats_a_state(reactants) for reactants, _ in sides)
    ):
        return
    model.reset_equations()
    factors = (symmetry(list(map(str, left)), list(map(str, right))) for left, right in sides)
    list_reactions(model, dict(zip(model.rules.keys(), factors)))
    if not model.reactions:
        model.reset_equations()


def _is_simple(pattern: Any) -> bool:
    """One monomer, with states and no bonds."""
    if pattern is None:
        return False
    first, *others = pattern.monomer_patterns
    return not others and all(isinstance(state, str) for state in first.site_conditions.values())


def _is_whole(pattern: Any) -> bool:
    (only,) = pattern.monomer_patterns
    return len(only.site_conditions) == len(only.monomer.sites)


def _repeats_a_state(reactants: list[Any]) -> bool:
    """BioNetGen's symmetry factor then depends on what becomes of each."""
    with_sites = [str(each) for each in reactants if each.monomer_patterns[0].site_conditions]
    return len(set(with_sites)) < len(with_sites)
