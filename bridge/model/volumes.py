"""The volume that an amount is in, which turns `[X]` into arithmetic."""

import math
from collections.abc import Iterable, Mapping

from bridge.model.document import Key
from bridge.model.scope import CHANGING, COMPLEX, PARAMETER, SPECIES, VARIABLE, Scope
from bridge.syntax.formula import BRACKETS
from bridge.syntax.quantities import Scale
from converters.errors import UnsupportedError, abridged, warn
from converters.network import Network
from converters.network.definitions import needed_by
from converters.network.expression import Expr, Num, Op, Sym, rewrite
from converters.network.units import AMOUNT, AVOGADRO, Dimension


def avogadro(scale: Scale) -> Num:
    return Num(AVOGADRO / scale.molecules, AMOUNT / Dimension(mole=1))


def omega_of(scale: Scale, litres: Expr) -> Expr:
    """Ω: the amount that makes 1 mol/L."""
    return Op("mul", (avogadro(scale), litres))


class Volumes:
    def __init__(
        self, scope: Scope, host: Network | None, volume: str, observables: Mapping[str, Expr]
    ) -> None:
        self.scope, self.name, self._host = scope, volume, host or Network()
        self._homes = {each.id: each.compartment for each in self._host.species}
        self._definitions = {
            **{
                r.target: r.value
                for r in self._host.assignment_rules
                if r.target not in self._homes
            },
            **{each.id: each.value for each in self._host.observables},
            **observables,
        }

    def written_out(self, key: Key, formula: Expr) -> Expr:
        """The formula with X/Ω for each [X]."""

        def quotient(node: Expr) -> Expr | None:
            match node:
                case Op(name, (Sym(amount) as inner,)) if name == BRACKETS:
                    return Op("div", (inner, self.omega(key, [amount], f"[{amount}]")))
            return None

        return rewrite(formula, quotient)

    def omega(self, key: Key, names: Iterable[str], what: str) -> Expr:
        """Ω where these amounts are. An included species is in its own compartment."""
        scope = self.scope
        if math.isnan(scope.scale.molecules):
            raise self._refusal(key, what, "the included species have different units of amount")
        needed = needed_by(names, self._definitions)
        homes = {
            self._homes.get(name, self.name)
            for name in needed
            if scope.kinds.get(name) in (SPECIES, VARIABLE, COMPLEX)
        }
        if not homes and any(scope.kinds.get(name) == CHANGING for name in needed):
            raise self._refusal(key, what, "it is in none of the included network's compartments")
        sizes = {home: self._litres(key, home, what) for home in sorted(homes or [self.name])}
        first, *others = (scope.values[home] * litres for home, litres in sizes.items())
        if others and not (
            all(math.isclose(first, other) for other in others) and all(map(self._is_steady, sizes))
        ):
            raise self._refusal(
                key, what, f"its species are in {abridged(sizes)}, not in one volume"
            )
        home = self.name if self.name in sizes else next(iter(sizes))
        return omega_of(scope.scale, Sym(home) * sizes[home])

    def holds(self, species: str) -> bool:
        """Whether the species is in the model's own volume, or in one of the same size."""
        home = next((c for c in self._host.compartments if c.id == self._homes.get(species)), None)
        if home is None:
            return True
        units, values = self._host.units, self.scope.values
        litres = values[home.id] * (units.size(home.unit or units.volume, "volume") or 1.0)
        return home.constant and math.isclose(litres, values[self.name])

    def _is_steady(self, home: str) -> bool:
        return self.scope.kinds[home] == PARAMETER and all(
            each.constant for each in self._host.compartments if each.id == home
        )

    def _litres(self, key: Key, home: str, what: str) -> float:
        """In the compartment's unit of size."""
        if home == self.name:
            return 1.0
        units = self._host.units
        compartment = next(each for each in self._host.compartments if each.id == home)
        if compartment.dimensions not in (3, None) or not self.scope.values[home] > 0:
            raise self._refusal(key, what, f"the compartment {home!r} has no volume")
        litres = units.size(compartment.unit or units.volume, "volume") or 1.0
        if not any(units.size(s.unit or units.amount, "amount") for s in self._host.species):
            warn(
                f"{self.scope.document.where(key)}: the included network states no unit of amount, "
                f"so {what} is for molecules in {self.scope.values[home] * litres:g} L"
            )
        return litres

    def _refusal(self, key: Key, what: str, cause: str) -> Exception:
        return self.scope.document.fault(
            key, f"{what} has no meaning here: {cause}", UnsupportedError
        )
