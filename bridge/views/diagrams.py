"""Choosing the drawings of a model: its assemblies, and each complex's interactions and states."""

import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.model.states import MAX_LISTED_VARIABLES, count_states
from bridge.views.assembly_graph import assembly_graphs
from bridge.views.matrix import matrix_of
from bridge.views.shape_graph import shape_graph
from bridge.views.shapes import shape_of
from bridge.views.sketches import Sketch, arranged
from bridge.views.state_graph import MAX_GRAPH_STATES, states_of
from bridge.views.term_graph import count_nodes, term_graph
from converters.errors import InputError, UnsupportedError, unknown

_GRAPHS = ("both", "interactions", "states")
_MOST_NODES = 36
"""In a drawing that has one for each term."""


def diagram_of(model: Model, graph: str = "both") -> Figure:
    if graph not in _GRAPHS:
        raise InputError(unknown("graph", graph, _GRAPHS))
    if not model.complexes:
        raise InputError(
            f"{model.name} has no complex to draw; `import` finds those in a reaction network"
        )
    return arranged(list(_sketches(model, graph)))


def _sketches(model: Model, graph: str) -> Iterator[Sketch]:
    if graph != "states":
        yield from assembly_graphs(model)
    for complex_ in model.complexes.values():
        if graph != "states":
            yield _interactions(model, complex_)
        if graph == "states" and complex_.guests:
            raise UnsupportedError(
                f"the states of {complex_.name} include those of its guests or its partner, and "
                "are not drawn. `equilibrium --states` lists them"
            )
        if graph == "states" or (graph == "both" and _has_few_states(complex_)):
            yield states_of(model, complex_)


def _has_few_states(complex_: Complex) -> bool:
    if complex_.guests or len(complex_.on) > MAX_LISTED_VARIABLES:
        return False
    return (count_states(complex_) or math.inf) <= MAX_GRAPH_STATES


def _interactions(model: Model, complex_: Complex) -> Sketch:
    is_small = count_nodes(complex_) <= _MOST_NODES and not complex_.unexpanded
    if shape := shape_of(model, complex_):
        return shape_graph(model, complex_, shape)
    return term_graph(complex_) if is_small else matrix_of(model, complex_)
