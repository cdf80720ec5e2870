"""A cell that keeps its solver runs, so that new materials cost as few steps as possible."""

import threading
from dataclasses import dataclass
from numbers import Real

import numpy as np

from vrnet._core.errors import InputError
from vrnet._core.microstructure import Microstructure, checked_factor, require_microstructure
from vrnet._core.results import Result
from vrnet._runtime.progress import Progress, check_cancelled, thread_count
from vrnet.descriptors.moments import canonical_moments
from vrnet.materials import STRAIN, Materials, make_materials
from vrnet.solver.boundary import check_boundary
from vrnet.solver.cell_problems import PERIODIC
from vrnet.solver.problem import LineRun, Problem, make_problem
from vrnet.solver.schemes import HEX8
from vrnet.solver.two_phase import REFERENCE_POISSON
from vrnet.surrogate import fixed_depth
from vrnet.surrogate.catalog import ModelChoice, load_model
from vrnet.surrogate.collected import Collected
from vrnet.surrogate.line_answers import Question
from vrnet.surrogate.model import Model
from vrnet.surrogate.open_run import OpenRun, run_key
from vrnet.tensors import CONDUCTION, ELASTICITY, frobenius

DEFAULT_TOL = 0.005
FEWEST_STEPS, MOST_STEPS = 3, 2000
_KEPT_RUNS = 12


class _NeedsRunError(Exception):
    """The answer takes solver steps, which this call may not take."""


@dataclass(frozen=True)
class _Request:
    tol: float
    steps: int | None = None
    may_run: bool = True
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def require_run(self) -> None:
        if not self.may_run:
            raise _NeedsRunError

    def next_depth(self, steps: int, need: float) -> int:
        """Each step is checked, except while the error is still far above the tolerance."""
        skipped = steps * np.log(max(need / (4 * self.tol), 1)) / 12
        return min(steps + 1 + int(min(skipped, steps / 2)), MOST_STEPS)

    def report(self, steps: int, need: float) -> None:
        check_cancelled(self.cancel)
        if self.progress is not None:
            done = np.log(np.clip(need, self.tol, 1)) / np.log(self.tol)
            share = steps / self.steps if self.steps else float(done)
            error = f", likely error {100 * need:.2g} %" if need < 0.99 else ""
            self.progress(share, f"step {steps}{error}")


