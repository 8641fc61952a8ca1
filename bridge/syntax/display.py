"""Text that a notebook shows as the command would print it."""

import html
from collections.abc import Sequence
from typing import Any


class Printed:
    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """IPython would put a dataclass's own `__repr__` before an inherited `_repr_pretty_`."""
        return {"text/plain": str(self)}

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


class Text(Printed, str):
    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(rows, ["th", *["td"] * len(rows)])
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
