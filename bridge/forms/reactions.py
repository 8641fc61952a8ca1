"""A form's species and reactions, as they are gathered."""

from collections.abc import Mapping

from bridge.forms.constants import Constants, LocalDrive, together
from bridge.forms.sbo import (
    BINDING,
    CONFORMATIONAL_TRANSITION,
    DISSOCIATION,
    PROCESS,
)
from bridge.model.components import Process
from bridge.model.model import Model
from bridge.model.steps import DrivenStep
from converters.network import (
    MassAction,
    Meta,
    Participant,
    Reaction,
    Species,
    Structure,
    participants,
)
from converters.network.expression import (
    Expr,
    Sym,
    mul,
)

_KINDS = {
    term: Meta(sbo=term) for term in (BINDING, DISSOCIATION, CONFORMATIONAL_TRANSITION, PROCESS)
}


class Reactions(Constants):
    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self.species: list[Species] = []
        self.reactions: list[Reaction] = []
        self.reservoirs = {name for name, pool in model.species.items() if pool.fixed}
        self.reservoirs |= model.host.boundary if model.host else set()
        self.held: set[str] = set()
        """The reservoirs that this form writes as parameters."""
        self._sides: dict[tuple[tuple[str, int], ...], tuple[Participant, ...]] = {}

    def add_species(
        self,
        name: str,
        start: Expr | None,
        meta: Meta,
        boundary: bool = False,
        structure: Structure | None = None,
    ) -> None:
        self.species.append(
            Species(name, self.model.volume_name, start, boundary, structure=structure, meta=meta)
        )

    def add_driven(self, step: DrivenStep, a: str, b: str, local: LocalDrive) -> None:
        used, made, law = local
        self.add_reaction(
            self.namer.fresh(f"{a}__{step.name}"), {a: 1, **used}, {b: 1, **made}, law
        )

    def add_reaction(
        self,
        name: str,
        reactants: Mapping[str, int],
        products: Mapping[str, int],
        law: MassAction | Expr,
        kind: int = PROCESS,
    ) -> None:
        # Simulators count 2 X as X(X − 1) even where X is a reservoir, which is never used up.
        held = {
            s: n for s, n in reactants.items() if s in self.held or (n > 1 and s in self.reservoirs)
        }
        if held and isinstance(law, MassAction):
            law = MassAction(mul(law.forward, *(Sym(s) for s, n in held.items() for _ in range(n))))
        if held or self.held:
            reactants = {s: n for s, n in reactants.items() if s not in held}
            products = {s: n for s, n in products.items() if s not in self.held}
        if reactants or products:
            self.reactions.append(
                Reaction(name, self._side(reactants), self._side(products), law, meta=_KINDS[kind])
            )

    def add_catalysed(
        self, label: str, state: str, process: Process, law: MassAction | Expr
    ) -> None:
        """Add a reaction that happens for each copy in a state, and leaves that as it is."""
        law = law if isinstance(law, MassAction) else law * Sym(state)
        before, after = (
            together({state: 1}, side) for side in (process.reactants, process.products)
        )
        self.add_reaction(self.namer.fresh(label), before, after, law)

    def add_removal(
        self, process: Process, state: str, freed: Mapping[str, int], law: MassAction | Expr
    ) -> None:
        """Add a reaction that uses up a copy in a state."""
        self.add_reaction(
            self.namer.fresh(f"{process.name}__{state}"),
            {state: 1, **process.reactants},
            together(process.products, freed),
            law,
        )

    def _side(self, molecules: Mapping[str, int]) -> tuple[Participant, ...]:
        key = tuple(molecules.items())
        if key not in self._sides:
            self._sides[key] = participants(molecules)
        return self._sides[key]

    def add_step(
        self,
        names: tuple[str, str],
        before: Mapping[str, int],
        after: Mapping[str, int],
        laws: tuple[MassAction | None, MassAction | None],
    ) -> None:
        """Add both directions of a step; a law of None leaves one out."""
        growth = sum(before.values()) - sum(after.values())
        kinds = (BINDING, DISSOCIATION) if growth > 0 else (DISSOCIATION, BINDING)
        for name, left, right, law, kind in zip(
            names, (before, after), (after, before), laws, kinds
        ):
            if law is not None:
                self.add_reaction(
                    self.namer.fresh(name),
                    left,
                    right,
                    law,
                    kind if growth else CONFORMATIONAL_TRANSITION,
                )
