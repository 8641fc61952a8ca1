"""BioNetGen's actions: which of them shape the model, and those written again from their values."""

import re

from converters.bngl.entries import Entry
from converters.bngl.layout import NAME
from converters.bngl.perl import Call, Value, as_number, pairs_of
from converters.errors import InputError, UnsupportedError, unknown

SIMULATIONS = (
    *("simulate", "simulate_ode", "simulate_ssa", "simulate_pla", "simulate_psa", "simulate_nf"),
    *("simulate_protocol", "parameter_scan", "bifurcate", "LinearParameterSensitivity"),
)
EXPORTS = (
    *("writeFile", "writeModel", "writeNetwork", "writeNET", "writeXML", "writeSBML"),
    *("writeSBMLMulti", "writeMDL", "writeSSC", "writeSSCcfg", "writeMfile", "writeMfile_all"),
    *("writeMfile_QueryNames", "writeMfile_ParametersObservables", "writeMexfile", "writeMEXfile"),
    *("writeCPPfile", "writeCPYfile", "writeLatex", "writeLaTeXfile", "generate_hybrid_model"),
)
LABELS = ("version", "codename", "substanceUnits", "setModelName", "setOutputDir", "visualize")
"""These check BioNetGen's version, or name and draw its output. No number depends on them."""

READS = ("readFile", "readModel", "readNetwork", "readSBML", "readNFspecies")
CHANGES = ("setOption", "setParameter", "setVolume", "setConcentration", "addConcentration")
MEMORY = ("saveParameters", "resetParameters", "saveConcentrations", "resetConcentrations")
ACTIONS = (*SIMULATIONS, *EXPORTS, *LABELS, *READS, *CHANGES, *MEMORY, "generate_network", "quit")

_BOUNDS = ("max_iter", "max_agg", "max_stoich", "check_iso", "continue")
_ON_OUTPUT = (
    *("overwrite", "prefix", "suffix", "write", "print_iter", "verbose"),
    *("TextSpecies", "TextReaction"),
)
_CHOICES = {
    "MoleculesObservables": ("CountAll", "CountUnique"),
    "SpeciesObservables": ("CountAll", "CountUnique"),
    "SpeciesLabel": ("Auto", "HNauty", "Quasi"),
}


def check_known(call: Call) -> None:
    if call.name not in ACTIONS:
        raise InputError(unknown("action", call.name, ACTIONS))


def check_simulation(call: Call) -> None:
    """Its other arguments say how to run the model, and not what the model is."""
    for given in call.arguments:
        if isinstance(given, dict) and "netfile" in given:
            raise UnsupportedError(
                f"{call.name} runs the network in its netfile, and not this one; read that file"
            )


def bounds_of(call: Call) -> dict[str, str]:
    """What `generate_network` is told about the network, as Perl."""
    match call.arguments:
        case []:
            return {}
        case [dict() as given]:
            for key in given.keys() - {*_BOUNDS, *_ON_OUTPUT}:
                raise InputError(unknown("argument of generate_network", key, _BOUNDS + _ON_OUTPUT))
            return {
                key: _stoichiometry(value) if key == "max_stoich" else _number(value, key)
                for key, value in given.items()
                if key in _BOUNDS
            }
    raise InputError("generate_network takes one hash, such as {max_iter=>5}")


def _stoichiometry(bounds: Value) -> str:
    if not isinstance(bounds, dict):
        raise InputError("max_stoich takes a hash, such as {A=>4}")
    written = [
        f"'{_name(molecule, 'a molecule in max_stoich')}'=>{_number(most, 'max_stoich')}"
        for molecule, most in bounds.items()
        if most != "unlimited"
    ]
    return f"{{{','.join(written)}}}"


def written(call: Call) -> list[str]:
    """An action of `CHANGES`, `MEMORY` or `READS`, for BioNetGen."""
    match call:
        case "setOption", arguments:
            options = {key: _option(key, value) for key, value in pairs_of(arguments).items()}
            return [f"setOption('{key}','{value}')" for key, value in options.items() if value]
        case "setParameter", [target, value]:
            texts = [_name(target, "the parameter"), _formula(value)]
        case "setVolume", _:
            raise UnsupportedError("setVolume fails in BioNetGen itself; use setParameter")
        case "setConcentration" | "addConcentration", [str() as species, value]:
            entry = Entry(species.strip())
            texts = [entry.pattern(), _formula(value)]
            entry.cursor.finish()
        case name, [] | [str() | float()] if name in MEMORY:
            texts = [str(label).encode().hex() for label in call.arguments]
        case name, _ if name in READS:
            raise UnsupportedError(f"{name} is not supported: put the whole model in one file")
        case _:
            raise InputError(f"{call.name} can't take these arguments")
    return [f"{call.name}({','.join(map(repr, texts))})"]


def _option(key: str, value: Value) -> str:
    """The value to hand on, or nothing for an option that changes no number."""
    if key == "NumberPerQuantityUnit":
        return _name(value, key) if as_number(value) is None else _number(value, key)
    if key in _CHOICES:
        if value not in _CHOICES[key]:
            raise InputError(unknown(f"value of {key}", str(value), _CHOICES[key]))
        return str(value)
    if key == "energyBNG" or key.endswith("Units"):  # obsolete, and labels for BioNetGen's SBML
        return ""
    raise UnsupportedError(unknown("option", key, [*_CHOICES, "NumberPerQuantityUnit"]))


def _name(value: Value, what: str) -> str:
    if not isinstance(value, str) or not re.fullmatch(NAME, value, re.ASCII):
        raise InputError(f"{what} must be a name, and is {value!r:.60}")
    return value


def _number(value: Value, what: str) -> str:
    number = as_number(value)
    if number is None:
        hint = "in Perl, a power is ** and 010 is octal" if value is None else f"not {value!r:.60}"
        raise InputError(f"{what} must be a plain number: {hint}")
    return repr(number).removesuffix(".0")


def _formula(value: Value) -> str:
    if not isinstance(value, str):
        return _number(value, "a value outside quotes")
    entry = Entry(value.strip())
    formula = entry.formula()
    entry.cursor.finish()
    return formula
