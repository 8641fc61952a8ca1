"""The line on which each key of a TOML file stands. No TOML library reports that."""

import re
import tomllib

from bridge.model.document import Key

_PART = r"""(?:[A-Za-z0-9_-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_KEY = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*"
_HEADER = re.compile(rf"[ \t]*(\[\[?)[ \t]*({_KEY})[ \t]*\]")
_ENTRY = re.compile(rf"[ \t]*({_KEY})[ \t]*=")
_VALUE_TOKEN = re.compile(
    r'''"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*|[][{}\n]''',
    re.DOTALL,
)


def lines_of(text: str) -> dict[Key, int]:
    """For text that is valid TOML."""
    lines: dict[Key, int] = {}
    lengths: dict[Key, int] = {}
    table: Key = ()
    at, line = 0, 1
    while at < len(text):
        key: Key = ()
        if header := _HEADER.match(text, at):
            table = ()
            *parents, last = _parts(header[2])
            for part in parents:
                table += (part,)
                table += (lengths[table] - 1,) if table in lengths else ()
            table += (last,)
            if header[1] == "[[":
                lengths[table] = lengths.get(table, 0) + 1
                table += (lengths[table] - 1,)
            key = table
        elif entry := _ENTRY.match(text, at):
            key = (*table, *_parts(entry[1]))
        for length in range(1, len(key) + 1):
            lines.setdefault(key[:length], line)
        end = _end_of_statement(text, at)
        at, line = end, line + text.count("\n", at, end)
    return lines


def _parts(key: str) -> list[str]:
    found = re.findall(_PART, key)
    return [next(iter(tomllib.loads(f"{p} = 0"))) if p[0] in "\"'" else p for p in found]


def _end_of_statement(text: str, start: int) -> int:
    depth = 0
    for token in _VALUE_TOKEN.finditer(text, start):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "\n" and depth == 0:
            return token.end()
    return len(text)
