"""A fit as a picture, and as a notebook shows it. Matplotlib loads only when one is drawn."""

import contextlib
import html
import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bridge.fitting.result import Fit, Panel, Trace
from bridge.syntax.display import html_table
from converters.errors import BridgeError, InputError, collected_warnings, unknown, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_ACROSS = 3


def figure_of_fit(fit: Fit, names: Sequence[str] | None = None) -> "Figure":
    """For each output, the data and the curve, over the residuals."""
    from bridge.views.figures import Picture

    panels = _chosen(fit, names)
    across = min(len(panels), _ACROSS)
    down = math.ceil(len(panels) / across)
    figure = Picture(figsize=(1 + 4.6 * across, 4.6 * down), layout="constrained")
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    for index, panel in enumerate(panels):
        row, column = divmod(index, across)
        above = figure.add_subplot(grid[2 * row, column])
        _draw(panel, above, figure.add_subplot(grid[2 * row + 1, column], sharex=above))
    fault = ": the curve misses the data" * bool(fit.missed)
    figure.suptitle(fit.name + (": the fit did not converge" if fit.converged is False else fault))
    return figure


def _chosen(fit: Fit, names: Sequence[str] | None) -> list[Panel]:
    panels = list(fit.panels() if callable(fit.panels) else fit.panels)
    if not panels:
        raise InputError(f"the fit of {fit.name} has no curves to draw")
    known = list(dict.fromkeys(each.output for each in panels))
    for name in names or ():
        if name not in known:
            raise InputError(unknown("measured output", name, known))
    panels = [each for each in panels if not names or each.output in names]
    if len(panels) > _MOST_PANELS:
        warn(f"the plot shows the first {_MOST_PANELS} of {len(panels)} panels")
    return panels[:_MOST_PANELS]


def _draw(panel: Panel, above: "Axes", below: "Axes") -> None:
    from matplotlib import colormaps

    from bridge.views.scanned import label_plainly

    count = len(panel.traces)
    shades = colormaps["viridis"](np.linspace(0, 0.9, count))
    is_weighted = all(each.sd is not None for each in panel.traces)
    for index, trace in enumerate(panel.traces):
        colour = f"C{index}" if count <= 10 else shades[index]
        style: dict[str, Any] = {"color": colour, "marker": "o", "ms": 3.5, "ls": "", "alpha": 0.7}
        above.errorbar(trace.x, trace.observed, trace.sd, label=trace.label or None, **style)
        _draw_model(trace, above, colour if count > 1 else "black")
        scale = trace.sd if is_weighted and trace.sd is not None else 1
        below.plot(trace.x, (trace.observed - trace.fitted) / scale, **style)
    if panel.logarithmic:
        x = np.concatenate([each.x for each in panel.traces])
        if x.min() > 0:
            above.set_xscale("log")
        else:  # a dose of 0 stands to the left of the lowest
            lowest = 10 ** math.floor(math.log10(x[x > 0].min()))
            above.set_xscale("symlog", linthresh=lowest, linscale=0.6)
            above.set_xlim(-0.3 * lowest, 1.5 * x.max())
        label_plainly(above, x[x > 0].min(), x.max(), has_zero=x.min() <= 0)
    below.axhline(0, color="black", lw=0.8)
    below.set(xlabel=panel.x_label, ylabel="residual / sd" if is_weighted else "residual")
    above.set(ylabel=panel.y_label)
    above.tick_params(labelbottom=False)
    if any(each.label for each in panel.traces):
        above.legend(fontsize="x-small", frameon=False, ncols=1 + (count > 8))


def _draw_model(trace: Trace, axes: "Axes", colour: object) -> None:
    if len(np.unique(trace.curve_x)) > 1:
        axes.plot(trace.curve_x, trace.curve_y, color=colour, lw=1.4)
    else:
        axes.plot(trace.x, trace.fitted, color=colour, marker="_", ms=12, ls="")


def html_of_fit(fit: Fit) -> str:
    from bridge.views.figures import literal

    parts = [f"<h4>{html.escape(fit.headline())}</h4>"]
    parts += [html_table(fit.table())] * bool(fit.parameters)
    parts += [f"<p><b>{html.escape(each)}</b></p>" for each in fit.warnings]
    parts += [f"<p>{html.escape(each)}</p>" for each in (fit.scores(), *fit.notes)]
    with contextlib.suppress(BridgeError), collected_warnings():
        picture = io.StringIO()
        literal(figure_of_fit(fit)).savefig(picture, format="svg")
        parts.append(picture.getvalue()[picture.getvalue().index("<svg") :])
    return "\n".join(parts)
