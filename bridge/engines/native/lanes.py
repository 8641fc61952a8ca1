"""Picking one of a few weights, eight at a time, in LLVM's vectors. Numba does not find these.

There is no branch in it, as one that can't be predicted costs more than all the rest.
"""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
_BYTES = 8 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, None)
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
    """Start to bring `array[at]` into the processor's cache."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        place, flag = builder.gep(data, [values[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer(), flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.bitcast(place, kind.args[0]), flag(0), flag(3), flag(1)])

    return types.none(array, at), write


@intrinsic  # type: ignore[untyped-decorator]
def step_and_pick(
    _: Any, blocks: Any, constants: Any, at: Any, counts: Any, steps: Any, step: Any, share: Any
) -> Any:
    """Add `steps[step:]` to `counts`, which has two rows for each block. A weight is then its two
    counts times its one of `constants[at:]`. Returns their total, and the one at `share` of it.

    `blocks` is a tuple whose length alone matters: Numba compiles a version for each.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(array: int, start: Any, row: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            place = builder.gep(data, [builder.add(start, start.type(row * LANES))])
            return builder.bitcast(place, _VECTOR.as_pointer())

        zero, running, total = ir.IntType(64)(0), [], None
        for block in range(len(blocks)):
            factors = []
            for row in (2 * block, 2 * block + 1):
                held, moved = address(3, zero, row), address(4, values[5], row)
                factors.append(builder.fadd(*(builder.load(a, align=8) for a in (held, moved))))
                builder.store(factors[-1], held, align=8)
            constant = builder.load(address(1, values[2], block), align=8)
            sums, last = _running_sums(builder, builder.fmul(builder.fmul(*factors), constant))
            running.append(builder.fadd(total, sums) if total else sums)
            total = builder.fadd(total, last) if total else last
        lane = ir.IntType(32)(0)
        shares = builder.insert_element(_ZEROS, values[6], lane)
        limit = builder.fmul(total, _shuffled(builder, shares, _ZEROS, [0] * LANES))
        picked = zero
        for sums in running:
            below = builder.bitcast(builder.fcmp_ordered("<=", sums, limit), ir.IntType(LANES))
            picked = builder.add(picked, builder.ctpop(builder.zext(below, zero.type)))
        found = builder.extract_element(total, lane), picked
        return context.make_tuple(builder, signature.return_type, found)

    result = types.Tuple((types.float64, types.uint64))
    return result(blocks, constants, at, counts, steps, step, share), write
