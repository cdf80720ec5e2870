"""One Lanczos run for a line of materials: its precision, and when it may stop."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from vrnet.arrays import symmetric
from vrnet.matrix_functions import clip
from vrnet.microstructure import Microstructure
from vrnet.progress import Progress, check_cancelled
from vrnet.solver import lanczos
from vrnet.solver.blocks import ROUNDING, Blocks, Bracket
from vrnet.solver.cells import PERIODIC, lame, make_cells
from vrnet.solver.grid import Grid
from vrnet.solver.lines import Line
from vrnet.solver.memory import require_memory

MAX_STEPS = 3000
_SMALL = 4096  # voxels; float64 costs nothing here


@dataclass(frozen=True)
class Settings:
    """What the caller asks of a run."""

    tol: float
    boundary: str = PERIODIC
    min_steps: int = 0
    max_steps: int = MAX_STEPS
    threads: int = 1
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def report(self, error: float, message: str) -> None:
        """Stop if cancelled, else report the share done. The error falls about geometrically."""
        check_cancelled(self.cancel)
        if self.progress is not None:
            share = np.log(max(error, self.tol)) / np.log(self.tol)
            self.progress(float(np.clip(share, 0, 1)), message)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Tensors (n, m, m) for a line's members. `error` is proven if `proven`, else estimated."""

    tensor: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    error: float
    proven: bool
    blocks: Blocks


def precision(shape: tuple[int, ...], spacing: tuple[float, ...], line: Line, tol: float) -> type:
    """float32, unless its rounding could come near `tol`."""
    amplification = 20 if line.porous else max(line.contrast - 1, 5)
    awkward = max(spacing) > 8 * min(spacing) or not 0.2 < line.reference[0] < 60
    single = 2 * ROUNDING[np.float32] * amplification <= 0.65 * tol
    return np.float32 if single and not awkward and prod(shape) > _SMALL else np.float64


def require_run_memory(shape: tuple[int, ...], line: Line, dtype: type) -> None:
    """Three blocks of fields, one spectrum and the coefficients must fit."""
    dim = len(shape)
    components, loads = (1, dim) if len(line.reference) == 1 else (dim, dim * (dim + 1) // 2)
    require_memory(shape, (3 * loads + 1) * components + len(line.reference), dtype)


def start(
    ms: Microstructure, line: Line, settings: Settings, dtype: type
) -> Iterator[lanczos.Level]:
    """The endless sequence of levels."""
    require_run_memory(ms.shape, line, dtype)
    components = 1 if len(line.reference) == 1 else ms.ndim
    grid = Grid(ms.shape, ms.spacing, components, dtype, settings.threads)
    tables = lame(line.position * line.reference, ms.ndim).T
    coefficients = tuple(grid.lookup(table, ms.labels) for table in tables)
    cells = make_cells(grid, lame(line.reference, ms.ndim), settings.boundary)
    return lanczos.levels(cells, coefficients, np.linalg.inv(line.root(ms.ndim)))


def run(
    ms: Microstructure,
    fractions: np.ndarray,
    line: Line,
    settings: Settings,
    carrying: np.ndarray | None = None,
) -> Outcome:
    """Step until `tol` is met. `carrying` projects onto the loads that a porous cell can carry."""
    dtype = precision(ms.shape, ms.spacing, line, settings.tol)
    outer = line.root(ms.ndim) if carrying is None else carrying @ line.root(ms.ndim)
    outcome = _iterate(ms, fractions, line, settings, outer, dtype)
    stuck = outcome.error > settings.tol and outcome.blocks.steps < settings.max_steps
    if stuck and dtype is np.float32:
        return _iterate(ms, fractions, line, settings, outer, np.float64)
    return outcome


def _iterate(
    ms: Microstructure,
    fractions: np.ndarray,
    line: Line,
    settings: Settings,
    outer: np.ndarray,
    dtype: type,
) -> Outcome:
    unit = np.maximum(line.a, line.b)[:, None, None]  # keeps tiny or huge units out of the squares
    a, b = line.a / unit[:, 0, 0], line.b / unit[:, 0, 0]
    bracket = Bracket(a, b, line.mean(fractions, ms.ndim), ROUNDING[dtype])
    judge = _Judge(outer, ROUNDING[dtype], settings.tol, provable=bool(bracket.provable.all()))
    levels = start(ms, line, settings, dtype)
    for step in range(settings.max_steps + 1):
        if step:
            bracket.extend(*next(levels))
        judge.assess(bracket)
        settings.report(judge.error, f"step {step}, error {judge.error:.1e}")
        if step >= settings.min_steps and (judge.error <= settings.tol or judge.hopeless):
            break
    lower, upper = judge.lower, judge.uppers[-1]
    if line.porous:
        upper = clip(upper, 0, np.inf)
    # While the gap is wide, the upper bound is by far the nearer one.
    tensor = np.where(judge.proven & (judge.gaps < 0.5), (lower + upper) / 2, upper)
    proven = bool(judge.proven.all())
    return Outcome(tensor * unit, lower * unit, upper * unit, judge.error, proven, bracket.blocks)


class _Judge:
    """The error after each step: the gap where a lower bound exists, else an estimate.

    The estimate is how far the upper bound fell over the last third of the steps, which exceeds
    what is left of its error as long as that falls at least like 1/steps².
    """

    def __init__(self, outer: np.ndarray, rounding: float, tol: float, provable: bool) -> None:
        self._outer, self._rounding, self._tol, self._provable = outer, rounding, tol, provable
        self.uppers: list[np.ndarray] = []
        self.error = np.inf
        self.hopeless = False

    def assess(self, bracket: Bracket) -> None:
        provable = bracket.provable
        if not provable.all() and not bracket.sound:
            self.hopeless = True  # keep the last sound step
            return
        self.lower, upper = self._scaled(bracket.lower), self._scaled(bracket.upper)
        self.uppers.append(upper)
        self.proven = provable
        size = _norm(np.where(provable, self.lower, upper))
        errors, floors = _norm(upper - self.lower) / size, _norm(self._scaled(bracket.floor)) / size
        if not provable.all():
            steps = len(self.uppers) - 1
            earlier = self.uppers[max(steps - max(4, steps // 3), 0)] if steps > 3 else np.inf
            rounding = self._rounding * _norm(self._outer @ self._outer.T) / size
            errors = np.where(provable, errors, _norm(earlier - upper) / size + rounding)
            floors = np.where(provable, floors, rounding)
        self.gaps, self.error = errors, float(errors.max())
        lost = self._provable and not provable.all() and self._rounding == ROUNDING[np.float32]
        waiting = (errors > self._tol) & ((floors < 0.9 * self._tol) | (errors > 1.5 * floors))
        self.hopeless = lost or not waiting.any()
        if lost:
            self.error = np.inf

    def _scaled(self, matrices: np.ndarray) -> np.ndarray:
        return np.asarray(symmetric(self._outer @ matrices @ self._outer.T))


def _norm(matrices: np.ndarray) -> np.ndarray:
    return np.sqrt((matrices * matrices).sum((-2, -1), keepdims=True)) + 1e-150
