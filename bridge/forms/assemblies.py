"""Hosts with their guests, and pairs, in the `states` form: one species for each molecule."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bridge.forms.constants import LocalDrive, LocalStep
from bridge.forms.form import Form
from bridge.forms.formulas import gathered, in_state
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.model.assemblies import Member
from bridge.model.assembly_states import (
    Listing,
    Molecule,
    Move,
    Tree,
    in_words,
    starting_molecule,
    symmetry_of,
)
from bridge.model.bit_masks import mask_of, names_of
from bridge.model.components import Complex, Process, Tally
from bridge.model.steps import DrivenStep, Step
from converters.errors import InputError
from converters.network import MassAction, Meta
from converters.network.expression import ZERO, Expr, Num, Sym, add, evaluate, names_in, walk


class Molecules:
    """Adds to a form, complex by complex. An assembly comes with its first root."""

    def __init__(self, form: Form) -> None:
        self.form, model = form, form.model
        self.listings: list[Listing] = []
        for assembly in model.assemblies:
            with model.document.at("complexes", assembly.root.name):
                self.listings.append(Listing(assembly))
        self.ids: dict[Molecule, str] = {}
        self._states: list[dict[str, int]] = []
        """For each listing: the species that no earlier one has, each with one of its states."""
        for listing in self.listings:
            self._states.append({})
            for state, molecule in listing.molecules.items():
                if molecule not in self.ids:
                    label = "__".join("_".join(_parts(tree)) for tree in molecule)
                    self.ids[molecule] = form.namer.fresh(label)
                    self._states[-1][self.ids[molecule]] = state

    def starting(self, complex_: Complex, ones: frozenset[str]) -> str:
        return self.ids[starting_molecule(self.listings, complex_, ones)]

    def add(self, complex_: Complex) -> None:
        form = self.form
        starts: dict[str, Expr] = {}
        for ones, copies in complex_.initial:
            if complex_.pairing_site in ones:
                copies = replace(copies, value=copies.value / 2)
            name = self.starting(complex_, ones)
            starts[name] = starts.get(name, ZERO) + form.amount(copies, complex_.name)
        for listing, states in zip(self.listings, self._states):
            if listing.assembly.root.name != complex_.name:
                continue
            for name, state in states.items():
                meta = Meta(in_words(listing.molecules[state]), sbo=NON_COVALENT_COMPLEX)
                form.add_species(name, starts.get(name, ZERO), meta)
            for actor, step in listing.assembly.steps:
                self._add_step(listing, actor, step)

    def _side(self, molecules: tuple[Molecule, ...], free: Mapping[str, int]) -> dict[str, int]:
        names = [self.ids[each] for each in molecules]
        guests = self.form.model.complexes  # the molecules stand for them
        plain = {name: count for name, count in free.items() if name not in guests}
        return {name: names.count(name) for name in names} | plain

    def _add_step(self, listing: Listing, actor: Member, step: Step) -> None:
        form, flat = self.form, listing.assembly.flat
        name = step.name.removeprefix(actor.prefix)
        known: dict[frozenset[str], LocalStep | LocalDrive | None] = {}
        for move in listing.moves(actor, step):
            if move.ones not in known:
                label = "_".join([step.name, *flat.ordered(move.ones)]).replace(".", "_")
                known[move.ones] = (
                    form.driven_in(step, move.ones, label)
                    if isinstance(step, DrivenStep)
                    else form.step_in(step, move.ones, label)
                )
            if local := known[move.ones]:
                # A driven step is known again by its own name, at the end of the reaction's.
                where = actor.prefix.replace(".", "_")
                self._add_move(name if isinstance(step, DrivenStep) else where + name, move, local)

    def _add_move(self, name: str, move: Move, local: LocalStep | LocalDrive) -> None:
        form, (taken, released, laws) = self.form, local
        before, after = self._side(move.before, taken), self._side(move.after, released)
        a, b = ("__".join(self.ids[each] for each in side) for side in (move.before, move.after))
        if isinstance(laws, MassAction):
            law = form.mass_action(laws.forward * move.forward)
            form.add_reaction(form.namer.fresh(f"{a}__{name}"), before, after, law)
            return
        forward = form.mass_action(laws[0].forward * move.forward)
        reverse = form.mass_action(laws[1].forward * move.reverse)
        form.add_step((f"{a}__{name}_on", f"{b}__{name}_off"), before, after, (forward, reverse))

    def _values(self, listing: Listing, formula: Expr) -> dict[int, Expr]:
        """Of a formula over the assembly's variables, in each state."""
        closed = listing.assembly.closed
        names = names_in(formula)
        context = mask_of(names.keys() & closed.on.keys(), listing.position)
        parts = list({state & context for state in listing.molecules})
        if names.keys() <= closed.on.keys() and not _has_units(formula):
            bits = {
                n: np.array([p >> listing.position[n] & 1 for p in parts], float) for n in names
            }
            numbers = np.broadcast_to(evaluate(formula, bits), len(parts)).tolist()
            values: dict[int, Expr] = {part: Num(n + 0.0) for part, n in zip(parts, numbers)}
        else:
            ones = (frozenset(names_of(part, closed.variables)) for part in parts)
            values = {p: gathered(in_state(formula, closed, each)) for p, each in zip(parts, ones)}
        return {state: values[state & context] for state in listing.molecules}

    def _summed(self, tally: Tally) -> Iterator[tuple[str, Expr]]:
        """Over the copies in each species, where that is not 0."""
        for listing, states in zip(self.listings, self._states):
            values = self._values(listing, listing.assembly.summed(tally))
            yield from ((name, values[at]) for name, at in states.items() if values[at] != ZERO)

    def tally(self, tally: Tally) -> Expr:
        groups: dict[Expr, list[Expr]] = {}
        for name, value in self._summed(tally):
            groups.setdefault(value, []).append(Sym(name))
        return add(*(value * add(*members) for value, members in groups.items()))

    def add_process(self, process: Process, complex_: Complex) -> None:
        form = self.form
        if not process.removes:
            for name, value in self._summed(Tally(complex_.name, process.law)):
                law = form.law(process, value, [name])
                form.add_catalysed(f"{process.name}__{name}", name, process, law)
            return
        for listing in self.listings:
            assembly = listing.assembly
            if assembly.root.name == complex_.name and assembly.may_lose_root(process):
                self._add_removals(listing, process)

    def _add_removals(self, listing: Listing, process: Process) -> None:
        form, assembly = self.form, listing.assembly
        values = self._values(listing, assembly.formula(assembly.members[0], process.law))
        for state, molecule in listing.molecules.items():
            if values[state] == ZERO:
                continue
            rest = listing.without_root(state)
            freed = listing.parts(state, rest, first=1)
            for each in freed:
                if each not in self.ids:
                    raise InputError(
                        f"this would leave {in_words(each)}, which is forbidden. Keep such copies "
                        "from being removed, or give that state a large finite energy"
                    )
            before, after = (frozenset(names_of(s, assembly.flat.variables)) for s in (state, rest))
            name = self.ids[molecule]
            form.add_removal(
                process,
                name,
                self._side(freed, assembly.freed_with_root(before, after)),
                form.law(process, values[state] * symmetry_of(molecule), [name]),
            )


def _has_units(formula: Expr) -> bool:
    return any(isinstance(node, Num) and node.unit for node in walk(formula))


def _parts(tree: Tree) -> Iterator[str]:
    """Of an id, such as DNA_a_Rep_c_b_Rep_empty."""
    held = dict(tree.guests)
    yield tree.complex
    for name in tree.ones or ["empty"]:
        yield name
        yield from _parts(held[name]) if name in held else ()
