"""Design within one generator family: settings instead of free voxels.

A generator has no gradient, and its particles jump as settings change. So the slopes come from a
regression over a cloud of trials, each judged by the network, and the cloud then shrinks.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from vrnet._core.errors import InputError
from vrnet.generators import Control, families, generate
from vrnet.generators.catalog import find_family
from vrnet.inverse.constraints import Constraints
from vrnet.inverse.descriptor_stage.optimization import Candidate
from vrnet.inverse.goals import Limit, Range, as_range
from vrnet.inverse.voxel_stage.starts import angles_of, target_axes
from vrnet.inverse.voxel_stage.task import Task

_ANGLES = ("orientation", "tilt", "roll")
_STRETCHES = ("anisotropy", "flatness")
_ROUNDS = {2: 12, 3: 7}
_SMALLEST = 3.0  # voxels across a feature, unless the settings ask for less
Settings = dict[str, float]


def setting_ranges(
    task: Task, family: str | None, settings: Mapping[str, Limit] | None
) -> dict[str, Range]:
    """The range of every control of the family, if any: as given, else that of its slider."""
    if family is None:
        if settings is not None:
            raise InputError("settings belong to a generator. Name its family.", option="family")
        return {}
    dim, given = len(task.shape), settings or {}
    if find_family(family, dim).phases != 2:
        raise InputError(
            f"A design has two phases, which {family!r} has not. Choose one of: "
            f"{', '.join(families(dim, 'two-phase'))}.",
            option="family",
        )
    controls = find_family(family, dim).controls_in(dim)
    if not isinstance(given, Mapping) or set(given) - (set(controls) - {"fraction"}):
        raise InputError(
            f"`settings` maps controls of {family!r} to a number or (low, high); they are "
            f"{', '.join(list(controls)[1:])}. The fraction has its own argument. Got {settings!r}."
        )
    ranges = {name: (control.low, control.high) for name, control in controls.items()}
    finest = min(max(_SMALLEST / np.prod(task.shape) ** (1 / dim), ranges["size"][0]), 1.0)
    ranges["size"] = finest, max(finest, 0.3)
    ranges |= {name: (-270.0, 270.0) for name in _ANGLES if name in controls}
    for name, limit in (*given.items(), ("fraction", task.fraction_range())):
        low, high = as_range(name, limit)
        if name == "fraction" and low < high:
            low, high = np.clip(ranges[name], low, high)
        low = low if np.isfinite(low) else min(ranges[name][0], high)
        high = high if np.isfinite(high) else max(ranges[name][1], low)
        ranges[name] = controls[name].checked(low), controls[name].checked(high)
    return ranges


def searched(
    task: Task,
    family: str,
    ranges: Mapping[str, Range],
    candidate: Candidate,
    stretch: bool,
    tick: Callable[[float], None],
    given: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """The best recipe found for one new seed. The `given` ones and their mean are tried first.

    Without `stretch`, a family whose particles can be aligned is not also stretched, so that the
    answer reads "aligned within 15°" and nothing more.
    """
    dim = len(task.shape)
    controls = find_family(family, dim).controls_in(dim)
    if not stretch and "alignment" in controls:
        ranges = {**ranges} | {
            n: (float(np.clip(1, *ranges[n])),) * 2 for n in _STRETCHES if n in ranges
        }
        if ranges.get("flatness") == (1, 1):  # then a roll changes nothing but the realization
            ranges = {**ranges, "roll": (float(np.clip(0, *ranges["roll"])),) * 2}
    cube, bands = _Cube(controls, ranges), task.bands().stages()[0]
    fixed: dict[str, Any] = {"family": family, "shape": list(task.shape), "seed": task.seed()}
    enough = -1.0 if bands.cost.any() else task.aim
    points: list[np.ndarray] = []
    values: list[np.ndarray] = []
    whole: list[bool] = []

    def leader(judge: Constraints) -> int:
        """The best trial, of those in one piece if there are any."""
        return int(np.lexsort([judge.merit(np.array(values)), np.logical_not(whole)])[0])

    def attempt(point: np.ndarray) -> None:
        misses = map(bands.miss, compress(values, whole))
        if points and (task.cancelled or min(misses, default=np.inf) <= enough):
            return
        points.append(np.clip(point, 0, 1))
        recipe: dict[str, Any] = fixed | cube.settings(points[-1])
        mask = generate(**recipe).labels == 1
        values.append(np.nan_to_num(task.estimate(mask, candidate.materials), nan=1e3))
        whole.append(task.rules.in_one_piece(mask))
        tick(float(min(map(bands.miss, values))))

    known = [cube.point(dict(recipe)) for recipe in given]
    for point in [*known, np.mean(known, axis=0)] if known else ():
        attempt(point)
    for _ in range(2 * cube.size + 2):
        attempt(_guess(task, cube, candidate))
    for _ in range(0 if any(whole) else 4 * cube.size):  # the candidate's fraction is too low
        attempt(task.rng.random(cube.size))
    for spread in np.geomspace(0.15, 0.015, _ROUNDS[dim] if cube.size else 0):
        centre = points[leader(bands)]
        for _ in range(cube.size + 2):
            attempt(centre + spread * cube.reach * task.rng.standard_normal(cube.size))
        for stride in (4, 2, 1):
            best = leader(bands)
            offsets = (np.array(points) - points[best]) / cube.reach
            slopes = _regression(offsets, np.array(values), spread)
            step = bands.step(values[best], slopes @ slopes.T, stride * spread)
            attempt(points[best] + cube.reach * (step.weights @ slopes))
    best = leader(task.bands().stages()[-2 if bands.cost.any() else -1])
    return fixed | cube.settings(points[best])


def summary(recipe: Mapping[str, Any]) -> str:
    """The settings in words, such as "Fibers, 27 %, aligned within 15°, …"."""
    family = find_family(recipe["family"], len(recipe["shape"]))
    parts = [family.title, f"{100 * recipe['fraction']:.3g} %"]
    for name in sorted(set(family.controls) & set(recipe) - {"fraction"}, key=_reading_order):
        control = family.controls[name]
        if name not in (*_STRETCHES, "roll") or recipe[name] != control.default:
            parts.append(f"{control.title.lower()} {recipe[name]:g}{control.unit}")
    return ", ".join(parts)


def _reading_order(name: str) -> tuple[int, str]:
    first = ("alignment", *_STRETCHES, *_ANGLES, "size")
    return first.index(name) if name in first else len(first), name


class _Cube:
    """The free settings as a point of the unit cube, in ratios where their slider is."""

    def __init__(self, controls: Mapping[str, Control], ranges: Mapping[str, Range]) -> None:
        self._ranges = ranges
        self.free = [name for name, (low, high) in ranges.items() if low < high]
        self.size = len(self.free)
        self._log = np.array([controls[name].log for name in self.free], dtype=bool)
        self._ends = self._scaled(np.array([ranges[name] for name in self.free]).reshape(-1, 2).T)
        # The fraction and the angles act most strongly, so they take shorter steps.
        widths = dict(zip(self.free, np.diff(self._ends, axis=0)[0], strict=True))
        spans = {"fraction": 0.3} | dict.fromkeys(_ANGLES, 90.0)
        self.reach = np.array([min(1, spans.get(n, np.inf) / widths[n]) for n in self.free])

    def settings(self, point: np.ndarray) -> Settings:
        """Rounded to three digits, so that what is reported is exactly what was built."""
        scaled = self._ends[0] + point * (self._ends[1] - self._ends[0])
        scaled[self._log] = np.exp(scaled[self._log])
        found = {name: low for name, (low, _) in self._ranges.items()}
        for name, value in zip(self.free, scaled, strict=True):
            short = round(value, 1) if name in _ANGLES else float(f"{value:.3g}")
            found[name] = float(np.clip(short, *self._ranges[name]))
        return found

    def point(self, settings: Settings) -> np.ndarray:
        scaled = self._scaled(np.array([settings[name] for name in self.free]))
        return np.asarray((scaled - self._ends[0]) / (self._ends[1] - self._ends[0]))

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._log, np.log(np.where(self._log, values, 1)), values)


def _guess(task: Task, cube: _Cube, candidate: Candidate) -> np.ndarray:
    """Random settings, with the candidate's fraction, and turned along its principal axes."""
    settings = cube.settings(task.rng.random(cube.size))
    axes = target_axes(task, candidate, strongest_first=settings["anisotropy"] >= 1)
    angles = angles_of(axes)
    angles["orientation"] = (angles["orientation"] + 90) % 180 - 90
    if "tilt" in angles and axes[0, 0] < 0:  # the opposite end of the same axis
        angles["tilt"], angles["roll"] = -angles["tilt"], -angles["roll"]
    return cube.point(settings | angles | {"fraction": candidate.fraction})


def _regression(offsets: np.ndarray, values: np.ndarray, spread: float) -> np.ndarray:
    """(k, p): the slopes of a plane through the trials, the near ones weighted most."""
    weights = 1 / (1 + (offsets**2).mean(1) / (2 * spread) ** 2) ** 2
    design = np.column_stack([np.ones(len(offsets)), offsets / spread])
    normal = (design.T * weights) @ design + 0.1 * np.diag([0.0] + [1.0] * offsets.shape[1])
    return np.asarray(np.linalg.solve(normal, (design.T * weights) @ values)[1:].T / spread)
