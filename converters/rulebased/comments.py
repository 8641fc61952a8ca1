"""What a file's reader is told: the model's notes at its top, and a remark beside a value."""

import textwrap
from collections.abc import Iterator

from converters.network import Compartment, Network, Parameter, plain_text
from converters.network.units import CONCENTRATION, ENERGY, Dimension, Unit
from converters.rulebased.plan import Plan

WIDTH = 100


def heading(plan: Plan) -> list[str]:
    """Lines for the writer to make comments of. The notes hold the free energy."""
    lines = [f"{plan.name}, written by gibbsbridge"]
    for subject, text, predicate in plan.annotations:
        if subject is None and predicate == "notes":
            for paragraph in text.split("\n\n"):
                words = " ".join(paragraph.split())
                lines += ["", *textwrap.wrap(words, WIDTH - 2, break_on_hyphens=False)]
    return lines


def remarks(network: Network) -> Iterator[tuple[str, str]]:
    """For each id that has them: its unit, and what it is."""
    elements: list[Compartment | Parameter] = [*network.compartments, *network.parameters]
    for each in elements:
        said = " ".join(plain_text(each.meta.notes).split()) if each.meta.notes else each.meta.name
        parts = [_unit(each.unit, network), "" if said == each.id else said]
        if any(parts):
            yield (
                each.id,
                textwrap.shorten("; ".join(filter(None, parts)), WIDTH, placeholder="..."),
            )


def _unit(unit: Unit | None, network: Network) -> str:
    if not isinstance(unit, Dimension):
        return unit or ""
    if unit == ENERGY:
        return "kcal/mol"
    units = network.units
    time = "s" if units.size(units.time, "time") == 1 else units.time or "time"
    amount = "molecule" if units.size(units.amount, "amount") == 1 else units.amount or "amount"
    molar = unit.mole if unit.mole == -unit.litre else 0
    rest = unit / CONCENTRATION**molar
    powers = [(amount, rest.amount), ("kcal", rest.kcal), ("mol", rest.mole), ("L", rest.litre)]
    powers += [("M", molar), (time, rest.time)]
    above, below = (
        [name if n == sign else f"{name}^{abs(n):g}" for name, n in powers if n * sign > 0]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1" * bool(below), *below])
