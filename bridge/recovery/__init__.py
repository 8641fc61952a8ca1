"""The reverse direction: from a reaction network to complexes and their free energies."""

from dataclasses import asdict, dataclass, field
from typing import Any

from bridge.balance.checking import check_tolerance
from bridge.balance.report import Fix
from bridge.forms import expand
from bridge.forms.averaged import is_averaged_form
from bridge.forms.outputs import counts_molecules
from bridge.model.assembly_states import Listing
from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.model.states import count_states
from bridge.recovery.from_annotation import from_annotation
from bridge.recovery.from_structure import recover_afresh
from bridge.recovery.from_variables import unfolded
from converters.errors import BridgeError, abridged, warn
from converters.gc_pause import gc_paused

_MOST_REASONS = 5
_FROM_AVERAGES = (
    "The file is in the averaged form, and this is the full model that it approximates, with "
    "binding and its rates. It runs as the file does only with --form averaged."
)
_UNITS = "Energies are in kcal/mol, for a standard state of 1 M. The on rate of a binding is per M."


@dataclass(frozen=True)
class Recovery:
    model: Model
    origin: str
    """ "structure", "annotation", or "model file" where there was nothing to recover."""
    repairs: list[Fix] = field(default_factory=list)
    adjustments: list[Fix] = field(default_factory=list)
    """The changes, within the tolerance, that make rounded constants balance exactly."""
    lists_all: bool = False
    reasons: list[str] = field(default_factory=list)
    """Why no complex was found; or else, what more there is to find with driven steps."""
    added: list[str] = field(default_factory=list)
    """The reactions that were added to an export, and that its model now has too."""
    was_averaged: bool = False

    @property
    def largest_change(self) -> float:
        """|ln(after/before)| of any constant."""
        return max((fix.size for fix in self.repairs + self.adjustments), default=0.0)

    def _states(self, complex_: Complex) -> float | None:
        """Of one that pairs or holds guests: the molecules in which it is no guest."""
        own = [each for each in self.model.assemblies if each.root.name == complex_.name]
        molecules = {molecule for each in own for molecule in Listing(each).molecules.values()}
        return len(molecules) if own else count_states(complex_)

    def to_dict(self) -> dict[str, Any]:
        complexes = [
            {
                "name": each.name,
                "variables": list(each.on),
                "states": self._states(each),
                "terms": sum(map(bool, each.terms)),
                "ligands": [ligand.species for ligand in each.ligands],
                **({"guests": dict(each.guests)} if each.guests else {}),
                **({"driven": len(each.driven)} if each.driven else {}),
            }
            for each in self.model.complexes.values()
        ]
        return {
            "complexes": complexes,
            "origin": self.origin,
            "largest_change": self.largest_change,
            "repairs": list(map(asdict, self.repairs)),
            "adjustments": list(map(asdict, self.adjustments)),
            "includes_sbml": self.model.host is not None,
            "reasons": self.reasons,
            "added": self.added,
        }

    def changes_in_words(self) -> list[str]:
        lines = [f"repaired {fix}" for fix in self.repairs]
        listed = sorted(self.adjustments, key=lambda fix: fix.size, reverse=True)
        if self.lists_all:
            return lines + [f"adjusted {fix}" for fix in listed]
        return lines + [
            f"{len(listed)} constant(s) changed to close the cycles exactly; "
            f"the largest change is {fix}"
            for fix in listed[:1]
        ]

    def comments(self) -> str:
        """For the top of the model file."""
        if self.origin != "structure":
            return ""
        lines = ["Recovered by gibbsbridge from a reaction network's structure and constants."]
        lines += [_UNITS] * bool(self.model.complexes)
        return "\n".join(lines + [line[0].upper() + line[1:] for line in self.changes_in_words()])

    def __str__(self) -> str:
        lines = [
            f"{each['name']}: {len(each['variables'])} variable(s), {each['states']} states, "
            f"{each['terms']} term(s)"
            + f", {each.get('driven')} driven step(s)" * ("driven" in each)
            + _partners(each)
            for each in self.to_dict()["complexes"]
        ] or [f"No complex was found in {self.model.name}."]
        lines += [f"  {why[0].upper()}{why[1:]}." for why in self.reasons[:_MOST_REASONS]]
        lines += [f"  And {len(self.reasons) - _MOST_REASONS} more (see --json)."] * (
            len(self.reasons) > _MOST_REASONS
        )
        lines += [
            "The names and terms are from the file's own annotation, "
            "which agrees with its reactions"
            + (f", but for the added {abridged(self.added)}." if self.added else ".")
        ] * (self.origin == "annotation")
        lines += [_FROM_AVERAGES] * self.was_averaged
        lines += ["What a model file can't say stays in SBML, which it includes."] * (
            self.model.host is not None
        )
        return "\n".join(lines + self.changes_in_words())


def _partners(complex_: dict[str, Any]) -> str:
    own = complex_["name"]
    bound = [name for name in complex_["ligands"] if name != own]
    sites = [site for site, guest in complex_.get("guests", {}).items() if guest == own]
    return f"; binds {', '.join(bound)}" * bool(bound) + "".join(
        f"; pairs through {site}" for site in sites
    )


@gc_paused()
def recover_model(model: Model, repair: bool, tolerance: float, driven: bool = False) -> Recovery:
    check_tolerance(tolerance)
    if model.complexes:
        return Recovery(model, "model file")
    network = expand(model)
    if model.host is not None and model.host.source:
        try:
            source, added = from_annotation(network)
            was_averaged = is_averaged_form(model.host)
            return Recovery(source, "annotation", added=added, was_averaged=was_averaged)
        except BridgeError as error:
            warn(
                "the file's annotation no longer describes it, "
                f"so its reactions are recovered afresh: {error}"
            )
    by_state = unfolded(network) if counts_molecules(model) else None
    found = None if by_state is None else recover_afresh(by_state, repair, tolerance, driven)
    if found and found.model.complexes:
        warn(
            "pairs of species that are 0 or 1 were read as binary variables, "
            "which is their meaning under SSA"
        )
    else:
        found = recover_afresh(network, repair, tolerance, driven)
    return Recovery(
        found.model, "structure", found.repairs, found.adjustments, repair, found.reasons
    )
