"""From a microstructure and materials to lines of materials, each with its lazy Lanczos run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from vrnet._core.microstructure import Microstructure
from vrnet._core.notices import Notice
from vrnet._core.results import phase_fractions
from vrnet._linalg import small_matrices
from vrnet._linalg.arrays import symmetric
from vrnet._runtime.memory import require_memory
from vrnet.materials import Materials
from vrnet.solver import lanczos
from vrnet.solver.blocks import ROUNDING
from vrnet.solver.boundary import check_boundary
from vrnet.solver.cell_problems import PERIODIC, make_cells, reflection_signs
from vrnet.solver.material_lines import Line
from vrnet.solver.media import AnisotropicMedium, Medium, make_medium
from vrnet.solver.porous import skeleton
from vrnet.solver.schemes import BBAR, choose_scheme

_AT_ONCE = 8192
_SMALL = 4096  # voxels; float64 costs nothing here
_ORDINARY_BULK = 60  # the reference's first eigenvalue, up to which `ROUNDING` was measured
_RUBBERY_BULK = 15  # the same, just above a Poisson's ratio of 0.45


@dataclass(frozen=True, eq=False)
class LineRun:
    """The operator X of one line of materials, whose Lanczos levels are computed on demand.

    With T the continued fraction of `mean` and `levels()` between `line.a` and `line.b`, the
    effective tensor is W T Wᵀ for W = `carrying @ root`. `carrying` (m, m) projects onto the loads
    that a porous cell can carry, and `notices` name the others.
    """

    medium: Medium
    line: Line
    boundary: str
    carrying: np.ndarray
    notices: tuple[Notice, ...] = ()

    @cached_property
    def root(self) -> np.ndarray:
        """The root of the reference tensor, (m, m)."""
        return self.line.root(self.medium.dim)

    @cached_property
    def mean(self) -> np.ndarray:
        """A_0, (m, m)."""
        return np.asarray(self.medium.mean(self.line) * couplings(self.medium, self.boundary))

    @cached_property
    def strengths(self) -> np.ndarray:
        """The mean eigenvalue of X in each label's voxels, from 0 to 1."""
        medium, shares = self.medium, self.medium.fractions + 1e-300
        total = np.bincount(medium.labels, shares * medium.strengths(self.line))
        return np.asarray(
            np.clip(total / np.maximum(np.bincount(medium.labels, shares), 1e-300), 0, 1)
        )

    @property
    def anisotropic(self) -> bool:
        """Whether a phase is, or the cell is a prism's section."""
        medium = self.medium
        return isinstance(medium, AnisotropicMedium) or medium.dim > medium.index.ndim

    @property
    def uneven(self) -> bool:
        """Whether the phases, or a prism's axis, can set the tensor's directions far apart."""
        rubbery = self.medium.scheme == BBAR or self.line.reference[0] > _RUBBERY_BULK
        return bool(rubbery or self.anisotropic)

    def precision(self, tol: float = 1e-4) -> type:
        """float32, unless its rounding could come near `tol`."""
        return precision(self.medium.index.shape, self.medium.spacing, self.line, tol)

    def rounding(self, dtype: type) -> float:
        """How far from X the levels may be. A nearly incompressible reference amplifies it."""
        return ROUNDING[dtype] * max(1.0, float(self.line.reference[0]) / _ORDINARY_BULK)

    def levels(
        self, dtype: type | None = None, threads: int = 1, probe: lanczos.Probe | None = None
    ) -> Iterator[lanczos.Level]:
        """The endless sequence of blocks (B_j, A_j). Each costs one step when it is taken."""
        medium, dtype = self.medium, dtype or self.precision()
        require_run_memory(
            medium.index.shape, medium.size, medium.components, medium.coefficient_count, dtype
        )
        grid = medium.grid(dtype, threads)
        coefficients = grid.lookup_all(medium.line_coefficients(self.line), medium.index)
        cells = make_cells(grid, medium.reference_coefficients(self.line.reference), self.boundary)
        frame = medium.active_loads() if self.boundary == PERIODIC else None
        return lanczos.levels(cells, coefficients, np.linalg.inv(self.root), probe, frame)


