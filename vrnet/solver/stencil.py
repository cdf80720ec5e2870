"""The stiffness matrix times a field, compiled from `element` into one vectorized sweep.

Numba's own vectorizer gives up on a loop that adds to several overlapping rows, so the loop is
emitted as vector instructions directly. Fields are flat, with a ghost layer after each axis
(see `grid`): corner offsets are then constants, and rows need no special ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from vrnet._runtime.jit import jit
from vrnet.solver import element

MOST_LANES = 16
_FUSED = ("contract",)


@jit()
def sweep(
    out: np.ndarray,
    field: np.ndarray,
    coefficients: tuple[np.ndarray, ...],
    means: np.ndarray,
    scales: np.ndarray,
    strides: tuple[int, ...],
    components: tuple[int, ...],
    axes: tuple[int, ...],
    start: int,
    stop: int,
) -> None:
    """Add the forces of the elements `start` to `stop`, multiples of `MOST_LANES`, to `out`.

    `out` and `field` are (loads, components, nodes) and `means` is (loads, components, axes).
    Only the lengths of `components` and `axes` count: as such they are known when compiling.
    """
    block = 8192 if len(coefficients) < 8 else 4096  # coefficients stay cached between loads
    for first in range(start, stop, block):
        last = min(first + block, stop)
        for load in range(len(field)):
            arrays = out[load], field[load], means[load], scales
            _elements(arrays, coefficients, strides, components, axes, first, last)


@dataclass(frozen=True)
class _Lanes:
    """A vector register, with the arithmetic that `element` needs."""

    builder: ir.IRBuilder
    value: ir.Value

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.builder, self.builder.fadd(self.value, other.value, flags=_FUSED))

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.builder, self.builder.fsub(self.value, other.value, flags=_FUSED))

    def __mul__(self, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.builder, self.builder.fmul(self.value, other.value, flags=_FUSED))

    def __neg__(self) -> "_Lanes":
        return _Lanes(self.builder, self.builder.fneg(self.value))

    def shuffled(self, other: "_Lanes", order: Sequence[int]) -> "_Lanes":
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
        return _Lanes(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))


class _Memory:
    """Vector access to a C-contiguous array."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> None:
        array = context.make_array(kind)(context, builder, value)
        self.builder, self.data = builder, array.data
        self.row = cgutils.unpack_tuple(builder, array.shape)[-1]
        features = context.codegen().magic_tuple()[2]  # part of the key of Numba's cache
        self.lanes = (512 if "+avx512f" in features else 256) // kind.dtype.bitwidth
        self.vector = ir.VectorType(context.get_data_type(kind.dtype), self.lanes)

    def load(self, row: int, index: ir.Value) -> _Lanes:
        return _Lanes(self.builder, self.builder.load(self._pointer(row, index), align=1))

    def add(self, row: int, index: ir.Value, term: _Lanes) -> None:
        self.builder.store((self.load(row, index) + term).value, self._pointer(row, index), align=1)

    def broadcast(self, row: int, column: int) -> _Lanes:
        scalar = self.builder.load(self._address(row, self.row.type(column)))
        single = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return _Lanes(self.builder, single).shuffled(_Lanes(self.builder, single), [0] * self.lanes)

    def _address(self, row: int, index: ir.Value) -> ir.Value:
        start = self.builder.mul(self.row, self.row.type(row))
        return self.builder.gep(self.data, [self.builder.add(start, index)])

    def _pointer(self, row: int, index: ir.Value) -> ir.Value:
        return self.builder.bitcast(self._address(row, index), self.vector.as_pointer())


def _typed(
    _: Any,
    arrays: Any,
    coefficients: Any,
    strides: Any,
    components: Any,
    axes: Any,
    start: Any,
    stop: Any,
) -> tuple[Any, Any]:
    return numba.void(arrays, coefficients, strides, components, axes, start, stop), _emit


_elements: Any = intrinsic(_typed)


def _emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
    kinds, (start, stop) = signature.args, arguments[5:]
    (out, field, mean, scales), moduli = (
        [
            _Memory(context, builder, kind, value)
            for kind, value in zip(
                kinds[i], cgutils.unpack_tuple(builder, arguments[i]), strict=True
            )
        ]
        for i in (0, 1)
    )
    strides = cgutils.unpack_tuple(builder, arguments[2])
    dim, lanes, components = len(strides), out.lanes, range(len(kinds[3]))
    offsets = [start.type(0)]
    for stride in [*strides[:-1], start.type(1)]:
        offsets += [builder.add(offset, stride) for offset in offsets]
    uniform = [[mean.broadcast(c, a) for a in range(len(kinds[4]))] for c in components]
    factors = [[scales.broadcast(a, degree) for degree in range(dim)] for a in range(dim)]

    # The corners at the far end of the last axis are shifted by one lane and added with the near
    # ones. Storing them one element further on would stall on the store before.
    rows = [(c, corner) for c in components for corner in range(2 ** (dim - 1))]
    zero = _Lanes(builder, out.vector(None))
    carried = {row: cgutils.alloca_once_value(builder, zero.value) for row in rows}

    def scatter(index: ir.Value, forces: list[list[_Lanes]]) -> None:
        for (c, corner), slot in carried.items():
            far = forces[c][corner + 2 ** (dim - 1)]
            far = far.shuffled(far, [lanes - 1, *range(lanes - 1)])  # the last lane is carried over
            shifted = far.shuffled(_Lanes(builder, builder.load(slot)), [lanes, *range(1, lanes)])
            out.add(c, builder.add(index, offsets[corner]), forces[c][corner] + shifted)
            builder.store(far.value, slot)

    with cgutils.for_range_slice(builder, start, stop, start.type(lanes)) as (index, _):
        corners = [[field.load(c, builder.add(index, o)) for o in offsets] for c in components]
        scatter(
            index, element.forces(corners, factors, uniform, [m.load(0, index) for m in moduli])
        )
    scatter(stop, [[zero] * 2**dim for _ in components])
    return context.get_dummy_value()
