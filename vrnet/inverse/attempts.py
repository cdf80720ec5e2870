"""Attempts at one task, from start to checked structure, until enough of them are met."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count as counter
from itertools import cycle
from typing import Any

import numpy as np

from vrnet._core.notices import Notice
from vrnet._runtime.progress import Progress
from vrnet.generators import generate
from vrnet.inverse.descriptor_stage.optimization import Candidate, optimized
from vrnet.inverse.designs import Design
from vrnet.inverse.goals import Range
from vrnet.inverse.voxel_stage.family_search import searched
from vrnet.inverse.voxel_stage.free_form import polished
from vrnet.inverse.voxel_stage.starts import informed_starts, noise_start
from vrnet.inverse.voxel_stage.task import Task
from vrnet.inverse.voxel_stage.verification import Trial, examined, finished, ranked

_SPARE_ATTEMPTS = {2: 7, 3: 4}  # beyond one for each design
Tick = Callable[[float], None]
CANCELLED = Notice("Cancelled: this is the best so far.", "cancelled")


class Meter:
    """Progress that never moves back, though nobody knows how many steps are to come."""

    def __init__(self, report: Progress | None, count: int) -> None:
        self._report, self._count, self._met, self._share = report, count, 0, 0.0
        self._tell("choosing a start")

    def tick(self, miss: float) -> None:
        """One more solve has been made."""
        number = min(self._met + 1, self._count)
        self._share += max(number / self._count - self._share, 0) / 25
        self._tell(f"design {number} of {self._count}, miss {100 * miss:.2g} %")

    def reached(self, met: int) -> None:
        """That many designs are met."""
        self._met = met
        self._share = max(self._share, min(met, self._count - 0.5) / self._count)

    def done(self) -> None:
        """All is finished."""
        self._share = 1.0
        self._tell("done")

    def _tell(self, message: str) -> None:
        if self._report is not None:
            self._report(self._share, message)


def collected(
    task: Task,
    attempts: Iterator[Trial],
    count: int,
    seed: int,
    meter: Meter,
    warnings: tuple[Notice, ...],
) -> list[Design]:
    """Attempt until enough designs are met. An objective always gets a second try."""
    trials: list[Trial] = []
    spent = 0
    spare = _SPARE_ATTEMPTS[len(task.shape)] if task.steerable else count + 1
    for number, trial in enumerate(attempts, 1):
        trials, spent = ranked([*trials, trial]), spent + trial.solves
        meter.reached(met := sum(not found.faults for found in trials))
        enough = met >= count and number >= count + (task.problem.goal.objective is not None)
        if enough or task.cancelled or number >= count + spare:
            break
    if task.cancelled:
        warnings += (CANCELLED,)
    elif len(trials) < count:
        text = f"Only {len(trials)} of {count} designs differ by more than a shift."
        warnings += (Notice(text, "fewer-designs", found=len(trials), count=count),)
    designs = [finished(task, replace(t, solves=spent), seed, warnings) for t in trials[:count]]
    meter.done()
    return designs


def candidates_for(task: Task, start: Any, count: int) -> list[Candidate]:
    """The descriptor stage's solutions that are about as good as its best."""
    found = optimized(task.problem, task.limits, start, count, task.rng, rough=True)
    return [c for c in found if c.miss <= found[0].miss + 4 * task.tol] or found


def free_attempts(
    task: Task, candidates: list[Candidate], tick: Tick, given: Sequence[np.ndarray] = ()
) -> Iterator[Trial]:
    """Free-form structures from the candidates in turn, or from noise if there is none.

    The `given` masks compete with the structures that are grown for each candidate.
    """
    sources = [(informed_starts(task, c, given), c.materials) for c in candidates]
    for number in counter():
        if sources:
            starts, materials = sources[number % len(sources)]
            yield polished(task, next(starts), materials, tick)
        else:
            yield polished(task, noise_start(task), task.limits.nearest_materials(), tick)


def family_attempts(
    task: Task,
    family: str,
    ranges: Mapping[str, Range],
    candidates: list[Candidate],
    tick: Tick,
    given: Sequence[Mapping[str, Any]] = (),
) -> Iterator[Trial]:
    """Structures of one generator, each with a new seed. The `given` recipes are tried first."""
    stretch, corrected = False, task
    for candidate in cycle(candidates):
        cell = generate(**searched(corrected, family, ranges, candidate, stretch, tick, given))
        trial, mask = examined(task, cell, candidate.materials), cell.labels == 1
        yield trial
        stretch |= bool(task.bands().miss(corrected.estimate(mask, candidate.materials)) > task.tol)
        # The next search allows for what parts the network from the solver, or from the cubes.
        exact = task.z(trial.tensors, cell.fraction, task.held.measure(mask))
        bias = np.nan_to_num(exact - task.estimate(mask, candidate.materials), posinf=0, neginf=0)
        corrected = replace(task, bias=bias)
