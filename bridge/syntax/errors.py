"""An error that points into the text that a person typed."""

from converters.errors import InputError

_WINDOW = 70

# One character for one, so that a position in the tidied text is the same in the typed one.
_PASTED = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("×·⋅∙∗•", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u200b\u202f\ufeff\n\t", " "),
    }
)


def tidied(text: str) -> str:
    """The text with the signs and spaces of a typeset paper turned into ASCII."""
    return text.translate(_PASTED)


class TextError(InputError):
    def __init__(self, cause: str, text: str, start: int, end: int, hint: str = "") -> None:
        left = max(0, start - _WINDOW)
        shown = tidied(text)[left : min(end, start + _WINDOW) + _WINDOW]
        marks = " " * (start - left) + "^" * max(1, min(end - start, _WINDOW))
        super().__init__(f"{cause}\n    {shown}\n    {marks} {hint}".rstrip())

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)
