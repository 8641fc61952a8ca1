"""Random numbers that stay in the processor's registers.

This is NumPy's generator SFC64, word for word. Calling NumPy's own from compiled code takes longer
than all the rest of an event.
"""

import math
from typing import Any

import numpy as np

from bridge.engines.native.machine import compiled

_U = np.uint64
FRACTION_BITS = 53
_SPARE_BITS, _UNIT = _U(64 - FRACTION_BITS), 2.0**-FRACTION_BITS


def stream_of(seed: np.random.SeedSequence) -> Any:
    return np.array(np.random.SFC64(seed).state["state"]["state"], np.uint64)


@compiled(inline="always")
def taken_from(stream: Any) -> Any:
    return stream[0], stream[1], stream[2], stream[3]


@compiled(inline="always")
def put_back(stream: Any, words: Any) -> None:
    stream[0], stream[1], stream[2], stream[3] = words


@compiled(inline="always")
def _word(words: Any) -> tuple[Any, Any]:
    """64 random bits, and the generator's next words."""
    a, b, c, counter = words
    drawn = a + b + counter
    turned = (c << _U(24)) | (c >> _U(40))
    after = b ^ (b >> _U(11)), c + (c << _U(3)), turned + drawn, counter + _U(1)
    return drawn, after


@compiled(inline="always")
def fraction(words: Any) -> tuple[Any, Any]:
    """A whole number below 2^53."""
    drawn, after = _word(words)
    return np.int64(drawn >> _SPARE_BITS), after


@compiled(inline="always")
def uniform(words: Any) -> tuple[float, Any]:
    drawn, after = fraction(words)
    return drawn * _UNIT, after


def _ziggurat(layers: int, tail: float) -> Any:
    """The widths of layers of equal area that cover exp(−x). The first has the tail."""
    area = (tail + 1) * math.exp(-tail)
    widths = [tail + 1, tail]
    while len(widths) < layers:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_TAIL = 7.69711747013105
"""Where the tail has to begin for 256 layers to end at the top (Marsaglia and Tsang, 2000)."""
_WIDTHS = _ziggurat(256, _TAIL)
_HEIGHTS = np.exp(-_WIDTHS)


@compiled(inline="always")
def exponential(words: Any) -> tuple[float, Any]:
    """By the ziggurat method, which is exact, and needs no logarithm 98 times in 100."""
    passed = 0.0
    while True:
        drawn, words = _word(words)
        layer = drawn & _U(255)
        x = np.int64(drawn >> _SPARE_BITS) * _UNIT * _WIDTHS[layer]
        if x < _WIDTHS[layer + _U(1)]:
            return passed + x, words
        if layer == 0:  # the tail is an exponential again
            passed += _TAIL
            continue
        share, words = uniform(words)
        if _HEIGHTS[layer] + share * (_HEIGHTS[layer + _U(1)] - _HEIGHTS[layer]) < math.exp(-x):
            return passed + x, words


@compiled(_nrt=False)
def draw_waits(stream: Any, waits: Any) -> None:
    words = taken_from(stream)
    for place in range(len(waits)):
        waits[place], words = exponential(words)
    put_back(stream, words)
