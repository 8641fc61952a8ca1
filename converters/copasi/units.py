"""COPASI's unit expressions, such as mmol/(l*min). Its own SBML export makes a minute 0.06 s."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

from converters.copasi.session import Session
from converters.errors import warn
from converters.network import Network, Units
from converters.network.units import Factor, UnitDefinition

_KINDS = {
    "m": "metre",
    "g": "gram",
    "s": "second",
    "A": "ampere",
    "K": "kelvin",
    "cd": "candela",
    "mol": "mole",
    "#": "item",
    "l": "litre",
    "Avogadro": "avogadro",
    "Bq": "becquerel",
    "C": "coulomb",
    "F": "farad",
    "Gy": "gray",
    "H": "henry",
    "Hz": "hertz",
    "J": "joule",
    "kat": "katal",
    "lm": "lumen",
    "lx": "lux",
    "N": "newton",
    "Ω": "ohm",
    "Pa": "pascal",
    "rad": "radian",
    "S": "siemens",
    "Sv": "sievert",
    "sr": "steradian",
    "T": "tesla",
    "V": "volt",
    "W": "watt",
    "Wb": "weber",
}
_SECONDS = {"min": 60, "h": 3600, "d": 86400}
_PREFIXES = {
    "": 0,
    "y": -24,
    "z": -21,
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "µ": -6,
    "u": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "h": 2,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
    "P": 15,
}
_NUMBER = r"\d+\.?\d*(?:[eE][-+]?\d+)?"


def with_units(network: Network, session: Session, place: str) -> Network:
    """The network with the units of the model and of its global quantities."""
    copasi, model = session.copasi, session.data.getModel()
    definitions: dict[str, UnitDefinition] = {}

    def defined(name: str, text: str, label: str) -> str | None:
        if name not in definitions and text.strip() not in ("", "?"):
            try:
                definitions[name] = UnitDefinition(name, _folded(_parsed(text, copasi)), label)
            except (ValueError, ArithmeticError, RecursionError):
                warn(f"{place}: the unit {text!r} is not understood, and is left out")
        return name if name in definitions else None

    length, area, volume, time, amount = (
        defined(name, text, name)
        for name, text in (
            ("length", model.getLengthUnit()),
            ("area", model.getAreaUnit()),
            ("volume", model.getVolumeUnit()),
            ("time", model.getTimeUnit()),
            ("substance", model.getQuantityUnit()),
        )
    )
    stated = {each.getSBMLId(): each.getUnitExpression() for each in model.getModelValues()}
    texts = dict.fromkeys(filter(None, stated.values()))
    ids = {text: defined(f"unit_{index}", text, text) for index, text in enumerate(texts)}
    return replace(
        network,
        compartments=tuple(
            replace(c, unit=c.unit if c.unit in definitions else None) for c in network.compartments
        ),
        species=tuple(replace(s, unit=s.unit and amount) for s in network.species),
        parameters=tuple(replace(p, unit=ids.get(stated.get(p.id))) for p in network.parameters),
        units=Units(amount, time, volume, area, length, amount, tuple(definitions.values())),
    )


def _parsed(text: str, copasi: Any) -> list[Factor]:
    spelled = text.replace("²", "^2").replace("³", "^3")
    tokens = re.findall(rf'{_NUMBER}|[^\s*/^()"+-]*"(?:[^\\"]|\\.)*"|[^\s*/^()"+-]+|\S', spelled)
    pending = ["", *reversed(tokens)]

    def take(*wanted: str) -> str:
        return pending.pop() if pending[-1] in wanted else ""

    def closed(value: Any) -> Any:
        if not take(")"):
            raise ValueError(text)
        return value

    def exponent() -> float:
        return closed(exponent()) if take("(") else float(take("-", "+") + pending.pop())

    def power() -> list[Factor]:
        base = closed(product()) if take("(") else _symbol(pending.pop(), copasi)
        return _raised(base, exponent()) if take("^") else base

    def product() -> list[Factor]:
        factors = power()
        while sign := take("*", "/"):
            factors += _raised(power(), 1 if sign == "*" else -1)
        return factors

    factors = product()
    if pending != [""]:
        raise ValueError(text)
    return factors


def _raised(factors: list[Factor], power: float) -> list[Factor]:
    return [each._replace(exponent=each.exponent * power) for each in factors]


def _symbol(word: str, copasi: Any) -> list[Factor]:
    """A whole symbol comes before a prefix and a symbol."""
    if re.fullmatch(_NUMBER, word):
        return [Factor("dimensionless", multiplier=float(word))]
    for prefix, scale in _PREFIXES.items():
        name = word.removeprefix(prefix).strip('"') if word.startswith(prefix) else ""
        if name in _KINDS:
            return [Factor(_KINDS[name], 1.0, scale)]
        if name in _SECONDS:
            return [Factor("second", 1.0, scale, _SECONDS[name])]
        if name and (own := copasi.CRootContainer.getUnitDefFromSymbol(name)) is not None:
            return [*_parsed(own.getExpression(), copasi), Factor("dimensionless", scale=scale)]
    raise ValueError(word)


def _folded(factors: list[Factor]) -> tuple[Factor, ...]:
    """With equal units gathered, and the plain numbers taken into the first."""
    size, powers = 1.0, defaultdict[Factor, float](float)
    for each in factors:
        if each.kind == "dimensionless":
            size *= (each.multiplier * 10.0**each.scale) ** each.exponent
        else:
            powers[each._replace(exponent=1.0)] += each.exponent
    units = [each._replace(exponent=power) for each, power in powers.items() if power]
    first, *rest = units or [Factor("dimensionless")]
    return first._replace(multiplier=first.multiplier * size ** (1 / first.exponent)), *rest
