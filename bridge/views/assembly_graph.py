"""Complexes that bind complexes: a box for each copy, joined through its sites."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.views.short_forms import in_runs
from bridge.views.sketches import VARIABLE, Sketch, cut, draw_box, draw_text, size_of
from converters.errors import abridged

_HEIGHT, _LEVEL, _GAP = 0.72, 1.25, 0.3
_PAIR_GAP = 0.5
_MOST_APART = 3
"""With more sites for one kind of guest, one guest is drawn for them all."""
_SITE = "#f0cf8a"


class Copy(NamedTuple):
    name: str
    pills: list[str]
    """Its variables, some of them together."""
    guests: list[tuple[str, "Copy"]]
    """Each with its site's pill."""
    pairing: str | None

    @property
    def pill_widths(self) -> list[float]:
        return [size_of(each, 9)[0] + 0.2 for each in self.pills]

    @property
    def own_width(self) -> float:
        pills = sum(self.pill_widths) + 0.08 * (len(self.pills) - 1)
        return float(max(pills, size_of(self.name, 11, weight="bold")[0]) + 0.2)

    @property
    def width(self) -> float:
        """With its partner and its guests."""
        own = 2 * self.own_width + _PAIR_GAP if self.pairing else self.own_width
        return max(own, sum(guest.width + _GAP for _, guest in self.guests) - _GAP)

    @property
    def depth(self) -> int:
        return 1 + max((guest.depth for _, guest in self.guests), default=0)


def _copy_of(model: Model, complex_: Complex) -> Copy:
    sites: dict[str, list[str]] = {}
    for site, guest in complex_.guests.items():
        if guest != complex_.name:
            sites.setdefault(guest, []).append(site)
    guests = [
        (pill, _copy_of(model, model.complexes[guest]))
        for guest, names in sites.items()
        for pill in (names if len(names) <= _MOST_APART else [abridged(in_runs(model, names), 3)])
    ]
    plain = in_runs(model, (name for name in complex_.on if name not in complex_.guests))
    plain = plain if len(plain) <= 6 else [*plain[:5], "…"]
    pairing = complex_.pairing_site
    pills = [*plain, *(pill for pill, _ in guests), *filter(None, [pairing])]
    return Copy(complex_.name, pills, guests, pairing)


def assembly_graphs(model: Model) -> list[Sketch]:
    """One for each complex that is no other's guest."""
    held = {g for each in model.complexes.values() for g in each.guests.values() if g != each.name}
    roots = (each for each in model.complexes.values() if each.guests and each.name not in held)
    return [_sketch(_copy_of(model, root)) for root in roots]


def _sketch(root: Copy) -> Sketch:
    size = root.width + 0.1, (root.depth - 1) * _LEVEL + _HEIGHT + 0.1

    def draw(axes: Axes) -> None:
        _draw_tree(axes, root, size[0] / 2, size[1] - _HEIGHT / 2 - 0.05)

    key = Line2D(
        [], [], color="0.2", lw=2, marker="s", mfc=_SITE, label="a site, and what binds it"
    )
    return Sketch(cut(f"{root.name}, with its sites filled", 60), size, draw, [key])


def _draw_tree(axes: Axes, copy: Copy, middle: float, level: float) -> float:
    """Returns where the copy itself stands, which is to the left of any partner."""
    shift = (copy.own_width + _PAIR_GAP) / 2 if copy.pairing else 0
    pills, row = _draw_copy(axes, copy, middle - shift, level), level - 0.16
    if copy.pairing:
        others = _draw_copy(axes, copy._replace(pills=copy.pills[::-1]), middle + shift, level)
        axes.plot(
            [pills[copy.pairing], others[copy.pairing]], [row, row], c="0.2", lw=2, zorder=2.5
        )
    left = middle - (sum(guest.width + _GAP for _, guest in copy.guests) - _GAP) / 2
    for pill, guest in copy.guests:
        below = _draw_tree(axes, guest, left + guest.width / 2, level - _LEVEL)
        heights = [row, level - _HEIGHT / 2 - 0.08, level - _LEVEL + _HEIGHT / 2]
        axes.plot([pills[pill], pills[pill], below], heights, c="0.2", lw=2, zorder=2.5)
        left += guest.width + _GAP
    return middle - shift


def _draw_copy(axes: Axes, copy: Copy, middle: float, level: float) -> dict[str, float]:
    draw_box(axes, (middle, level), (copy.own_width, _HEIGHT), "0.96")
    draw_text(axes, (middle, level + 0.18), copy.name, 11, weight="bold")
    widths, sites = np.array(copy.pill_widths), {copy.pairing, *(pill for pill, _ in copy.guests)}
    ends = np.cumsum(widths + 0.08) - 0.08
    places = dict(zip(copy.pills, middle + ends - widths / 2 - ends[-1] / 2))
    for (pill, x), width in zip(places.items(), widths):
        draw_box(
            axes, (x, level - 0.16), (width, 0.26), _SITE if pill in sites else VARIABLE, zorder=3
        )
        draw_text(axes, (x, level - 0.16), pill, 9)
    return places
