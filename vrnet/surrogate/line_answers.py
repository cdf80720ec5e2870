"""The network's answers for the sets of materials on one line, as a run gets deeper."""

from typing import NamedTuple

import numpy as np

from vrnet._linalg.arrays import symmetric
from vrnet._linalg.matrix_functions import inverse_root
from vrnet.solver.problem import LineRun
from vrnet.solver.stopping import unresolved_share
from vrnet.surrogate import closure_net, layers, moment_bounds
from vrnet.surrogate.architecture import FIXED
from vrnet.surrogate.history import WEAKEST, History
from vrnet.surrogate.level_sets import LevelSets
from vrnet.surrogate.model import Model
from vrnet.surrogate.moment_bounds import Factors, Medium
from vrnet.surrogate.open_run import Depth, OpenRun, is_reversed
from vrnet.surrogate.prepared_cells import faded

EACH_DIRECTION = 5.0
"""Where one direction dwarfs the others, each is taken to this many times the tolerance."""
_STALLED = 0.1
_OF_EARLIER, _OF_PROGRESS = 0.15, 0.03


class Answers(NamedTuple):
    """For the n members of a line. `need` is what must come under the tolerance."""

    tensor: np.ndarray  # (n, m, m)
    likely_error: np.ndarray
    need: np.ndarray
    rounding: np.ndarray  # the most that the run's precision can cost a direction


class Question:
    """The materials of `run`, put to `kept`, which has the same levels."""

    def __init__(self, model: Model, run: LineRun, kept: OpenRun) -> None:
        a, b = run.line.a, run.line.b
        self.ends = (b, a) if is_reversed(run) else (a, b)
        self.run, self.kept = run, kept
        falling = self.ends[0] > self.ends[1]
        self._sides = [
            _Side(model, run, exchanged, np.flatnonzero(falling == exchanged))
            for exchanged in np.unique(falling).tolist()
        ]

    @property
    def directions(self) -> list[bool]:
        """The keys of the level sets that are needed."""
        return [side.exchanged for side in self._sides]

    def answers(self, depth: Depth) -> Answers:
        """At this depth, which is no less than at the last call."""
        parts = [side.answers(depth, self.kept) for side in self._sides]
        order = np.argsort(np.concatenate([side.rows for side in self._sides]))
        return Answers(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))

    def bounds(self, depth: Depth) -> tuple[np.ndarray, np.ndarray]:
        """The solver's proven bounds (n, m, m)."""
        unit, outer = np.maximum(*self.ends), self.run.carrying @ self.run.root
        found = np.array(depth.blocks.bounds(self.ends[0] / unit, self.ends[1] / unit))
        lower, upper = unit[:, None, None] * symmetric(outer @ found @ outer.T)
        return lower, upper


