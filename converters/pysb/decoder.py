"""PySB's JSON. Nothing in it is evaluated."""

import json
import re
from typing import Any

import pysb
import sympy
from pysb.importers.json import PySBJSONDecoder

from converters.errors import BridgeError, InputError, UnsupportedError, unknown
from converters.network.expression.infix import parse_infix
from converters.pysb.formulas import to_sympy
from converters.rulebased.formulas import simplified

_MODEL_KEYS = (
    *("protocol", "name", "monomers", "compartments", "tags", "parameters", "expressions", "rules"),
    *("energypatterns", "observables", "initials", "annotations", "species", "reactions"),
    *("reactions_bidirectional", "_derived_parameters", "_derived_expressions"),
)
_RULE_KEYS = (
    *("name", "rule_expression", "rate_forward", "rate_reverse"),
    *("delete_molecules", "move_connected", "energy"),
)


def _check_keys(table: dict[str, Any], known: tuple[str, ...], kind: str) -> None:
    """PySB's decoder would pass over what it does not know."""
    for key, value in table.items():
        if value and key not in known:
            raise UnsupportedError(unknown(f"key of a {kind}", key, known))


class _Decoder(PySBJSONDecoder):  # type: ignore[misc]
    """PySB's own gives formulas to `eval`, and rejects a Piecewise and a negative parameter."""

    def decode(self, s: str) -> Any:
        model = super().decode(s)
        table = json.loads(s)
        _check_keys(table, _MODEL_KEYS, "model")
        for each in table.get("compartments", []):
            size = model.compartments[each["name"]].size = self._modelget(each["size"])
            if not isinstance(size, pysb.Parameter | pysb.Expression | None):
                raise InputError(f"the size of {each['name']!r} is no parameter or expression")
        return model

    def decode_compartment(self, cpt: dict[str, Any]) -> None:
        """Its size may be an expression, and those are decoded later."""
        super().decode_compartment(cpt | {"size": None})

    def decode_parameter(self, par: dict[str, Any]) -> None:
        self.b.model.add_component(
            pysb.Parameter(par["name"], par["value"], _export=False, nonnegative=False)
        )

    def decode_derived_parameter(self, par: dict[str, Any]) -> None:
        self.b.model._derived_parameters.add(
            pysb.Parameter(par["name"], par["value"], _export=False, nonnegative=False)
        )

    def decode_rule(self, r: dict[str, Any]) -> None:
        _check_keys(r, _RULE_KEYS, "rule")
        super().decode_rule(r)

    def _parse_expr(self, e: str, e_name: str) -> Any:
        if "^" in e:  # SymPy prints a power as **
            raise UnsupportedError(f"{e_name}: ^, which is SymPy's Xor, is not supported")
        model = self.b.model
        groups = (
            model.parameters,
            model.expressions,
            model.observables,
            model._derived_parameters,
            model._derived_expressions,
        )
        known = {each.name: each for group in groups for each in group}
        for name in re.findall(r"__s\d+", e):
            known[name] = sympy.Symbol(name)
        for tag in model.tags:  # a local function, such as `bound(x)`
            for name in set(re.findall(rf"(\w+)\({tag.name}\)", e)).intersection(known):
                e = re.sub(rf"\b{name}\({tag.name}\)", f"{name}__at__{tag.name}", e)
                known[f"{name}__at__{tag.name}"] = known[name](tag)
        return to_sympy(simplified(parse_infix(e, known)), known)


def decoded(text: str, place: str) -> Any:
    try:
        return json.loads(text, cls=_Decoder)
    except BridgeError as error:
        raise type(error)(f"{place}: {error}") from None
    except Exception as error:  # the decoder checks nothing, so a bad file raises anything
        raise InputError(
            f"{place}: not a PySB model in JSON: {type(error).__name__}: {error}"
        ) from error
