"""What every picture shares. Nothing here touches pyplot or its global state."""

import io
import os
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from converters.errors import InputError
from converters.files import replacing

KINDS = (".png", ".svg", ".pdf")


class Picture(Figure):
    """A notebook shows it, even where pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def check_kind(path: Path) -> None:
    if path.suffix.lower() not in KINDS:
        raise InputError(f"{path}: a picture's name ends in {', '.join(KINDS)}")


def literal(figure: Figure) -> Figure:
    """A name with dollar signs in it is a name, not TeX. Axes' own numbers may stay TeX."""
    for text in figure.findobj(Text):
        if text.get_text() and "mathdefault" not in text.get_text():
            text.set_parse_math(False)
            text.set_text(
                "".join(c if c.isprintable() or c == "\n" else " " for c in text.get_text())
            )
    return figure


def saved(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    literal(figure)
    if path is not None:
        check_kind(Path(path))
        with replacing(Path(path)) as scratch, mpl.rc_context({"svg.fonttype": "none"}):
            figure.savefig(scratch, dpi=130)
    return figure