class _Side:
    """The members whose stronger end is the same. Matrices are (1, n, m, m)."""

    _history: History
    _medium: Medium

    def __init__(self, model: Model, run: LineRun, exchanged: bool, rows: np.ndarray) -> None:
        self.exchanged, self.rows, self._model, self._run = exchanged, rows, model, run
        ends = run.line.a[rows], run.line.b[rows]
        self._strong = np.maximum(*ends)
        self._ratio = np.minimum(*ends) / self._strong
        self._margin: float | None = None
        self._trail: list[tuple[History, Medium]] = []  # of a mixed run, after 1, 2, … steps
        self._estimates: dict[int, np.ndarray] = {}

    def answers(self, depth: Depth, kept: OpenRun) -> Answers:
        self._follow(depth, kept)
        run = self._run
        medium, closing, likely = self._closed(self._history, self._medium)
        tensor, void = medium.closed(closing)[0], self._ratio == 0
        sizes = layers.norm(tensor) + closure_net.NOTHING * void
        least = np.where(void, sizes, np.linalg.eigvalsh(tensor)[:, 0]).clip(1e-300)
        noise = depth.blocks.rounding / 4 + np.clip(depth.margin - self._ratio, 0, None)
        room = np.minimum(layers.norm(medium.upper[0] - tensor) / sizes, 1)
        likely = np.maximum(likely, room * self._unresolved(sizes))
        if self._mixed:
            likely = np.maximum(likely, self._unsettled(medium, sizes))
        need = likely = np.hypot(likely, noise / 4 / sizes)
        if run.uneven:
            change = (medium.closed(1.1 * closing)[0] - tensor) + 1e-30 * np.eye(len(run.root))
            whitening = inverse_root(tensor + 1e-3 * void[:, None, None] * np.eye(len(run.root)))
            worst = np.linalg.eigvalsh(whitening @ change @ whitening)[:, -1]
            need = likely * np.maximum(1, worst * sizes / layers.norm(change) / EACH_DIRECTION)
        if (self._ratio < WEAKEST).any():
            carrying = np.where(void[:, None, None], run.carrying, self._sets.carrying[:, -1])
            tensor = faded(tensor, carrying, self._ratio[:, None, None] / WEAKEST)
        return Answers(self._unit[:, None, None] * tensor, likely, need, noise / least)

    @property
    def _mixed(self) -> bool:
        return self._run.anisotropic or self._sets.strength.shape[1] > 2

    def _closed(self, history: History, medium: Medium) -> tuple[Medium, np.ndarray, np.ndarray]:
        """The medium in the reference's units, the network's tail, and its calibrated error."""
        weights = self._model.exact_weights
        tail = closure_net.tail(weights, history.features(self._sets, self._model.inputs))
        medium, closing = medium.scaled(self._run.root), tail.at(self._weak)
        likely = closure_net.likely_error(weights, tail.summary, medium, closing, self._weak)[0]
        use = closure_net.MIXED if self._mixed else closure_net.TWO_PHASES
        self._estimates[history.steps] = likely = likely * weights[f"{FIXED}calibration"][use]
        return medium, closing, likely

    def _unsettled(self, medium: Medium, sizes: np.ndarray) -> np.ndarray:
        """The least error (n,) after the last steps.

        With more phases a run converges in stairs, and on a landing the network is briefly sure.
        So a share counts of its last two estimates, and of the upper bound's recent fall. Beside
        a void, a soft solid makes long landings, so an earlier fall counts up to its modulus.
        """
        steps = self._history.steps
        earlier = [
            self._estimates[k] if k in self._estimates else self._closed(*self._trail[k - 1])[2]
            for k in range(max(steps - 2, 1), steps)
        ]
        root = self._run.root

        def fall_since(step: int) -> np.ndarray:
            _, before = self._trail[max(step, 1) - 1]
            return np.asarray(layers.norm(before.scaled(root).upper - medium.upper)[0])

        recent = fall_since(steps - max(steps // 4, 1))
        soft = unresolved_share(self._sets.strength[0], steps) * (self._ratio == 0)
        hidden = np.minimum(fall_since(steps // 4), soft * layers.norm(root @ root))
        fall = np.minimum(np.maximum(recent, hidden) / sizes, 1)
        floors = [_OF_PROGRESS * fall, *(_OF_EARLIER * estimate for estimate in earlier)]
        return np.asarray(np.max(floors, axis=0))

    def _unresolved(self, sizes: np.ndarray) -> np.ndarray:
        """The least share (n,) of the way to the upper bound that the error is taken to be.

        A run cannot yet tell a phase within 1 / steps² of the weak end from that end. If that
        phase is stronger all the same, and the tensor is on its scale, the run only seems settled.
        """
        between = self._sets.strength[0, 1:-1, None]
        own = self._ratio + between
        hidden = between / own / (1 + between * self._history.steps**2) ** 2
        return np.asarray(_STALLED * (hidden * np.minimum(30 * own / sizes, 1)).max(0, initial=0))

    def _follow(self, depth: Depth, kept: OpenRun) -> None:
        """Take in the new moments, or all of them again if their margin has changed."""
        fresh = depth.margin != self._margin
        first = 0 if fresh else 2 * self._history.steps + 1
        moments = depth.moments[None, first:].copy()
        if self.exchanged:
            odd = moments[:, first % 2 :: 2]
            odd[...] = np.eye(odd.shape[-1]) - odd
        factors = moment_bounds.factors(moments)
        spread = Factors(*(part[:, :, None] for part in factors))
        if fresh:
            self._start(depth.margin, kept, factors.at(0), spread.at(0))
        for j in range(int(fresh), moments.shape[1], 2):
            self._history = self._history.deeper(factors.at(j), factors.at(j + 1))
            self._medium = self._medium.deeper(spread.at(j), spread.at(j + 1))
            if self._mixed:
                self._trail.append((self._history, self._medium))

    def _start(self, margin: float, kept: OpenRun, fraction: Factors, spread: Factors) -> None:
        shift = margin * (1 - self._ratio)
        self._margin, self._unit = margin, self._strong * (1 + shift)
        self._weak = np.clip((self._ratio - shift) / (1 + shift), WEAKEST, 1)[None]
        raw = (*kept.sets[self.exchanged], self._run.line.reference)
        self._sets = LevelSets.of(self._model.inputs, *(part[None] for part in raw))
        self._history, self._trail, self._estimates = History.start(fraction), [], {}
        self._medium = Medium.start(spread, self._weak[..., None, None], 1.0)
