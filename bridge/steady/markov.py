"""Where a Markov chain ends, by the elimination of Grassmann, Taksar and Heyman.

It only adds, multiplies and divides, so each probability keeps its digits however wide the range of
the rates. An ordinary solver forms each state's total rate out, and loses the slow ways in it.
"""

import numpy as np
from numpy.typing import NDArray

from bridge.model.elimination import Table

_BLOCK = 48
"""States whose effect on the others is gathered in one product of matrices."""


def closed_classes(links: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The sets of states that are never left, and within which each leads to each."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(csr_array(links), connection="strong")
    sources, targets = (labels[each] for each in np.nonzero(links))
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    return [np.flatnonzero(labels == label) for label in closed]


def limit(rates: Table, start: Table, classes: list[NDArray[np.intp]]) -> Table:
    """The probabilities after a long time, as (point, state), like `start`.

    `rates` is (point, from, to), with the same zeros at each point.
    """
    points, count = start.shape
    kept = [each[0] for each in classes]
    order = np.concatenate([kept, np.setdiff1d(np.arange(count), kept)])
    # The start is one more state, first in line, that is left and never entered.
    chain = np.zeros((points, count + 1, count + 1))
    chain[:, 1:, 1:] = rates[:, order[:, None], order]
    chain[:, 0, 1:] = start[:, order]
    first = len(kept) + 1
    exits = _eliminate(chain, first)
    logs = np.zeros((points, count + 1))
    for state in range(first, count + 1):
        inflows = logs[:, 1:state] + np.log(chain[:, 1:state, state])
        logs[:, state] = np.logaddexp.reduce(inflows, axis=1) - np.log(exits[:, state])
    logs = logs[:, 1 + np.argsort(order)]
    found = np.zeros((points, count))
    for place, states in enumerate(classes, start=1):
        weights = np.exp(logs[:, states] - logs[:, states].max(axis=1, keepdims=True))
        found[:, states] = chain[:, :1, place] * weights / weights.sum(axis=1, keepdims=True)
    return found


def _eliminate(chain: Table, first: int) -> Table:
    """Bypass the states from the last down to `first`, and return each one's rate to those left."""
    exits = np.ones(chain.shape[:2])
    for end in range(chain.shape[1], first, -_BLOCK):
        low = max(end - _BLOCK, first)
        for state in reversed(range(low, end)):
            onward, into = chain[:, state, None, :state], chain[:, :state, state, None]
            exits[:, state] = onward[:, 0].sum(axis=1)
            onward /= exits[:, state, None, None]
            chain[:, low:state, :state] += into[:, low:] * onward
            chain[:, :low, low:state] += into[:, :low] * onward[:, :, low:]
        chain[:, :low, :low] += chain[:, :low, low:end] @ chain[:, low:end, :low]
    return exits
