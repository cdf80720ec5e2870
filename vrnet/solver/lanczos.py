"""Block Lanczos on G⁺X in the G inner product, started from the uniform loads.

G is the stiffness matrix of the reference medium and X that of the voxel coefficients, scaled so
that the spectrum lies in [0, 1]. docs/method.md has the recurrence.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vrnet.arrays import symmetric
from vrnet.solver.cells import Cell

Level = tuple[np.ndarray, np.ndarray]
"""The symmetric blocks B_j and A_j."""


def levels(
    cells: Sequence[Cell], coefficients: tuple[np.ndarray, ...], weights: np.ndarray
) -> Iterator[Level]:
    """B_j and A_j for j = 1, 2, …, endlessly. `weights` is the reference tensor's inverse root.

    A direction that has converged exactly is deflated: its B is 0 and its A is ½ from then on.
    """
    runs = [_run(cell, coefficients, weights[cell.rows, cell.rows]) for cell in cells]
    while True:
        off, diagonal = np.zeros_like(weights), np.zeros_like(weights)
        for cell, run in zip(cells, runs, strict=True):
            off[cell.rows, cell.rows], diagonal[cell.rows, cell.rows] = next(run)
        yield off, diagonal


def _run(cell: Cell, coefficients: tuple[np.ndarray, ...], weights: np.ndarray) -> Iterator[Level]:
    """Fields are never normalized in memory: `scaling` does that inside the next pass.

    The live columns come first, in a frame of their own, and `frame` turns them back to the
    tensor's axes, where the B_j are symmetric.
    """
    grid, size = cell.grid, len(cell.loads)
    noise = 25 * np.finfo(grid.dtype).eps
    residual, older, field = (grid.zeros(size) for _ in range(3))
    cell.add_forces(residual, field, coefficients, np.tensordot(weights, cell.loads, 1))
    frame, scaling, half = np.eye(size), None, np.eye(size) / 2
    while len(frame):
        live = len(frame)
        gram, basis = _relaxed(cell, field[:live], residual[:live])
        factor, inverse = _factors(gram)
        left, lengths, right = np.linalg.svd(factor @ basis @ frame, full_matrices=False)
        if lengths[0] <= noise:
            break
        if scaling is not None:
            grid.mix(older, -scaling @ basis.T @ gram)
        kept = lengths > noise
        scaling, frame = inverse @ left[:, kept], right[kept]
        cell.add_forces(older[:live], field[:live], coefficients)
        diagonal = symmetric(scaling.T @ grid.gram(older[:live], field[:live]) @ scaling)
        yield (frame.T * lengths[kept]) @ frame, half + frame.T @ (diagonal @ frame - frame / 2)
        grid.mix(older, scaling, residual, -scaling @ diagonal)
        residual, older = older, residual
    while True:
        yield np.zeros((size, size)), half


def _relaxed(cell: Cell, field: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Set `field` to G⁺R. Returns RᵀG⁺R, and the matrix that restores the R that was passed in.

    Where columns nearly coincide, squaring them in the Gram matrix loses their difference. They
    are then replaced by sums and differences, and relaxed again.
    """
    cell.relax(field, residual)
    gram = cell.grid.gram(residual, field)
    lengths, values, vectors = _correlation(gram)
    if values[0] > 3 * np.sqrt(np.finfo(cell.grid.dtype).eps):
        return gram, np.eye(len(gram))
    change = vectors / lengths[:, None] * lengths.min()
    change = (change / np.abs(change).max(0)).astype(cell.grid.dtype).astype(float)
    cell.grid.mix(residual, change)
    cell.relax(field, residual)
    return cell.grid.gram(residual, field), np.linalg.inv(change)


def _factors(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F with FᵀF = gram, and its inverse, accurate however much the columns differ in length."""
    lengths, values, vectors = _correlation(gram)
    roots = np.sqrt(np.maximum(values, 1e-16))
    return roots[:, None] * vectors.T * lengths, vectors / roots / lengths[:, None]


def _correlation(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-36))
    correlation = gram / lengths / lengths[:, None]
    np.fill_diagonal(correlation, 1.0)
    return lengths, *np.linalg.eigh(correlation)
