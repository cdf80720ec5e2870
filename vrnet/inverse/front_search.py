"""Tracing a front: each quantity is first pursued alone, and then the widest gap is filled.

For a gap, one quantity is pursued while the others must be as good as in its middle.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from vrnet.inverse.attempts import candidates_for, family_attempts, free_attempts
from vrnet.inverse.fronts import undominated
from vrnet.inverse.goals import Goal, Range
from vrnet.inverse.problem import Problem
from vrnet.inverse.quantities import Quantity, compiled, natural_unit
from vrnet.inverse.voxel_stage.task import Task
from vrnet.inverse.voxel_stage.verification import Trial, judged

_SAME = 3e-3  # of a quantity's size: designs that differ by less in all of them count as one
_LOGARITHMIC = 10  # a quantity that spans this factor is spaced in ratios


@dataclass(frozen=True, eq=False)
class Point:
    """A solved structure, its quantities, and which of them it pursued."""

    trial: Trial
    values: np.ndarray
    pursued: int


@dataclass(eq=False)
class FrontSearch:
    """The front so far. `signs` are 1 for a quantity to maximize and −1 for one to minimize.

    With a `family` its settings are searched within `ranges`, and else free voxels.
    """

    task: Task
    quantities: tuple[Quantity, ...]
    signs: np.ndarray
    tick: Callable[[float], None]
    family: str | None
    ranges: Mapping[str, Range]
    front: list[Point] = field(default_factory=list)
    failures: list[Point] = field(default_factory=list)
    aimed_at: list[np.ndarray] = field(default_factory=list)
    solves: int = 0

    def advance(self, number: int) -> bool:
        """Make one more design, unless no gap is left to fill."""
        if number < len(self.quantities):
            self._pursue(number, None)
        elif (gap := self._widest_gap()) is not None:
            self.aimed_at.append(gap[1])
            self._pursue(*gap)
        else:
            return False
        return True

    def spread_out(self, count: int) -> list[Point]:
        """At most `count` points of the front: those nearest to another are dropped."""
        kept = list(self.front)
        while len(kept) > count:
            places = self._scaled(np.array([point.values for point in kept]))
            gaps = np.sort(np.linalg.norm(places[:, None] - places, axis=-1), axis=1)
            kept.pop(int(gaps[:, 1:3].sum(1).argmin()))
        return kept

    def restated(self, point: Point) -> Trial:
        """The point's trial, as the best of one quantity at the levels that the others reached."""
        goal = self._goal(point.pursued, point.values)
        return replace(
            point.trial, goal=goal, value=float(point.values[point.pursued]), solves=self.solves
        )

    def _pursue(self, index: int, levels: np.ndarray | None) -> None:
        whole = self.task.problem
        task = replace(
            self.task, problem=Problem(self._goal(index, levels), whole.materials, whole.dim)
        )
        attempts = self._attempts(task, [] if levels is None else self._nearest(levels))
        # A family's second attempt allows for what parts the network from the solver.
        for found in islice(attempts, 1 if self.family is None else 2):
            self.solves += found.solves
            trial = judged(self.task, found.cell, found.results)
            if not trial.faults or task.cancelled:
                break
        properties = whole.properties(trial.tensors, trial.cell.fraction)
        with np.errstate(all="ignore"):
            values = [compiled(q, whole.materials, whole.dim)(properties) for q in self.quantities]
        zero = np.abs(values) < 1e-12 * self._units()  # the rounding of a cell that falls apart
        point = Point(trial, np.where(zero, 0.0, values), index)
        if trial.faults or not np.isfinite(point.values).all():
            self.failures.append(point)
            return
        points = [*self.front, point]
        gains = self.signs * np.array([other.values for other in points])
        resolution = _SAME * (np.abs(gains) + 1e-3 * self._units())
        self.front = [points[i] for i in undominated(gains, resolution)]

    def _attempts(self, task: Task, near: list[Point]) -> Iterator[Trial]:
        cells, candidates = [point.trial.cell for point in near], candidates_for(task, None, 1)
        if self.family is None:
            return free_attempts(task, candidates, self.tick, [cell.labels == 1 for cell in cells])
        recipes = [cell.source["recipe"] for cell in cells]
        return family_attempts(task, self.family, self.ranges, candidates, self.tick, recipes)

    def _goal(self, index: int, levels: np.ndarray | None) -> Goal:
        where: dict[Quantity, Any] = dict(self.task.problem.goal.where)
        for other, quantity in enumerate(self.quantities):
            if other != index and levels is not None and np.isfinite(levels[other]):
                low, high = where[quantity]
                level = float(np.clip(levels[other], low, high))
                where[quantity] = (level, high) if self.signs[other] > 0 else (low, level)
        if not np.isfinite(where[self.quantities[index]]).any():
            del where[self.quantities[index]]
        sense = "maximize" if self.signs[index] > 0 else "minimize"
        return Goal(where=where, **{sense: self.quantities[index]})

    def _widest_gap(self) -> tuple[int, np.ndarray] | None:
        """The quantity to pursue and the levels of all, at the place furthest from any other."""
        if len(self.front) < 2:
            return None
        values = np.array([point.values for point in self.front])
        places = self._scaled(values)
        taken = self._scaled(np.array([*values, *self.aimed_at]))
        options = []
        for i, j in combinations(range(len(values)), 2):
            between = np.abs(places[i] - places[j])
            inside = (np.abs(2 * places - places[i] - places[j]) < between - 1e-12).all(1)
            if inside.any():
                continue
            # What differs by the largest factors is held, since the rest responds to it gently.
            sizes = np.abs(values[i]) + np.abs(values[j]) + 1e-300
            index = int(np.argmin(np.abs(values[i] - values[j]) / sizes))
            for share in (0.5, 0.25, 0.75):
                levels = self._between(values[i], values[j], share)
                room = np.linalg.norm(taken - self._scaled(levels), axis=1).min()
                options.append((room, index, levels))
        room, index, levels = max(options, key=lambda option: option[0])
        return (index, levels) if room > 0.01 else None

    def _nearest(self, levels: np.ndarray) -> list[Point]:
        places = self._scaled(np.array([point.values for point in self.front]))
        order = np.argsort(np.linalg.norm(places - self._scaled(levels), axis=1))
        return [self.front[i] for i in order[:2]]

    def _ends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each quantity's least and greatest value on the front, and whether ratios count."""
        values = np.array([point.values for point in self.front])
        low, high = values.min(0), values.max(0)
        # A value this far under the greatest is the zero of a phase that does not percolate.
        return low, high, (low > 1e-6 * high) & (high > _LOGARITHMIC * low)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        """Values (..., k) as coordinates in which the front spans 0 to 1."""
        low, high, ratios = self._ends()
        low, high, values = (
            np.where(ratios, np.log(np.abs(x) + 1e-300), x) for x in (low, high, values)
        )
        return np.asarray((values - low) / np.where(high > low, high - low, 1))

    def _between(self, first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        geometric = np.abs(first) ** (1 - share) * np.abs(second) ** share
        return np.where(self._ends()[2], geometric, first + share * (second - first))

    def _units(self) -> np.ndarray:
        problem = self.task.problem
        return np.array(
            [natural_unit(q, problem.materials, problem.dim)[0] for q in self.quantities]
        )
