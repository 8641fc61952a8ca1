"""A model as a tidy TOML file."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from bridge.model.model import KEYS, Model
from converters.files import refuse_to_replace, write_text
from converters.network.expression.text import shortest

_WIDTH = 100


def companions(model: Model, path: Path) -> list[Path]:
    """Where the SBML that a model includes is saved: beside it, so that the two travel together."""
    numbers = ["", *range(2, len(model.document.networks) + 1)][: len(model.document.networks)]
    return [path.with_name(f"{path.stem}.network{number}.xml") for number in numbers]


def save_model(model: Model, path: Path, comments: str = "", inputs: Collection[Path] = ()) -> None:
    """Write the file and its companions. None of `inputs` is replaced."""
    tables, texts = model.to_dict(), {}
    for file, network in zip(companions(model, path), model.document.networks):
        from converters.sbml.writer import write_sbml

        refuse_to_replace(file, inputs)
        texts[file] = write_sbml(network)
        tables["include"] = [each.name for each in texts]
    for file, text in {**texts, path: toml_text(tables, comments)}.items():
        write_text(file, text)


def toml_text(tables: Mapping[str, Any], comments: str = "") -> str:
    """Laid out as the examples are: one line for each parameter, term and reaction."""
    lines = [
        f"# {''.join(c if c.isprintable() else ' ' for c in line)}".rstrip()
        for line in comments.splitlines()
    ]
    sections = ("parameters", "species", "complexes", "reactions", "observables", "events")
    lines += [_entry([key], tables[key]) for key in KEYS if key in tables and key not in sections]
    for section in sections:
        content = tables.get(section)
        if section == "complexes":
            for name, table in (content or {}).items():
                lines += _complex(f"complexes.{_key(name)}", table)
        elif section == "events":
            lines += _array_of_tables(section, content or [])
        elif content:
            lines += ["", f"[{section}]", *(_entry([key], value) for key, value in content.items())]
    return "\n".join(lines) + "\n"


def _complex(header: str, table: Mapping[str, Any]) -> list[str]:
    lines = ["", f"[{header}]"]
    for key, value in table.items():
        if key in ("transitions", "driven", "states"):
            continue
        line = _entry([key], value)
        if (
            isinstance(value, Mapping)
            and value
            and (key in ("ligands", "energy") or len(line) > _WIDTH)
        ):
            lines += [_entry([key, part], each) for part, each in value.items()]
        elif isinstance(value, list) and len(line) > _WIDTH:
            lines += [f"{key} = [", *(f"    {_value(each)}," for each in value), "]"]
        else:
            lines.append(line)
    if table.get("states"):
        lines += [
            "",
            f"[{header}.states]",
            *(_entry([name], ones) for name, ones in table["states"].items()),
        ]
    for key in ("transitions", "driven"):
        lines += _array_of_tables(f"{header}.{key}", table.get(key, []))
    return lines


def _array_of_tables(header: str, entries: list[Mapping[str, Any]]) -> list[str]:
    return [
        line
        for entry in entries
        for line in ("", f"[[{header}]]", *(_entry([k], v) for k, v in entry.items()))
    ]


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _entry(key: list[str], value: Any) -> str:
    return f"{'.'.join(map(_key, key))} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            f"{{ {', '.join(_entry([key], each) for key, each in value.items())} }}"
            if value
            else "{}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return shortest(value)
    # tomlkit writes the escape character as \e, which only TOML 1.1 knows.
    return re.sub(r"(\\\\)|\\e", lambda m: m[1] or "\\u001b", tomlkit.item(value).as_string())
