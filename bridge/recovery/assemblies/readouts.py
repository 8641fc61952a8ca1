"""The network's species, and its sums of them, as formulas over the variables."""

from collections.abc import Iterator, Mapping

import numpy as np

from bridge.model.bit_masks import loosened, names_of
from bridge.model.components import Pattern
from bridge.model.steps import literals
from bridge.recovery.assemblies.molecules import symmetry_of
from bridge.recovery.assemblies.tables import Tables
from bridge.recovery.assemblies.views import Terms, value_of
from bridge.recovery.short_formulas import by_cases, product, tidy
from converters.network.expression import ONE, Expr, Num, Sym, add, names_in, show, terms_of


def observables(tables: Tables) -> dict[str, str]:
    """The network's own first. Each species then stays readable under its id."""
    found, draft = {}, tables.draft
    for name, weights in tables.sums.items():
        if name not in draft.absorbed and weights.any():
            shares = shares_of(tables, dict(zip(tables.family.copies, weights.tolist())))
            found[name] = show(
                add(*(_tally(tables, *each, len(shares)) for each in shares.items()))
            )
            draft.absorbed.add(name)
    return found | {name: show(_species(tables, name)) for name in tables.family.copies}


def shares_of(tables: Tables, weights: Mapping[str, float]) -> dict[int, Terms]:
    """What each copy counts for, so that a molecule's copies add up to its weight."""
    views = tables.views
    found = views.sum_for(weights, 1e-12 * max(map(abs, weights.values())))
    for complex_, terms in enumerate(found.own):
        for images, value in views.groups(complex_, found.pair[complex_]):
            terms[images[0]] = value * len(images) / 2
    return {complex_: terms for complex_, terms in enumerate(found.own) if terms}


def values_of(tables: Tables, complex_: int, terms: Terms) -> Terms:
    """In each view, and without what is left where terms cancel."""
    noise = 1e-11 * max(map(abs, terms.values()))
    values = {view: value_of(terms, view) for view in tables.views.ends[complex_]}
    return {view: value * (abs(value) > noise) for view, value in values.items()}


def _tally(tables: Tables, complex_: int, terms: Terms, complexes: int) -> Expr:
    paths, total = tables.names.paths[complex_], Sym(tables.names.complexes[complex_])
    expanded = add(*((product(m, paths) if m else total) * tidy(v) for m, v in terms.items()))
    views, values = tables.views, values_of(tables, complex_, terms)
    # Partners may share out their pair's weight in any way, so an even split is tried too.
    even = [
        (value + values[views.mirrored(complex_, view)]) / 2
        if view & views.bond(complex_)
        else value
        for view, value in values.items()
    ]
    options = [expanded]
    for shares in (list(values.values()), even):
        cases = by_cases(np.array(list(values)), np.array(shares), paths, Num)
        # A bare number is summed over the copies only within one complex's formula.
        options += [cases] * all(map(names_in, terms_of(cases) if complexes > 1 else [cases]))
    return min(options, key=lambda f: (len(terms_of(f)), len(show(f))))


def _species(tables: Tables, name: str) -> Expr:
    """A copy can't see its host, so a free one is counted as all, less those on a site."""
    views, molecule = tables.views, tables.labelled.molecules[name]
    complex_ = molecule[0].complex
    view, states = views.of(molecule), views.states(complex_)
    paths, total = tables.names.paths[complex_], Sym(tables.names.complexes[complex_])
    care = loosened(view, (1 << len(paths)) - 1, states[states != view])
    pattern = Pattern(*(frozenset(names_of(m & care, paths)) for m in (view, ~view)))
    bound = list(_on_sites(tables, complex_, pattern, view))
    if not care or (bound and not view & care and care.bit_count() == 1):
        return total - add(*map(Sym, pattern.zeros), *bound)
    return literals(paths, pattern) / symmetry_of(molecule) - add(*bound)


def _on_sites(tables: Tables, complex_: int, pattern: Pattern, view: int) -> Iterator[Expr]:
    views, paths = tables.views, tables.names.paths[complex_]
    for site, (host, guest) in enumerate(tables.scheme.sites):
        if guest == complex_:
            offset, name = views.offsets[site], tables.names.own[host][views.offsets[site]]
            held = views.states(host) >> offset & (2 << len(paths)) - 1
            if (held == view << 1 | 1).any():
                inner = Pattern(*(frozenset(f"{name}.{n}" for n in each) for each in pattern))
                there = ONE if inner.ones else Sym(name)
                yield there * literals([f"{name}.{each}" for each in paths], inner)
