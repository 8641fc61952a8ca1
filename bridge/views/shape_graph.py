"""A ring, a chain or a lattice as such: a dot for each site, and a colour for each kind of term."""

import itertools
import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.views.shapes import Label, Shape, links_of
from bridge.views.short_forms import (
    LikeTerms,
    in_brief,
    in_runs,
    like_steps,
    like_terms,
    stated_forbidden,
)
from bridge.views.sketches import (
    DRIVEN,
    FORBIDDEN,
    VARIABLE,
    Sketch,
    curve_between,
    draw_box,
    draw_text,
    size_of,
)
from converters.errors import abridged

_COLOURS = ("C0", "C2", "C4", "C5", "C9", "C6", "C8")
"""Orange is for driven steps, and red for exclusion."""
_SHADES = ("#f0cf8a", "white", "#a9d3ab", "#d9b8dd")


def shape_graph(model: Model, complex_: Complex, shape: Shape) -> Sketch:
    alike = like_terms(model, complex_, shape.members)
    bonds, bond_keys = _bonds(complex_, shape, alike)
    families: dict[str, list[str]] = {}
    for name, member in shape.members.items():
        families.setdefault(member.family, []).append(name)
    hubs = [name for name in shape.at if name not in shape.members]
    is_named_inside = shape.labels[0].angle is None
    shades = [VARIABLE if is_named_inside else "0.45", *_SHADES * len(families)]
    driven = {name for step in complex_.driven for name in step.sets.variables}
    points = [
        *shape.at.values(),
        *map(_far_end, shape.labels),
        *itertools.chain(*(c for c, *_ in bonds)),
    ]
    corner = np.min(points, axis=0) - shape.radius - 0.15

    def draw(axes: Axes) -> None:
        curves = [curve - corner for curve, *_ in bonds]
        colours, widths = ([each[index] for each in bonds] for index in (1, 2))
        axes.add_collection(LineCollection(curves, colors=colours, linewidths=widths, zorder=1))
        for names, shade in zip(families.values(), shades):
            x, y = np.transpose([shape.at[name] - corner for name in names])
            edges = [DRIVEN if name in driven else "0.3" for name in names]
            width = min(1.6 if driven.intersection(names) else 0.7, 14 * shape.radius)
            axes.scatter(
                x, y, (144 * shape.radius) ** 2, shade, edgecolors=edges, lw=width, zorder=3
            )
        for name in hubs:
            size = size_of(name, 11, weight="bold") + 0.16
            draw_box(
                axes, shape.at[name] - corner, size, VARIABLE, DRIVEN if name in driven else "0.3"
            )
            draw_text(axes, shape.at[name] - corner, name, 11, weight="bold")
        for at, text, angle in shape.labels:
            draw_text(axes, at - corner, text, 8, **_running(angle))

    keys = [
        _site_key(model, names, shade, alike)
        for names, shade in [*zip(families.values(), shades), *(([n], VARIABLE) for n in hubs)]
    ]
    width, height = np.max(points, axis=0) + shape.radius + 0.15 - corner
    keys += [*bond_keys, *other_keys(model, complex_)]
    return Sketch(f"{complex_.name}: {shape.kind}", (width, height), draw, keys)


def _bonds(
    complex_: Complex, shape: Shape, alike: list[LikeTerms]
) -> tuple[list[tuple[Any, str, float]], list[Line2D]]:
    """Each as a curve, a colour and a width. One that would hide another, or a site, is bent."""
    couplings = (each for each in alike if len(each.terms[0]) > 1)
    kinds = [
        (f"{each.product}: {each.coefficient}", colour, each.terms)
        for each, colour in zip(couplings, itertools.cycle(_COLOURS))
    ]
    kinds += [
        ("at most one", FORBIDDEN, [frozenset(each) for each in complex_.exclusive]),
        ("forbidden", "black", [each.variables for each in stated_forbidden(complex_)]),
    ]
    bonds, drawn = [], Counter[tuple[str, str]]()
    last = max(each.place for each in shape.members.values())
    is_in_rows = shape.labels[0].angle is not None
    for _, colour, terms in kinds:
        for a, b in links_of(complex_, terms):
            is_spoke = a not in shape.members or b not in shape.members
            span = 0 if is_spoke else shape.members[b].place - shape.members[a].place
            span = span if abs(span) <= last / 2 else span - int(math.copysign(last + 1, span))
            bend = drawn[a, b] + (
                abs(span) > 1
                and is_in_rows
                and math.dist(shape.at[a], shape.at[b]) > 4 * shape.radius
            )
            curve = curve_between(
                shape.at[a], shape.at[b], math.copysign(0.02 if is_spoke else 0.55, span) * bend
            )
            bonds.append((curve, colour, min(0.8 if is_spoke else 1.8, 25 * shape.radius)))
            drawn[a, b] += 1
    keys = [Line2D([], [], color=colour, label=label) for label, colour, terms in kinds if terms]
    return bonds, keys


def _site_key(model: Model, names: list[str], shade: str, alike: list[LikeTerms]) -> Line2D:
    alone = (each for each in alike if len(each.terms[0]) == 1 and each.terms[0] <= set(names))
    own = " | ".join(each.coefficient for each in alone)
    label = abridged(in_runs(model, names), 3) + f": {own}" * bool(own)
    return Line2D([], [], ls="", marker="o", mfc=shade, mec="0.3", label=label)


def other_keys(model: Model, complex_: Complex) -> list[Line2D]:
    """For what joins too many sites to have a line: unexpanded energies, and driven steps."""
    keys = [
        Line2D([], [], ls="", label=f"not drawn: {in_brief(model, complex_, part)}")
        for part in complex_.unexpanded
    ]
    style: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "white", "mec": DRIVEN, "mew": 1.6}
    return keys + [Line2D([], [], label=f"driven: {n}", **style) for n, _ in like_steps(complex_)]


def _far_end(label: Label) -> Any:
    if label.angle is None:
        return label.at
    angle = math.radians(label.angle)
    return label.at + size_of(label.text, 8)[0] * np.array([math.cos(angle), math.sin(angle)])


def _running(angle: float | None) -> dict[str, Any]:
    """Outwards, and never upside down."""
    if angle is None:
        return {}
    is_flipped = abs(angle) > 90.001
    side = "right" if is_flipped else "left"
    return {"rotation": angle + 180 * is_flipped, "rotation_mode": "anchor", "ha": side}
