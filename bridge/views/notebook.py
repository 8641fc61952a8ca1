"""A model as a notebook shows it: its formula and its network."""

import contextlib
import html
import io

from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.model.steps import as_formula, indicator
from bridge.views.diagrams import diagram_of
from bridge.views.figures import literal
from bridge.views.short_forms import (
    driven_in_words,
    has_families,
    in_runs,
    readable,
    stated_forbidden,
    written_energy,
)
from bridge.views.summary import summary_of
from converters.errors import BridgeError
from converters.network.expression import show

_LONGEST = 3000
_MOST_LINES = 12


def _energy(model: Model, complex_: Complex) -> str:
    if has_families(model, complex_) or complex_.unexpanded:
        return " + ".join(written_energy(model, complex_))
    barred = [f"∞*{show(indicator(complex_, pattern))}" for pattern in stated_forbidden(complex_)]
    return " + ".join([readable(as_formula(complex_, complex_.terms)), *barred])


def _cut(text: str) -> str:
    return html.escape(text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…")


def html_of(model: Model) -> str:
    parts = [f"<h4>{html.escape(model.name)}</h4>"]
    for complex_ in model.complexes.values():
        formula = _energy(model, complex_).replace("**", "^").replace("*", "·")
        lines = [f"at most one of {', '.join(in_runs(model, e))}" for e in complex_.exclusive]
        lines += [f"driven, {each}" for each in driven_in_words(model, complex_)]
        parts.append(f"<p>ΔG<sub>{html.escape(complex_.name)}</sub> = {_cut(formula)}</p>")
        parts += [f"<p>{_cut(line)}</p>" for line in lines[:_MOST_LINES]]
        parts += ["<p>…</p>"] * (len(lines) > _MOST_LINES)
    with contextlib.suppress(BridgeError):  # no complex, or one too large to draw
        picture = io.StringIO()
        literal(diagram_of(model, "interactions")).savefig(picture, format="svg")
        parts.append(picture.getvalue()[picture.getvalue().index("<svg") :])
    parts.append(
        f"<details><summary>Summary</summary><pre>{html.escape(summary_of(model))}</pre></details>"
    )
    return "\n".join(parts)
