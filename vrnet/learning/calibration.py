"""Scaling `likely_error` so that it holds in nine of ten validation cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrnet.learning.closure_training import COVERAGE, Source
from vrnet.learning.poisson_examples import poisson_examples
from vrnet.learning.runs import Run, Runs
from vrnet.learning.tail_examples import Labelled, own_weak, views_of
from vrnet.surrogate import closure_net, layers, poisson_net
from vrnet.surrogate.architecture import FIXED, Arrays, Weights
from vrnet.surrogate.history import WEAKEST
from vrnet.surrogate.inputs import Inputs
from vrnet.surrogate.level_sets import LevelSets
from vrnet.surrogate.measurement import DEFAULT_TOL, FEWEST_STEPS
from vrnet.surrogate.moment_bounds import Medium
from vrnet.tensors import ELASTICITY

_WEAK = np.array([1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6, WEAKEST])
_NEAR_OWN = np.geomspace(2, 0.5, len(_WEAK))  # times the weak end of a run's own materials
_FACTORS = np.geomspace(0.3, 5, 80)
_TOLERANCES = DEFAULT_TOL * np.array([0.4, 0.65, 1, 1.5, 2.4])
_RESOLVED = 1e-4  # smaller errors are within the solver's tolerance, and say nothing of the network
# On fresh cells the estimate holds about three points less often than on the runs that chose the
# weights.
_AIM = COVERAGE + 0.03
_FEWEST_CASES = 50
_MOST_RUNS = 800


class Trace(NamedTuple):
    """Errors (cases, depths) of runs at some contrasts, from `FEWEST_STEPS` on; NaN past a run."""

    error: np.ndarray
    likely: np.ndarray
    weak: np.ndarray  # (cases,)

    def stopped(self, factor: float, tol: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The error, the likely error and the steps at which a prediction would stop."""
        done = factor * self.likely <= tol
        rows = np.flatnonzero(done.any(1))
        place = rows, done[rows].argmax(1)
        return self.error[place], factor * self.likely[place], place[1] + FEWEST_STEPS

    def coverage(self, factor: float, steps: int | None = None) -> float:
        """How often the scaled estimate holds: after `steps`, or else where predictions stop."""
        if steps is None:
            stops = [self.stopped(factor, tol)[:2] for tol in _TOLERANCES]
            error, likely = np.concatenate(stops, axis=1)
        else:
            column = min(steps - FEWEST_STEPS, self.error.shape[1] - 1)
            error, likely = self.error[:, column], factor * self.likely[:, column]
        counted = np.maximum(error, likely) > _RESOLVED
        return float(np.mean(error[counted] <= likely[counted])) if counted.any() else np.nan


def calibrated(weights: Weights, sources: Sequence[Source], random: np.random.Generator) -> Arrays:
    """The weights with this case's factors. With too few validation cells they stay as they are.

    Stopping at the first estimate under the tolerance favours those that are too low, so that has
    a factor of its own, beside the one for a fixed depth. So have cells with more than two phases
    or anisotropic ones.
    """
    inputs, found = sources[0].inputs, dict(weights)
    sources = [source for source in sources if isinstance(source.data, Runs)] or sources
    runs = [run for source in sources for run in source.runs.select("validation").runs]
    pairs, mixed = (
        trace(weights, [run for run in runs if run.mixed == wanted][:_MOST_RUNS], inputs)
        for wanted in (False, True)
    )
    factors = np.array(weights[f"{FIXED}calibration"])
    for use, traced, steps, aim in (
        (closure_net.TWO_PHASES, pairs, None, _AIM),
        (closure_net.FIXED_DEPTH, pairs, inputs.steps, _AIM),
        (closure_net.MIXED, mixed, None, COVERAGE),  # predictions add guards of their own
    ):
        if len(traced.error) >= _FEWEST_CASES:
            shares = np.array([traced.coverage(factor, steps) for factor in _FACTORS])
            if np.isfinite(shares).all():
                factors[use] = _FACTORS[np.abs(shares - aim).argmin()]
    found[f"{FIXED}calibration"] = factors
    if inputs.physics == ELASTICITY:
        parts = [poisson_examples(s.data, "validation", found, inputs, random) for s in sources]
        ratios = [_poisson_ratios(found, part) for part in parts if part]
        if sum(map(len, ratios)) >= _FEWEST_CASES:
            name = f"{FIXED}poisson.calibration"
            found[name] = found[name] * np.quantile(np.concatenate(ratios), COVERAGE)
    return {name: np.asarray(values, np.float32) for name, values in found.items()}


def trace(weights: Weights, runs: Sequence[Run], inputs: Inputs) -> Trace:
    """Close each run after every step, at those of its contrasts that it labels well."""
    views, cases = views_of(runs), []
    for first in range(0, len(views), 64):
        some = views[first : first + 64]
        shared = np.array([[run.shared] for run, _ in some])
        ends = own_weak(some, 1)
        near = (ends[:, None] * _NEAR_OWN).clip(WEAKEST, 0.5)
        near[ends == WEAKEST] = WEAKEST
        labelled = Labelled(some, inputs, np.where(shared, _WEAK, near))
        size = labelled.size(labelled.tensor)
        found = np.full((2, *size.shape, max(views[-1][0].steps + 1 - FEWEST_STEPS, 1)), np.nan)
        for history, medium in labelled.depths():
            rows = np.flatnonzero(labelled.steps >= history.steps)
            if history.steps < FEWEST_STEPS:
                continue
            sets = LevelSets(*(part[rows] for part in labelled.sets))
            tail = closure_net.tail(weights, history.take(rows).features(sets, inputs))
            own = Medium(0, 1, *(part[rows] for part in medium[2:])).scaled(labelled.root[rows])
            weak, column = labelled.weak[rows], history.steps - FEWEST_STEPS
            closing = tail.at(weak)
            miss = layers.norm(own.closed(closing) - labelled.tensor[rows])
            found[0, rows, :, column] = miss / size[rows]
            found[1, rows, :, column] = closure_net.likely_error(
                weights, tail.summary, own, closing, weak
            )
        good = (labelled.doubt < 3e-3) & (size > 3 * closure_net.NOTHING)
        cases.append((*found[:, good], labelled.weak[good]))
    if not cases:
        return Trace(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros(0))
    return Trace(*(np.concatenate(column) for column in zip(*cases, strict=True)))


def _poisson_ratios(weights: Weights, examples: Arrays) -> np.ndarray:
    tensor, likely = poisson_net.corrected(weights, examples, examples)
    return np.asarray(layers.norm(tensor - examples["target"]) / (likely + 1e-5 * examples["size"]))
