"""Picking one of a few weights, eight at a time, in LLVM's vectors. Numba does not find these.

There is no branch in it, as one that can't be predicted costs more than all the rest.
"""

from functools import partial
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
_BYTES = 8 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, None)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_ZERO, _FIRST_LANE = ir.IntType(64)(0), ir.IntType(32)(0)
_Item = TypeVar("_Item")


def in_blocks(items: list[_Item], padding: _Item) -> list[_Item]:
    return items + [padding] * (-len(items) % LANES)


def aligned(values: Any) -> Any:
    """A flat copy in which no block lies across two lines of the processor's cache."""
    room = np.empty(values.size + LANES, values.dtype)
    start = -room.ctypes.data % _BYTES // room.itemsize
    room[start : start + values.size] = values.ravel()
    return room[start : start + values.size]


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), places)
    return builder.shuffle_vector(first, second, mask)


def _in_every_lane(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    return _shuffled(builder, builder.insert_element(empty, value, _FIRST_LANE), empty, [0] * LANES)


def _address(
    context: Any,
    builder: Any,
    signature: Any,
    values: Any,
    kind: Any,
    array: int,
    at: Any,
    row: int,
) -> Any:
    """Of the vector that is `row` vectors on from the place `at` in the argument number `array`."""
    data = context.make_array(signature.args[array])(context, builder, values[array]).data
    return builder.gep(builder.bitcast(builder.gep(data, [at]), kind.as_pointer()), [at.type(row)])


def _running_sums(builder: Any, weights: Any) -> tuple[Any, Any]:
    """With their total in every lane.

    They are added by halves. Still they never fall, and a zero leaves its sum exactly as the one
    before, so that it can't be picked.
    """
    sums = total = weights
    for half in (1, 2, 4):
        other = _shuffled(builder, total, _ZEROS, [lane ^ half for lane in range(LANES)])
        upper = [lane + LANES * bool(lane & half) for lane in range(LANES)]
        sums = _shuffled(builder, sums, builder.fadd(sums, other), upper)
        total = builder.fadd(total, other)
    return sums, total


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring `array[at]` into the processor's cache. A place outside does no harm."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        place, flag = builder.gep(data, [values[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer(), flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.bitcast(place, kind.args[0]), flag(0), flag(3), flag(1)])

    return types.none(array, at), write


@intrinsic  # type: ignore[untyped-decorator]
def resolve_aliases(
    _: Any, blocks: Any, thresholds: Any, outcomes: Any, at: Any, spot: Any, chosen: Any
) -> Any:
    """Copy `outcomes[at:]` to `chosen`, but their upper halves where `spot` < `thresholds[at:]`."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = partial(_address, context, builder, signature, values, _WORDS)
        spots = _in_every_lane(builder, values[4])
        for block in range(len(blocks)):
            limit, both = (builder.load(address(a, values[3], block), align=8) for a in (1, 2))
            upper = builder.lshr(both, ir.Constant(_WORDS, [32] * LANES))
            side = builder.select(builder.icmp_signed("<", spots, limit), upper, both)
            builder.store(side, address(5, _ZERO, block), align=8)

    return types.none(blocks, thresholds, outcomes, at, spot, chosen), write


@intrinsic  # type: ignore[untyped-decorator]
def step_and_pick(
    _: Any, blocks: Any, constants: Any, at: Any, counts: Any, steps: Any, step: Any, share: Any
) -> Any:
    """Add `steps[step:]` to `counts`, which has two rows for each block. A weight is then its two
    counts times its one of `constants[at:]`. Returns their total, and the one at `share` of it.

    `blocks` is a tuple whose length alone matters: Numba compiles a version for each.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = partial(_address, context, builder, signature, values, _VECTOR)
        running, total = [], None
        for block in range(len(blocks)):
            factors = []
            for row in (2 * block, 2 * block + 1):
                held, moved = address(3, _ZERO, row), address(4, values[5], row)
                factors.append(builder.fadd(*(builder.load(a, align=8) for a in (held, moved))))
                builder.store(factors[-1], held, align=8)
            constant = builder.load(address(1, values[2], block), align=8)
            sums, last = _running_sums(builder, builder.fmul(builder.fmul(*factors), constant))
            running.append(builder.fadd(total, sums) if total else sums)
            total = builder.fadd(total, last) if total else last
        limit, picked = builder.fmul(total, _in_every_lane(builder, values[6])), _ZERO
        for sums in running:
            below = builder.bitcast(builder.fcmp_ordered("<=", sums, limit), ir.IntType(LANES))
            picked = builder.add(picked, builder.ctpop(builder.zext(below, _ZERO.type)))
        found = builder.extract_element(total, _FIRST_LANE), picked
        return context.make_tuple(builder, signature.return_type, found)

    result = types.Tuple((types.float64, types.uint64))
    return result(blocks, constants, at, counts, steps, step, share), write
