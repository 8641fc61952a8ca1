"""A model as a notebook shows it: its formula and its network."""

import contextlib
import html
import io

from bridge.model.model import Model
from bridge.model.steps import as_formula, indicator
from bridge.views.diagrams import diagram_of
from bridge.views.figures import literal
from bridge.views.summary import summary_of
from converters.errors import BridgeError
from converters.network.expression import show

_LONGEST = 3000


def html_of(model: Model) -> str:
    parts = [f"<h4>{html.escape(model.name)}</h4>"]
    for complex_ in model.complexes.values():
        barred = [f"∞*{show(indicator(complex_, pattern))}" for pattern in complex_.forbidden]
        formula = " + ".join([show(as_formula(complex_, complex_.terms)), *barred]).replace(
            "*", "·"
        )
        shown = formula if len(formula) <= _LONGEST else f"{formula[:_LONGEST]}…"
        parts.append(f"<p>ΔG<sub>{html.escape(complex_.name)}</sub> = {html.escape(shown)}</p>")
    with contextlib.suppress(BridgeError):  # no complex, or one too large to draw
        picture = io.StringIO()
        literal(diagram_of(model, "interactions")).savefig(picture, format="svg")
        parts.append(picture.getvalue()[picture.getvalue().index("<svg") :])
    parts.append(
        f"<details><summary>Summary</summary><pre>{html.escape(summary_of(model))}</pre></details>"
    )
    return "\n".join(parts)
