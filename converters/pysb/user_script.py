"""Running a user's Python file. It leaves the process changed, so this is for a child's use."""

import ast
import importlib
import importlib.util
import sys
import traceback
import types
from pathlib import Path

from converters.errors import InputError

ANONYMOUS = "_gibbsbridge_loaded"


def run_as_module(text: str, path: Path) -> types.ModuleType:
    """It can import what lies beside it, and from the package that it is in."""
    file = path.resolve()
    sys.argv[:] = [str(path)]
    # Python takes a cached module for current if its source changed within the same second.
    sys.dont_write_bytecode = True
    try:
        tree = ast.parse(text, str(file))
        package = _enter(file, tree)
        stem = file.name.partition(".")[0]
        name = (package if stem == "__init__" else f"{package}.{stem}") if package else ANONYMOUS
        if name not in sys.modules:  # its package may have imported it
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__, module.__package__ = str(file), package
            exec(compile(tree, str(file), "exec"), vars(module))
        return sys.modules[name]
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        raise InputError(
            f"{path}:{line}: running it failed: {type(error).__name__}: {error}"
        ) from error


def _enter(file: Path, tree: ast.Module) -> str:
    """Set the search path. If the file imports from its package, import that, and name it."""
    imported = {
        name.partition(".")[0] for node in ast.walk(tree) for name in _absolute_imports(node)
    }
    dots = max((n.level for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)), default=0)
    folders = list(file.parents)[:-1]
    depth = 0
    for index, folder in enumerate(folders):
        is_named = (  # a package needs no __init__.py
            folder.name in imported
            and not any(file.with_name(folder.name + end).exists() for end in ("", ".py"))
            and importlib.util.find_spec(folder.name) is None
        )
        if index < dots or is_named or (index == depth and (folder / "__init__.py").is_file()):
            depth = index + 1
    names = [folder.name for folder in folders[:depth]][::-1]
    package = ".".join(names) if dots or imported.intersection(names[:1]) else ""
    sys.path[:0] = [str(file.parents[depth]), str(file.parent)]
    if package:
        found = importlib.import_module(package)
        if file.parent not in [Path(each).resolve() for each in getattr(found, "__path__", [])]:
            if dots:
                raise ImportError(f"its package has the name of another module, {names[0]!r}")
            package = ""
    sys.path.insert(0, str(file.parent))
    return package


def _absolute_imports(node: ast.AST) -> list[str]:
    match node:
        case ast.Import(names):
            return [each.name for each in names]
        case ast.ImportFrom(str() as module, _, 0):
            return [module]
    return []
