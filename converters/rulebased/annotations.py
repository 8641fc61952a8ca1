"""What a network says about its elements, as annotations on a plan's components."""

from collections.abc import Iterable, Mapping

from converters.network import Meta, Network, plain_text
from converters.rulebased.comments import remarks
from converters.rulebased.plan import SOURCE_PREDICATE, Plan


def annotate(plan: Plan, network: Network, subjects: Mapping[str, str]) -> None:
    """`subjects` has the component that stands for each id."""
    components = {*plan.monomers, *plan.parameters, *plan.observables, *plan.expressions}
    components |= {rule.name for rule in plan.rules}
    plan.annotations += [(None, *said) for said in _said(network.meta)]
    groups = (network.compartments, network.parameters, network.species, network.observables)
    for each in (e for group in (*groups, network.reactions) for e in group):
        if subjects.get(each.id) in components:
            # Our own models give a name to everything, for the tools that show nothing else.
            plan.annotations += [
                (subjects[each.id], *said)
                for said in _said(each.meta)
                if not (network.source and said == (each.id, "name"))
            ]
    plan.remarks |= {subjects[each]: text for each, text in remarks(network) if each in subjects}
    for old, new in plan.names.items():
        if old != new and new in components:
            plan.annotations.append((new, old, "id"))
    if network.source:
        plan.annotations.append((None, network.source, SOURCE_PREDICATE))


def _said(meta: Meta) -> Iterable[tuple[str, str]]:
    if meta.name:
        yield meta.name, "name"
    if meta.notes:
        yield plain_text(meta.notes), "notes"
    if meta.sbo is not None:
        yield f"SBO:{meta.sbo:07d}", "sboTerm"
    for qualifier, uri in meta.references:
        yield uri, qualifier.removeprefix("bqbiol:")
