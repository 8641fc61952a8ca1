"""PySB models on disk: a Python file, which has to be run, and JSON, which does not."""

import contextlib
import json
import re
import sys
import traceback
import types
from pathlib import Path
from typing import Any

import pysb
import sympy
from pysb.core import SelfExporter
from pysb.importers.json import PySBJSONDecoder

from converters.errors import BridgeError, InputError
from converters.expression.infix import parse_infix
from converters.network import Network
from converters.pysb.formulas import to_sympy
from converters.pysb.reader import read_pysb
from converters.rulebased.formulas import simplified

_EXPORTER_STATE = ("default_model", "target_globals", "target_module", "do_export")


def read_python_file(text: str, path: Path) -> Network:
    return read_pysb(run_python(text, path), str(path))


def run_python(text: str, path: Path) -> Any:
    """Run the file as a module, and return its model."""
    module = types.ModuleType("_gibbsbridge_loaded")
    module.__file__ = str(path)
    # PySB keeps "the model being defined" in a global, and would wipe the caller's own.
    saved = {name: getattr(SelfExporter, name) for name in _EXPORTER_STATE}
    SelfExporter.default_model = SelfExporter.target_globals = SelfExporter.target_module = None
    SelfExporter.do_export = True
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.resolve().parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for our data
            exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(
            f"{path}:{line}: running it failed: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(str(path.resolve().parent))
        del sys.modules[module.__name__]
        for name, value in saved.items():
            setattr(SelfExporter, name, value)
    model = vars(module).get("model")
    if not isinstance(model, pysb.Model):
        raise InputError(f"{path}: it defines no PySB model named `model`")
    if model.name in (None, module.__name__):
        model.name = path.stem
    return model


class _Decoder(PySBJSONDecoder):  # type: ignore[misc]
    """PySB's own gives formulas to `eval`, and rejects a Piecewise and a negative parameter."""

    def decode_parameter(self, par: dict[str, Any]) -> None:
        self.b.model.add_component(
            pysb.Parameter(par["name"], par["value"], _export=False, nonnegative=False)
        )

    def _parse_expr(self, e: str, e_name: str) -> Any:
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


def decode_json(text: str, place: str) -> Any:
    try:
        return json.loads(text, cls=_Decoder)
    except BridgeError as error:
        raise type(error)(f"{place}: {error}") from None
    except Exception as error:  # the decoder checks nothing, so a bad file raises anything
        raise InputError(
            f"{place}: not a PySB model in JSON: {type(error).__name__}: {error}"
        ) from error
