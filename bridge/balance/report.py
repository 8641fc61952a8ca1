"""What `check` found."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from bridge.syntax.display import Printed
from converters.errors import abridged

_MOST_SHOWN = 8


@dataclass(frozen=True)
class BrokenCycle:
    reactions: list[str]
    species: list[str]
    error: float
    """|ln ΠK|: the free energy, in RT, that a turn would make from nothing."""

    def __str__(self) -> str:
        return f"{self.error:.3g} RT round {abridged(self.reactions, 12)}"


@dataclass(frozen=True)
class DrivenCycle:
    reactions: list[str]
    turnover: str
    step: str = ""
    """Where the model has this as a driven step: its name, and its complex."""
    complex: str = ""

    def __str__(self) -> str:
        if not self.step:
            return f"{self.turnover}, round {abridged(self.reactions, 12)}"
        fuel = f" ({self.turnover})" if self.turnover else ""
        return f"the step {self.step} of {self.complex}{fuel}, in {len(self.reactions)} reaction(s)"


@dataclass(frozen=True)
class Fix:
    reaction: str
    direction: str
    """Of a reversible reaction: "forward" or "reverse". Otherwise empty."""
    before: float
    after: float
    """In amounts and the model's unit of time."""

    @property
    def size(self) -> float:
        return abs(math.log(self.after / self.before))

    def __str__(self) -> str:
        which = f"{self.reaction} ({self.direction})" if self.direction else self.reaction
        return f"{which}: {self.before:.6g} -> {self.after:.6g} (x {self.after / self.before:.6g})"


@dataclass(frozen=True)
class Report(Printed):
    model: str
    balanced: bool
    worst: float
    """The largest |ln ΠK| over a basis of short cycles."""
    tolerance: float
    pairs: int
    cycles_checked: int
    cycles: list[BrokenCycle] = field(default_factory=list)
    """Those past the tolerance, worst first."""
    suspects: list[str] = field(default_factory=list)
    """Reaction ids, likeliest first."""
    explanation: list[Fix] = field(default_factory=list)
    """The fewest changes that would close every cycle."""
    driven: list[DrivenCycle] = field(default_factory=list)
    one_way: list[str] = field(default_factory=list)
    omitted_reactants: Mapping[str, list[str]] = field(default_factory=dict)
    unchecked: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        counted = (
            f"{self.cycles_checked} independent cycle(s) among {self.pairs} reversible pair(s)"
        )
        if not self.balanced:
            lines = [
                f"{self.model}: detailed balance is BROKEN; "
                f"the worst of {counted} is off by {self.worst:.3g} RT."
            ]
        elif self.cycles_checked:
            lines = [
                f"{self.model}: balanced; the worst of {counted} is off by {self.worst:.2g} RT "
                f"(tolerance {self.tolerance:g})."
            ]
        else:
            lines = [
                f"{self.model}: valid, with no cycle to test among {self.pairs} reversible pair(s)."
            ]
        reasons: dict[str, list[str]] = {}
        for name, why in self.unchecked.items():
            reasons.setdefault(why, []).append(name)
        sections: dict[str, list[Any]] = {
            "Broken cycles": self.cycles,
            "The fewest changes that would close them": self.explanation,
            "Suspects, likeliest first": [abridged(self.suspects, 12)] if self.suspects else [],
            "Driven, not broken": self.driven,
            "Rate laws that omit a reactant": [
                f"{name} uses up {', '.join(species)}"
                for name, species in self.omitted_reactants.items()
            ],
            "One-way steps": [abridged(self.one_way, 12)] if self.one_way else [],
            "Not checked": [
                *(f"{abridged(names, 12)}: {why}" for why, names in reasons.items()),
                *self.notes,
            ],
        }
        for title, items in sections.items():
            if items:
                more = (
                    [f"  and {len(items) - _MOST_SHOWN} more (see --json)"]
                    if len(items) > _MOST_SHOWN
                    else []
                )
                lines += [f"{title}:", *(f"  {item}" for item in items[:_MOST_SHOWN]), *more]
        return "\n".join(lines)
