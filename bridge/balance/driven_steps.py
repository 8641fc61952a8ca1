"""The reactions that a model itself says are driven. Detailed balance is not asked of them."""

import contextlib
import re
from collections.abc import Mapping

from bridge.balance.report import DrivenCycle
from bridge.balance.source import source_of
from bridge.model.components import Complex, Driven
from bridge.model.model import Model
from converters.errors import BridgeError
from converters.network import Network, Reaction
from converters.network.identifiers import plain


def stated_driven(model: Model, network: Network) -> list[DrivenCycle]:
    """One for each driven step of the model, or of the model that it is an export of."""
    if not model.complexes and model.host is not None and '"driven"' in model.host.source:
        with contextlib.suppress(BridgeError):
            model, _ = source_of(model.host)
    steps = [(each, step) for each in model.complexes.values() for step in each.driven]
    found = [DrivenCycle([], _equation(step), step.name, complex_.name) for complex_, step in steps]
    # Of `mark` and `mark_2`, the longer is tried first.
    order = sorted(range(len(steps)), key=lambda index: -len(steps[index][1].name))
    others = {each.name for each in model.reactions}
    for reaction in network.reactions if steps else ():
        if not reaction.reversible and reaction.id not in others:
            index = next((index for index in order if _is_of(reaction, model, *steps[index])), None)
            if index is not None:
                found[index].reactions.append(reaction.id)
    return [each for each in found if each.reactions]


def _is_of(reaction: Reaction, model: Model, complex_: Complex, step: Driven) -> bool:
    """Every form names it after a state, the complex or its host, and then the step."""
    start, joined, end = plain(reaction.id).rpartition(f"__{plain(step.name)}")
    roots = model.assembled if complex_.name in model.assembled else [complex_.name]
    return (
        bool(joined)
        and re.fullmatch(r"(_\d+)*", end) is not None
        and (
            f"{start}_".startswith(tuple(f"{plain(root)}_" for root in roots))
            or start in map(plain, complex_.states)
        )
    )


def _equation(step: Driven) -> str:
    def side(molecules: Mapping[str, int]) -> str:
        return " + ".join(f"{n} {s}" if n > 1 else s for s, n in molecules.items()) or "nothing"

    stated = step.reactants or step.products
    return f"{side(step.reactants)} -> {side(step.products)}" if stated else ""
