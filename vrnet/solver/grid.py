"""How nodal fields lie in memory, and the operations on whole blocks of them.

A block is (loads, components, nodes), flat in space, with one more node than voxels on each
axis. In a periodic cell that last layer is a ghost of the first. Voxel coefficients use the same
layout and are zero in that layer.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from vrnet.solver import element, kernels, stencil
from vrnet.solver.stencil import MOST_LANES

_VOXELS_PER_THREAD = 200_000  # below this, handing work over costs more than it saves


class Grid:
    """The storage and the threads for one shape, floating-point type and number of components.

    `axes` is the dimension of the loads: the grid's, or 3 where a 2D grid stands for a prism.
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        components: int,
        dtype: type,
        threads: int,
        axes: int | None = None,
    ) -> None:
        self.axes = axes or len(shape)
        self.shape, self.components, self.dtype = tuple(shape), components, dtype
        self.dim, self.voxels = len(shape), prod(shape)
        self.spacing = np.divide(spacing, min(spacing))  # effective tensors have no length scale
        self.scales: np.ndarray = element.gradient_scales(self.spacing.tolist()).astype(dtype)
        self.threads = max(1, min(threads, self.voxels * components // _VOXELS_PER_THREAD))
        self.nodes = tuple(n + 1 for n in shape)
        self.strides = tuple(prod(self.nodes[axis + 1 :]) for axis in range(self.dim))
        self.inner: Any = (..., *map(slice, shape))
        self._elements = -(-shape[0] * self.strides[0] // MOST_LANES) * MOST_LANES
        self._reach = sum(self.strides) + 2 * MOST_LANES
        # An odd number of cache lines keeps the columns of a block out of each other's cache sets.
        self.length = ((self._elements + self._reach) // 32 + 1) * 32 + 16

    def zeros(self, loads: int) -> np.ndarray:
        """A new block."""
        return np.zeros((loads, self.components, self.length), self.dtype)

    def nodal(self, block: np.ndarray) -> np.ndarray:
        """A view of (..., length) with the spatial axes unfolded."""
        return block[..., : prod(self.nodes)].reshape(*block.shape[:-1], *self.nodes)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Voxel values in the layout that `add_forces` reads."""
        flat: np.ndarray = np.zeros(self.length, self.dtype)
        self.nodal(flat)[self.inner] = values
        return flat

    def lookup(self, table: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """`coefficients(table[labels])`, without the temporary arrays."""
        return self.lookup_all(table[:, None], labels)[0]

    def lookup_all(self, table: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, ...]:
        """`lookup` for each column of `table`."""
        block: np.ndarray = np.zeros((table.shape[1], self.length), self.dtype)
        voxels = labels.reshape(self.shape[0], -1, self.shape[-1])
        for flat, column in zip(block, table.T, strict=True):
            nodes = self.nodal(flat).reshape(1, self.nodes[0], -1, self.nodes[-1])
            self.over_planes(kernels.lookup, nodes[:, :-1], voxels, column.astype(self.dtype))
        return tuple(block)

    def corner_boxes(self) -> list[tuple[slice, ...]]:
        """For each corner of the element, the nodes that are this corner of some voxel."""
        return [
            tuple(slice(corner >> a & 1, n + (corner >> a & 1)) for a, n in enumerate(self.shape))
            for corner in range(2**self.dim)
        ]

    def add_forces(
        self,
        out: np.ndarray,
        field: np.ndarray,
        coefficients: tuple[np.ndarray, ...],
        means: np.ndarray | None,
    ) -> None:
        """Add each element's nodal forces under `field` plus the uniform gradients `means`."""
        uniform = np.zeros((len(field), self.components, self.axes)) if means is None else means
        arguments: Any = (
            out,
            field,
            coefficients,
            uniform.astype(self.dtype),
            self.scales,
            self.strides,
            (0,) * self.components,
            (0,) * self.axes,
        )
        # Neighbouring slabs add to the same nodes, so the even ones go first and then the odd.
        slabs = min(2 * self.threads, self._elements // (self._reach + MOST_LANES))
        ranges = _ranges(self._elements, max(slabs, 1) if self.threads > 1 else 1, MOST_LANES)
        for turn in (ranges[::2], ranges[1::2]):
            _run(stencil.sweep, arguments, turn)

    def gram(self, a: np.ndarray, b: np.ndarray, diagonal: bool = False) -> np.ndarray:
        """The matrix aᵀb per voxel, for a block of forces and a block of fields."""
        parts = self._share(kernels.gram, _columns(a), _columns(b), diagonal)
        return np.asarray(sum(parts) / self.voxels)

    def mix(
        self,
        a: np.ndarray,
        own: np.ndarray,
        b: np.ndarray | None = None,
        other: np.ndarray | None = None,
    ) -> None:
        """Overwrite the first columns of `a` with a · own + b · other."""
        weights: list[np.ndarray] = [
            np.ascontiguousarray(w, self.dtype) for w in (own, own[:0] if other is None else other)
        ]
        self._share(
            kernels.mix, _columns(a), weights[0], _columns(a if b is None else b), weights[1]
        )

    def combine(self, a: np.ndarray, own: np.ndarray, b: np.ndarray, other: np.ndarray) -> None:
        """Overwrite `a` with a · own + b · other, with one factor per column."""
        self._share(
            kernels.combine,
            _columns(a),
            own.astype(self.dtype),
            _columns(b),
            other.astype(self.dtype),
        )

    def over_planes(self, kernel: Callable[..., None], block: np.ndarray, *arguments: Any) -> None:
        """Run a kernel on ranges of the second axis of `block`."""
        _run(kernel, (block, *arguments), _ranges(block.shape[1], self.threads, 1))

    def _share(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        return _run(kernel, arguments, _ranges(self.components * self.length, self.threads, 16))


def _columns(block: np.ndarray) -> np.ndarray:
    return block.reshape(len(block), -1)


def _ranges(length: int, parts: int, multiple: int) -> list[tuple[int, int]]:
    return list(
        pairwise(length // multiple * part // parts * multiple for part in range(parts + 1))
    )


def _run(
    kernel: Callable[..., Any], arguments: Sequence[Any], ranges: list[tuple[int, int]]
) -> list[Any]:
    others = [_pool(os.getpid()).submit(kernel, *arguments, *span) for span in ranges[1:]]
    return [kernel(*arguments, *span) for span in ranges[:1]] + [job.result() for job in others]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits no threads."""
    return ThreadPoolExecutor(os.cpu_count(), f"vrnet-{process}")
