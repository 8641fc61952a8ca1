"""Units, read by Pint, and converted to the model's own."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

from converters.network.expression import Expr, Num, Op
from converters.network.units import AVOGADRO, NUMBER, Dimension

# Pint's own list takes half a second to load, and would read `a` as a year and `N` as a newton.
_DEFINITIONS = """
atto- = 1e-18 = a-
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u- = µ- = μ-
milli- = 1e-3 = m-
kilo- = 1e3 = k-
second = [time] = s = sec
minute = 60 * second = min
hour = 3600 * second = h = hr
day = 86400 * second = d
hertz = 1 / second = Hz
molecule = [amount] = _ = item
mole = [mole] = mol
litre = [litre] = L = l = liter
metre = 10 * litre ** (1/3) = m = meter
molar = mole / litre = M
kcalorie = [kcal]
calorie = kcalorie / 1000 = cal
joule = calorie / 4.184 = J
kT = [thermal] = _ = RT = kBT
"""


@dataclass(frozen=True)
class Scale:
    """The model's units of amount and time."""

    molecules: float = 1.0
    seconds: float = 1.0


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.strip().splitlines())
    return registry


@functools.cache
def _base(word: str) -> tuple[float, Dimension, float] | None:
    """A unit's size in base units, its dimension, and its power of the thermal energy."""
    import pint

    try:
        name = _registry().get_name(word)
        quantity = _registry().Quantity(1.0, name).to_root_units()
    except (pint.PintError, ValueError, KeyError):
        return None
    if not name:
        return None
    powers = {key.strip("[]"): power for key, power in quantity.dimensionality.items()}
    thermal = powers.pop("thermal", 0)
    return float(quantity.magnitude), Dimension(**powers), thermal


def is_unit(word: str) -> bool:
    # Pint would take any word with a plural s, such as the variables `ss` or `Ls`.
    return _base(word) is not None and not (
        len(word) == 2 and word[1] == "s" and word[0] not in "munpµμ"
    )


def quantity(value: float, units: list[tuple[str, float]], scale: Scale, thermal: Expr) -> Expr:
    """A number with (unit, power) pairs. `kT` is a multiple of the model's thermal energy."""
    dimension, thermal_power = NUMBER, 0.0
    for word, power in units:
        size, base, base_thermal = _base(word) or (math.nan, NUMBER, 0)
        value *= size**power
        dimension *= base**power
        thermal_power += base_thermal * power
    dimension = dimension.rounded()
    if dimension.mole and not dimension.litre and not dimension.kcal:
        value *= AVOGADRO**dimension.mole
        dimension = replace(dimension, amount=dimension.amount + dimension.mole, mole=0)
    value /= scale.molecules**dimension.amount * scale.seconds**dimension.time
    number = Num(float(f"{value:.15g}"), dimension)  # 15 nM is 1.5e-8, not 1.5000000000000002e-8
    return Op("mul", (number, thermal**thermal_power)) if thermal_power else number


def describe(dimension: Dimension) -> str:
    """A dimension as a modeller would write its unit."""
    molar = min(abs(dimension.mole), abs(dimension.litre)) * math.copysign(1, dimension.mole)
    molar = molar if dimension.mole * dimension.litre < 0 else 0
    powers = {
        "kcal": dimension.kcal,
        "molecules": dimension.amount,
        "M": molar,
        "L": dimension.litre + molar,
        "mol": dimension.mole - molar,
        "s": dimension.time,
    }
    words = {u: u if abs(p) == 1 else f"{u}^{abs(p):g}" for u, p in powers.items() if p}
    top = " ".join(word for unit, word in words.items() if powers[unit] > 0)
    bottom = "".join(f"/{word}" for unit, word in words.items() if powers[unit] < 0)
    return (top or "1") + bottom if words else "a plain number"