class Measurement:
    """A microstructure that answers for many materials, and runs the solver only when it must.

    One run of a two-phase cell serves every pair of conductivities. In elasticity it serves every
    pair of Young's moduli at one Poisson's ratio, and other ratios as far as `tol` allows. With
    more phases, or anisotropic ones, new materials cost a short run. Threads may share it.

    Parameters
    ----------
    ms
        The cell. Nothing is computed yet.
    model
        A shipped model's name, which serves both physics, a trained model's path, or a `Model`.
    boundary
        "periodic" or "mirror".

    Examples
    --------
    >>> import vrnet
    >>> cell = Measurement(vrnet.generate("circles", (48, 48)))
    >>> cell.known(make_materials(cell.ms, (1, 100))) is None
    True
    >>> first = cell.predict(make_materials(cell.ms, (1, 100)))
    >>> cell.known(make_materials(cell.ms, (1, 20))).steps == first.steps
    True
    """

    def __init__(
        self, ms: Microstructure, model: ModelChoice = "default", boundary: str = PERIODIC
    ) -> None:
        check_boundary(boundary)
        self.ms, self.model, self.boundary = require_microstructure(ms), model, boundary
        self._runs: dict[tuple[object, ...], OpenRun] = {}
        self._descriptors: dict[object, np.ndarray] = {}
        self._lock = threading.RLock()

    def predict(
        self,
        materials: Materials,
        tol: float | None = None,
        steps: int | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> Result:
        """`vrnet.predict` for materials from `make_materials`, from the deepest run so far."""
        if tol is not None and steps is not None:
            raise InputError("Give tol or steps, not both.", code="tol-and-steps", option="steps")
        count = None if steps is None else checked_factor(steps, "steps")
        request = _Request(checked_tol(tol), count, True, progress, cancel)
        check_cancelled(cancel)
        with self._lock:
            result = self._result(materials, request, tol is not None)
        if progress is not None:
            progress(1.0, "done")
        return result

    def known(self, materials: Materials, tol: float | None = None) -> Result | None:
        """The same without any solver step, or None if it needs one. It never waits."""
        try:
            request = _Request(checked_tol(tol), may_run=False)
            return self._result(materials, request, tol is not None)
        except _NeedsRunError:
            return None

    def descriptors(self, physics: str = CONDUCTION) -> np.ndarray:
        """`Model.describe` of a two-phase cell, from the run that the predictions use too."""
        with self._lock:
            model = load_model(self.model, physics, self.ms.ndim)
            return self._described(model, _Request(DEFAULT_TOL))

    def release(self) -> None:
        """Free the solver's fields. The moments stay, but going deeper then starts afresh."""
        with self._lock:
            for kept in self._runs.values():
                kept.release()

    def _result(self, materials: Materials, request: _Request, has_tol: bool) -> Result:
        model = load_model(self.model, materials.physics, materials.tensor_dim(self.ms.ndim))
        if not model.adaptive:
            fixed_depth.require_suitable(model, materials, request.steps, has_tol)
            descriptors = self._described(model, request)
            return fixed_depth.result(self.ms, descriptors, materials, model, self.boundary)
        problem = make_problem(self.ms, materials, self.boundary, prune=False)
        found = Collected(problem)
        runs = [run for run in problem.runs if run.carrying.any()]
        if request.steps is None and self._shares_a_run(problem, materials, runs):
            self._from_reference(model, materials, request, found)
        for run in runs:
            if not found.has(run):
                self._from_own_run(model, run, run_key(self.ms, run, materials), request, found)
        tol = None if request.steps else request.tol
        return found.result(self.ms, materials, model, tol)

    def _from_own_run(
        self,
        model: Model,
        run: LineRun,
        key: tuple[object, ...],
        request: _Request,
        found: Collected,
    ) -> None:
        kept = self._runs.get(key) or self._open(key, run, run.precision(request.tol), request)
        question, need = Question(model, run, kept), 1.0
        for exchanged in set(question.directions) - set(kept.sets):
            request.require_run()
            kept.measure_sets(exchanged)
        steps = request.steps or max(kept.depth.steps, FEWEST_STEPS)
        while True:
            self._deepen(kept, steps, need, request)
            depth = kept.depth.truncated(steps)
            answers = question.answers(depth)
            need = float(answers.need.max())
            if kept.dtype is np.float32 and answers.rounding.max() > request.tol / 2:
                self._open(key, run, np.float64, request)
                return self._from_own_run(model, run, key, request, found)
            stuck = steps >= MOST_STEPS or (answers.need < 2 * answers.rounding).all()
            if request.steps or need <= request.tol or stuck:
                lower, upper = question.bounds(depth)
                return found.add(
                    run.line.members, answers.tensor, lower, upper, answers.likely_error, steps
                )
            steps = request.next_depth(steps, need)

    def _shares_a_run(self, problem: Problem, materials: Materials, runs: list[LineRun]) -> bool:
        """Whether to try the elastic run at the reference Poisson's ratio.

        A single question is better served by a run of its own, whose bounds are tighter.
        """
        simple = materials.isotropic and materials.plane == STRAIN and problem.scheme == HEX8
        if (
            materials.physics != ELASTICITY
            or not simple
            or np.count_nonzero(self.ms.fractions) != 2
        ):
            return False
        new = sum(run_key(self.ms, run, materials) not in self._runs for run in runs)
        return new > 2 or (new > 0 and any(key[0] == ELASTICITY for key in list(self._runs)))

    def _from_reference(
        self, model: Model, materials: Materials, request: _Request, found: Collected
    ) -> None:
        """Answer those sets of materials for which the Poisson correction is good enough."""
        kept, present = self._reference_run(ELASTICITY, request), np.flatnonzero(self.ms.fractions)
        moduli = materials.moduli[..., present, :].reshape(-1, 2, 2)
        steps, need = max(kept.depth.steps, FEWEST_STEPS), 1.0
        while True:
            self._deepen(kept, steps, need, request)
            depth, (_, fraction, connections) = kept.depth.truncated(steps), kept.sets[False]
            cells = model.prepare(fraction, depth.moments[None, 1:], connections)
            tensor, lower, upper = cells.estimate(moduli)
            sizes = frobenius(tensor) + 1e-300
            floor = np.hypot(
                cells.correction_error(moduli), depth.margin * moduli.max((1, 2)) / sizes
            )
            likely, hopeful = np.hypot(floor, cells.tail_error(moduli)), floor < 0.8 * request.tol
            need = float(likely[hopeful].max(initial=0))
            if need <= request.tol or steps >= MOST_STEPS:
                rows = np.flatnonzero(likely <= request.tol)
                return found.add(rows, tensor[rows], lower[rows], upper[rows], likely[rows], steps)
            steps = request.next_depth(steps + steps // 8, need)

    def _reference_run(self, physics: str, request: _Request) -> OpenRun:
        """The run whose x is 1 in the later of the two labels."""
        values = 1.0 + (np.arange(self.ms.phases) == np.flatnonzero(self.ms.fractions)[-1])
        materials = (
            make_materials(self.ms, values)
            if physics == CONDUCTION
            else make_materials(self.ms, young=values, poisson=REFERENCE_POISSON)
        )
        (run,) = make_problem(self.ms, materials, self.boundary, prune=False).runs
        key = run_key(self.ms, run, materials)
        kept = self._runs.get(key) or self._open(key, run, run.precision(1e-3), request)
        if False not in kept.sets:
            request.require_run()
            kept.measure_sets(False)
        return kept

    def _described(self, model: Model, request: _Request) -> np.ndarray:
        inputs = model.inputs
        if inputs not in self._descriptors:
            request.require_run()
            pair = fixed_depth.two_phases(self.ms)[0]
            if model.adaptive and 0 < pair.fraction < 1:
                kept = self._reference_run(model.physics, request)
                self._deepen(kept, inputs.steps, 1.0, request)
                moments = canonical_moments(kept.depth.blocks.truncated(inputs.steps))
                found = inputs.assemble(np.array(pair.fraction), moments, kept.sets[False][2][0])
            else:
                found = model.describe(pair, self.boundary)
            self._descriptors[inputs] = found
        return self._descriptors[inputs].copy()

    def _open(
        self, key: tuple[object, ...], run: LineRun, dtype: type, request: _Request
    ) -> OpenRun:
        request.require_run()
        newest = list(self._runs.items())[1 - _KEPT_RUNS :]
        self._runs = dict(newest) | {key: OpenRun(self.ms, run, dtype)}
        return self._runs[key]

    def _deepen(self, kept: OpenRun, steps: int, need: float, request: _Request) -> None:
        while kept.depth.steps < steps:
            request.require_run()
            request.report(kept.depth.steps, need)
            for other in self._runs.values():  # only one run holds fields at a time
                if other is not kept:
                    other.release()
            kept.step(thread_count(None))


def checked_tol(tol: float | None) -> float:
    """The tolerance, or the default for None."""
    if tol is None:
        return DEFAULT_TOL
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise InputError(
            f"tol is a relative error between 0 and 1, such as 0.01, not {tol!r}.",
            code="bad-tolerance",
            option="tol",
        )
    return float(tol)
