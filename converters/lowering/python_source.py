"""Pieces of the Python files that we write."""

import ast
from collections.abc import Sequence
from importlib import resources


def embedded(*modules: str) -> tuple[list[str], str]:
    """The imports and the code of some of our modules, for a file that must run without us.

    The engines run the same code, so the copy in a user's file is a tested one.
    """
    imports: dict[str, None] = {}
    bodies = []
    for module in modules:
        package, _, name = module.rpartition(".")
        source = resources.files(package).joinpath(f"{name}.py").read_text(encoding="utf-8")
        found = [n for n in ast.parse(source).body if isinstance(n, ast.Import | ast.ImportFrom)]
        imports |= dict.fromkeys(map(ast.unparse, found))
        bodies.append("\n".join(source.splitlines()[found[-1].end_lineno :]).strip())
    outside = [line for line in imports if not line.startswith("from converters")]
    return outside, "\n\n\n".join(bodies)


def paragraphs(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