@dataclass(frozen=True, eq=False)
class Problem:
    """A medium with its boundary, and one run for each line of materials in the batch.

    `voigt` and `reuss` are (..., m, m), of the mirrored cell if that is the boundary. A set of
    materials that is on no line makes the cell uniform, and its tensor is `voigt`.
    """

    medium: Medium
    boundary: str
    runs: list[LineRun]
    batch: tuple[int, ...]

    @property
    def scheme(self) -> str:
        """Either "hex8" or "bbar"."""
        return self.medium.scheme

    @cached_property
    def voigt(self) -> np.ndarray:
        """The arithmetic mean of the voxels' tensors, exact for a uniform cell."""
        first = self.medium.tensors()[:, np.argmax(self.medium.fractions)]
        uniform = (self._mean(lambda tensors: np.abs(tensors - first[:, None])) == 0).all((1, 2))
        mean = np.where(uniform[:, None, None], first, self._mean(lambda tensors: tensors))
        return self._shaped(mean * couplings(self.medium, self.boundary))

    @cached_property
    def reuss(self) -> np.ndarray:
        """Their harmonic mean, or zero where there is a void."""
        identity = np.eye(self.medium.size)
        mean = self._mean(lambda x: small_matrices.inverse(np.where(x[..., :1, :1], x, identity)))
        solid = self.medium.tensors()[:, self.medium.fractions > 0, :1, :1].all(1)
        inverse = np.linalg.inv(mean * couplings(self.medium, self.boundary))
        return self._shaped(symmetric(inverse) * solid)

    def _mean(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(sets, m, m), in pieces, since each voxel may have a tensor of its own."""
        tensors, shares = self.medium.tensors(), self.medium.fractions
        present = np.flatnonzero(shares)
        pieces = np.array_split(present, len(present) // _AT_ONCE + 1)
        sums = [np.einsum("n,snij->sij", shares[n], function(tensors[:, n])) for n in pieces]
        return np.asarray(np.sum(sums, axis=0))

    def _shaped(self, tensors: np.ndarray) -> np.ndarray:
        return tensors.reshape(*self.batch, *tensors.shape[-2:])


def make_problem(
    ms: Microstructure,
    materials: Materials,
    boundary: str = PERIODIC,
    scheme: str | None = None,
    prune: bool = True,
) -> Problem:
    """Set up the cell problems of a microstructure, without taking a step.

    Parameters
    ----------
    ms : Microstructure
        With any number of labels, and perhaps an orientation.
    materials : Materials
        One set or a batch, from `vrnet.materials.make_materials`.
    boundary : {"periodic", "mirror"}
    scheme : {"hex8", "bbar"}, optional
        By default B-bar where a phase has a Poisson's ratio above 0.45.
    prune : bool
        Whether to void the loose clusters of a porous cell, which only slow its run down.

    Returns
    -------
    Problem
        Its `runs` give each line of materials and its Lanczos levels.

    Examples
    --------
    >>> from vrnet.materials import make_materials
    >>> ms = Microstructure([[0, 1], [1, 1]])
    >>> (run,) = make_problem(ms, make_materials(ms, (1, 5))).runs
    >>> off, diagonal = next(run.levels())
    >>> run.line.contrast, diagonal.shape
    (5.0, (2, 2))
    """
    check_boundary(boundary)
    present = phase_fractions(ms.fractions, materials) > 0
    medium = make_medium(ms, materials, choose_scheme(scheme, materials, present))
    lines = medium.lines(boundary != PERIODIC)
    runs = [_line_run(medium, line, boundary, prune) for line in lines]
    return Problem(medium, boundary, runs, materials.moduli.shape[:-2])


def couplings(medium: Medium, boundary: str) -> np.ndarray:
    """(m, m): false for the entries of a tensor that cancel between a cell's mirror images."""
    if boundary == PERIODIC:
        return np.ones((medium.size, medium.size), bool)
    signs = reflection_signs(medium.physics, medium.dim, medium.index.ndim)
    return np.asarray((signs[:, None] == signs).all(-1))


def precision(shape: tuple[int, ...], spacing: tuple[float, ...], line: Line, tol: float) -> type:
    """float32, unless its rounding could come near `tol`."""
    amplification = 20 if line.porous else max(line.contrast - 1, 5)
    awkward = max(spacing) > 8 * min(spacing) or not 0.2 < line.reference[0] < _ORDINARY_BULK
    single = 2 * ROUNDING[np.float32] * amplification <= 0.65 * tol
    return np.float32 if single and not awkward and prod(shape) > _SMALL else np.float64


def require_run_memory(
    shape: tuple[int, ...], loads: int, components: int, coefficients: int, dtype: type
) -> None:
    """Three blocks of fields, one spectrum and the coefficients must fit."""
    require_memory(shape, (3 * loads + 1) * components + coefficients, dtype)


def _line_run(medium: Medium, line: Line, boundary: str, prune: bool) -> LineRun:
    if not line.porous:
        return LineRun(medium, line, boundary, np.eye(medium.size))
    voxels = Microstructure(medium.index, medium.spacing)
    frame = skeleton(voxels, line.solid, medium.physics, boundary == PERIODIC, medium.dim)
    kept = medium.reindexed(frame.microstructure) if prune else medium
    return LineRun(kept, line, boundary, frame.carrying, frame.notices)
