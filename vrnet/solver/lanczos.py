"""Block Lanczos on G⁺X in the G inner product, started from the uniform loads.

G is the stiffness matrix of the reference medium and X that of the voxel coefficients, scaled so
that the spectrum lies in [0, 1]. docs/method.md has the recurrence.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vrnet._linalg.arrays import symmetric
from vrnet.solver.cell_problems import CellProblem
from vrnet.solver.grid import Grid

Level = tuple[np.ndarray, np.ndarray]
"""The symmetric blocks B_j and A_j."""

# A direction whose residual is shorter than _SHORT is purified, and below _NOISE it is deflated.
_SHORT: dict[type, float] = {np.float32: 3e-3, np.float64: 1e-2}
_NOISE: dict[type, float] = {np.float32: 3e-6, np.float64: 1e-13}


class Probe:
    """Nodal forces, as a block of one column. `work` (m,) is theirs on the last level's fields."""

    def __init__(self, forces: Callable[[Grid], np.ndarray]) -> None:
        self.forces, self.work = forces, np.zeros(0)


def levels(
    cells: Sequence[CellProblem],
    coefficients: tuple[np.ndarray, ...],
    weights: np.ndarray,
    probe: Probe | None = None,
    frame: np.ndarray | None = None,
) -> Iterator[Level]:
    """B_j and A_j for j = 1, 2, …, endlessly. `weights` is the reference tensor's inverse root.

    A direction that has converged exactly is deflated: its B is 0 and its A is ½ from then on.
    A `probe` has the symmetry of the first cell problem, and does no work on the others.
    For a single cell problem, the orthonormal rows of `frame` may span the only loads that leave
    a residual.
    """
    runs = [
        _run(cell, coefficients, weights[cell.rows, cell.rows], None if index else probe, frame)
        for index, cell in enumerate(cells)
    ]
    while True:
        off, diagonal = np.zeros_like(weights), np.zeros_like(weights)
        if probe:
            probe.work = np.zeros(len(weights))
        for cell, run in zip(cells, runs, strict=True):
            off[cell.rows, cell.rows], diagonal[cell.rows, cell.rows] = next(run)
        yield off, diagonal


def _run(
    cell: CellProblem,
    coefficients: tuple[np.ndarray, ...],
    weights: np.ndarray,
    probe: Probe | None,
    frame: np.ndarray | None,
) -> Iterator[Level]:
    """Fields are never normalized in memory: `scaling` does that inside the next pass.

    The live columns come first, in a frame of their own, and `frame` turns them back to the
    tensor's axes, where the B_j are symmetric.
    """
    grid, size = cell.grid, len(cell.loads)
    noise = _NOISE[grid.dtype]
    probing = cell.constrained(probe.forces(grid)) if probe else None
    count = 2 if cell.orthonormal else 3  # blocks; in one piece they get huge pages sooner
    residual, older, *spare = np.split(grid.zeros(count * size), count)
    frame, scaling, half = np.eye(size) if frame is None else frame, None, np.eye(size) / 2
    loads = np.tensordot(frame @ weights, cell.loads, 1)
    cell.add_forces(residual[: len(frame)], older[: len(frame)], coefficients, loads)
    while len(frame):
        live, field = len(frame), spare[0] if spare else residual
        cell.relax(field[:live], residual[:live])
        gram, basis = symmetric(grid.gram(residual[:live], field[:live])), np.eye(live)
        if gram.trace() > noise**2 and np.linalg.eigvalsh(gram)[0] < _SHORT[grid.dtype] ** 2:
            gram, basis = _purified(cell, field[:live], residual[:live], gram, older, scaling)
        factor, inverse = _factors(gram)
        left, lengths, right = np.linalg.svd(factor @ basis @ frame, full_matrices=False)
        if lengths[0] <= noise:
            break
        if scaling is not None:
            grid.mix(older, -scaling @ basis.T @ gram)
        kept = lengths > noise
        scaling, frame = inverse @ left[:, kept], right[kept]
        cell.add_forces(older[:live], field[:live], coefficients)
        overlap = scaling.T @ grid.gram(older[:live], field[:live]).T @ scaling
        diagonal = symmetric(overlap)
        if probe and probing is not None:
            work = [grid.gram(probing, column[None]).item() for column in field[:live]]
            probe.work[cell.rows] = work @ scaling @ frame
        yield (frame.T * lengths[kept]) @ frame, half + frame.T @ (diagonal @ frame - frame / 2)
        # The overlap is symmetric but for rounding. That part too has to go: left in the residual,
        # it grows by a factor with each step, until the spectrum leaves [0, 1].
        grid.mix(older, scaling, residual, -scaling @ overlap)
        residual, older = older, residual
    while True:
        yield np.zeros((size, size)), half


def _purified(
    cell: CellProblem,
    field: np.ndarray,
    residual: np.ndarray,
    gram: np.ndarray,
    older: np.ndarray,
    scaling: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Clean a residual block in which some direction has all but converged.

    What cancellation leaves in such a direction is neither balanced nor orthogonal to the last
    block, and the Gram matrix has squared it away. So the columns are replaced by sums and
    differences, rid of both faults and relaxed again. Returns their Gram matrix, and the matrix
    that restores the columns that were passed in.
    """
    grid = cell.grid
    change = np.linalg.eigh(gram)[1].astype(grid.dtype).astype(float)
    grid.mix(residual, change)
    cell.balance(residual)
    if scaling is not None:
        cell.relax(field, residual)
        last = older[: len(scaling)]
        overlap = scaling @ scaling.T @ np.tensordot(last, field, ((1, 2), (1, 2))) / grid.voxels
        for column, shares in zip(residual, overlap.T.astype(grid.dtype), strict=True):
            column -= np.tensordot(shares, last, 1)
    cell.relax(field, residual)
    return symmetric(grid.gram(residual, field)), np.linalg.inv(change)


def _factors(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F with FᵀF = gram, and its inverse, accurate however much the columns differ in length."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-36))
    correlation = gram / lengths / lengths[:, None]
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    roots = np.sqrt(np.maximum(values, 1e-16))
    return roots[:, None] * vectors.T * lengths, vectors / roots / lengths[:, None]
