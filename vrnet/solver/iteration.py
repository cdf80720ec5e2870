"""The loop over the levels of one line of materials."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from vrnet._runtime.progress import Progress, check_cancelled
from vrnet.solver.blocks import Blocks, Bracket
from vrnet.solver.cell_problems import PERIODIC
from vrnet.solver.expansion import ExpansionEstimate, ThermalLoad
from vrnet.solver.problem import LineRun
from vrnet.solver.stopping import StoppingRule

MAX_STEPS = 3000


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

    def part(self, index: int, parts: int) -> "Settings":
        """Settings whose progress fills one of equal parts of the bar, and never moves back."""
        report, reached = self.progress, 0.0
        if report is None:
            return self

        def progress(share: float, message: str) -> None:
            nonlocal reached
            reached = max(reached, share)
            report((index + reached) / parts, message)

        return replace(self, progress=progress)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Tensors (n, m, m) and `errors` (n,) for a line's members: `proven`, or else estimated."""

    tensor: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    errors: np.ndarray
    proven: bool
    blocks: Blocks
    expansion: np.ndarray | None = None
    expansion_change: float = 0.0

    @property
    def error(self) -> float:
        """The greatest of the errors."""
        return float(self.errors.max())


def run(line_run: LineRun, settings: Settings, thermal: ThermalLoad | None = None) -> Outcome:
    """Step until `tol` is met, and on until the expansion under `thermal` has settled too."""
    dtype = line_run.precision(settings.tol)
    outcome = _iterate(line_run, settings, thermal, dtype)
    stuck = outcome.error > settings.tol and outcome.blocks.steps < settings.max_steps
    if stuck and dtype is np.float32:
        return _iterate(line_run, settings, thermal, np.float64)
    return outcome


def _iterate(run: LineRun, settings: Settings, thermal: ThermalLoad | None, dtype: type) -> Outcome:
    line = run.line
    unit = np.maximum(line.a, line.b)  # keeps tiny or huge units out of the squares
    bracket = Bracket(line.a / unit, line.b / unit, run.mean, run.rounding(dtype))
    outer = run.carrying @ run.root
    rule = StoppingRule(bracket, outer, settings.tol, line.porous, run.uneven, line.position)
    expansion = ExpansionEstimate(run, thermal) if thermal else None
    levels = run.levels(dtype, settings.threads, expansion.probe if expansion else None)
    needed = 0  # steps after which the tensor was not yet known
    for step in range(1, settings.max_steps + 1):
        settings.report(rule.error, f"step {step}, error {rule.error:.1e}")
        level = next(levels)
        bracket.extend(*level)
        rule.assess()
        needed = needed if rule.finished else step
        if expansion:
            expansion.extend(*level)
        # The expansion's error is at worst the root of the tensor's, which twice the steps square.
        settled = not expansion or expansion.change <= settings.tol or step > 2 * needed + 1
        if step >= settings.min_steps and rule.finished and settled:
            break
        if dtype is np.float32 and not (line.porous or rule.proven):
            break  # rounding has cost the lower bound, which float64 will keep
    tensor, lower, upper = (unit[:, None, None] * matrices for matrices in rule.answer())
    found = (expansion.value, expansion.change) if expansion else ()
    return Outcome(tensor, lower, upper, rule.errors, rule.proven, bracket.blocks, *found)
