"""How fast each reaction and each step of a complex runs, as a formula."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bridge.model.components import Complex, Driven, Pattern, Process, Readout, Tally
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step, as_formula, driven_steps_of, indicator, steps_of
from bridge.model.volumes import omega_of
from converters.network.expression import ONE, ZERO, Expr, Num, Op, Sym, add, apply, mul

_TOTAL = "#0"


class Move(NamedTuple):
    """One direction of a step."""

    step: Step
    before: Pattern
    after: Pattern
    rate: Expr
    """For one copy that matches `before`, over the other variables and the free species."""

    @property
    def flipped(self) -> frozenset[str]:
        return self.before.ones ^ self.after.ones


class Flow(NamedTuple):
    """A reaction or a driven step, and its net change in each plain species."""

    rate: Readout
    changes: Mapping[str, int]


def flows_of(model: Model) -> Iterator[Flow]:
    def net(step: Process | Driven) -> dict[str, int]:
        names = (*step.reactants, *step.products)
        return {name: step.products.get(name, 0) - step.reactants.get(name, 0) for name in names}

    yield from (Flow(reaction_rate(model, each), net(each)) for each in model.reactions)
    for name, complex_ in model.complexes.items():
        if stated := [each for each in complex_.driven if each.reactants or each.products]:
            rates = driven_rates(model, complex_)
            yield from (Flow(total_of(name, rates[each.name][0]), net(each)) for each in stated)


def total_of(complex_: str, formula: Expr, factor: Expr = ONE) -> Readout:
    """The formula summed over the copies, times a factor."""
    return Readout(Sym(_TOTAL) * factor, {_TOTAL: Tally(complex_, formula)})


def reaction_rate(model: Model, process: Process) -> Readout:
    """As an amount per time."""
    factor: Expr = ONE
    if process.mass_action:
        factor = mul(*(Sym(name) ** n for name, n in process.reactants.items()))
        factor /= _omega(model) ** max(process.order - 1, 0)
    if process.complex is None:
        return Readout(process.law * factor, {})
    return total_of(process.complex, process.law, factor)


def moves_of(model: Model, complex_: Complex) -> list[Move]:
    steps = (*steps_of(complex_), *driven_steps_of(complex_))
    return [move for step in steps for move in _directions(model, step)]


def _directions(model: Model, step: Step) -> Iterator[Move]:
    complex_, omega = step.complex, _omega(model)
    free = [each.free_fraction * Sym(each.species) / omega for each in complex_.ligands]
    gains = [as_formula(complex_, {t: Num(n) for t, n in each.items()}) for each in step.binding]
    taken: list[Expr] = (
        [Op("max", (gain, ZERO)) for gain in gains]
        if step.uptake is None
        else [Num(float(n)) for n in step.uptake]
    )
    forward = mul(step.on, *(x**n for x, n in zip(free, taken)))
    if isinstance(step, DrivenStep):
        forward *= mul(*((Sym(name) / omega) ** n for name, n in step.driven.reactants.items()))
    yield Move(step, step.before, step.after, _unless(complex_, step.blocked_after, forward))
    if not isinstance(step, DrivenStep):
        off = step.on * apply("exp", step.energy_formula / Sym(model.thermal_name))
        reverse = mul(off, *(x ** (n - gain) for x, n, gain in zip(free, taken, gains)))
        yield Move(step, step.after, step.before, _unless(complex_, step.blocked_before, reverse))


def driven_rates(model: Model, complex_: Complex) -> Mapping[str, tuple[Expr, Expr]]:
    """For each driven step and one copy: its own rate, and the net rate between its two ends."""
    joining: dict[frozenset[str], list[Move]] = {}
    for move in moves_of(model, complex_) if complex_.driven else ():
        joining.setdefault(move.flipped, []).append(move)
    parts: dict[str, tuple[Expr, Expr]] = {each.name: (ZERO, ZERO) for each in complex_.driven}
    for moves in joining.values():
        for move in moves:
            if isinstance(move.step, DrivenStep):
                there, back = (
                    add(*(_rate_from(end, each) for each in moves))
                    for end in (move.before, move.after)
                )
                own, net = parts[move.step.name]
                parts[move.step.name] = own + _rate_from(move.before, move), net + there - back
    return parts


def _rate_from(known: Pattern, move: Move) -> Expr:
    if move.before.given(known) is None:
        return ZERO
    both = Pattern(known.ones | move.before.ones, known.zeros | move.before.zeros)
    return _where(indicator(move.step.complex, both), move.rate)


def _unless(complex_: Complex, patterns: tuple[Pattern, ...], rate: Expr) -> Expr:
    return _where(mul(*(ONE - indicator(complex_, each) for each in patterns)), rate)


def _where(condition: Expr, rate: Expr) -> Expr:
    """Not a product, as the rate need have no value elsewhere."""
    return rate if condition == ONE else Op("piecewise", (rate, Op("ne", (condition, ZERO)), ZERO))


def _omega(model: Model) -> Expr:
    return omega_of(model.scale, Sym(model.volume_name))
