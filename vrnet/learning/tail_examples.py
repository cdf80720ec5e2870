"""Training examples for the closure: each run, cut off at several depths, at several contrasts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vrnet._linalg.matrix_functions import inverse_root
from vrnet.learning.runs import Run
from vrnet.surrogate import layers, moment_bounds
from vrnet.surrogate.architecture import Arrays
from vrnet.surrogate.closure_net import NOTHING
from vrnet.surrogate.history import WEAKEST, History
from vrnet.surrogate.inputs import Inputs
from vrnet.surrogate.level_sets import LevelSets, exchanged_topology
from vrnet.surrogate.moment_bounds import Factors, Medium
from vrnet.tensors import unpack

CONTRASTS = 4  # in one example
_DECADES = np.array([0.4, 0.8, 1.2, 1.6, 1.9, 2.1, 2.5, 3.0, 3.5, 4.2, 5.5])
_AT_ONCE = 128
_MANY_PHASES = 2.5  # times as many examples from their runs, which are fewer and stall more often
_OWN_CONTRAST = 4.0  # its weight among a run's contrasts: no other is ever asked of that run
_UNMEASURED = 0.1  # the share of examples shown without topology, as inverse design shows them

View = tuple[Run, bool]
"""A run, and whether its ends change places."""


class Labelled:
    """Runs of about one length with their exact tensors, for weak ends `weak` (n, c).

    A label is the whole run, closed in between the extremes that percolation leaves. `doubt` is the
    relative distance of those extremes.
    """

    def __init__(self, views: Sequence[View], inputs: Inputs, weak: np.ndarray) -> None:
        self.steps = np.array([run.steps for run, _ in views])
        self.weak, self.inputs = weak, inputs
        self.moments = moment_bounds.factors(padded_moments(views, inputs.size))
        self.sets = level_sets(views, inputs)
        self.root = self.sets.root(inputs.dim)[:, None]
        self.tensor = np.empty((*weak.shape, inputs.size, inputs.size))
        self.doubt = np.empty(weak.shape)
        for history, medium in self.depths():
            rows = self.steps == history.steps
            if rows.any():
                tensor, doubt = self.plain_closure(history, medium)
                self.tensor[rows], self.doubt[rows] = tensor[rows], doubt[rows]

    def depths(self) -> Iterator[tuple[History, Medium]]:
        """The state after each step."""
        weak = self.weak[..., None, None]
        spread = Factors(*(part[:, :, None] for part in self.moments))
        history, medium = History.start(self.moments.at(0)), Medium.start(spread.at(0), weak, 1.0)
        for j in range(1, 2 * self.steps.max(), 2):
            history = history.deeper(self.moments.at(j), self.moments.at(j + 1))
            medium = medium.deeper(spread.at(j), spread.at(j + 1))
            yield history, medium

    def plain_closure(self, history: History, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
        """Tensors without a network, and their doubt."""
        gate, weak = history.gate(self.sets, self.inputs.dim)[:, None], medium.first
        tails = [
            share * gate @ gate + np.minimum(factor * weak, weak**power) * np.eye(gate.shape[-1])
            for share, factor, power in ((0.003, 1, 1), (0.03, 30, 0.5), (1, 1000, 0))
        ]
        low, middle, high = (self.root @ medium.closed(tail) @ self.root for tail in tails)
        return middle, layers.norm(high - low) / self.size(middle)

    def size(self, tensors: np.ndarray) -> np.ndarray:
        """What errors are relative to."""
        return np.asarray(layers.norm(tensors) + NOTHING * (self.weak < 1e-9))


def views_of(runs: Sequence[Run]) -> list[View]:
    """Each run, and each shared one the other way round too, the shortest first."""
    views = [(run, swap) for run in runs for swap in (False, True)[: 1 + run.shared]]
    return sorted(views, key=lambda view: view[0].steps)


def own_weak(views: Sequence[View], of_shared: float) -> np.ndarray:
    """The weak end (n,) of the materials that each run was made for."""
    return np.nan_to_num([run.weak for run, _ in views], nan=of_shared).clip(WEAKEST, 1)


def tail_examples(
    runs: Sequence[Run],
    inputs: Inputs,
    depths: float,
    random: np.random.Generator,
    check: Callable[[], None],
    hide: bool = True,
) -> Arrays:
    """About `depths` examples from each view, or fewer where the run converges at once."""
    views, parts = views_of(runs), []
    for first in range(0, len(views), _AT_ONCE):
        check()
        some = views[first : first + _AT_ONCE]
        decades = _DECADES * random.uniform(0.85, 1.15, (len(some), len(_DECADES)))
        weak = np.column_stack([10**-decades, np.full(len(some), WEAKEST), own_weak(some, 0.01)])
        labelled = Labelled(some, inputs, weak)
        rates = depths * np.array([_MANY_PHASES if run.mixed else 1 for run, _ in some])
        for history, medium in labelled.depths():
            # Depths are even in the logarithm, from 2 up.
            chance = rates / (history.steps + 1) / np.log(np.maximum(labelled.steps / 3, 2))
            chosen = (random.random(len(some)) < chance) & (history.steps < 0.8 * labelled.steps)
            if chosen.any():
                parts.append(_examples(labelled, history, medium, chosen, random, hide))
    parts = [part for part in parts if part]
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts or [{}])[0]}


def _examples(
    labelled: Labelled,
    history: History,
    medium: Medium,
    chosen: np.ndarray,
    random: np.random.Generator,
    hide: bool,
) -> Arrays:
    doubt = labelled.plain_closure(history, medium)[1]
    useful = (doubt > 1e-3) & (labelled.doubt < np.minimum(0.1 * doubt, 0.02))
    rows = np.flatnonzero(chosen & useful.any(1))
    if not len(rows):
        return {}
    # Contrasts at which a prediction could stop here come first.
    priority = useful[rows] * random.random(useful[rows].shape) / (1 + doubt[rows] / 10)
    priority[:, -1] *= _OWN_CONTRAST
    best = np.argsort(-priority, axis=1)[:, :CONTRASTS]
    pick = rows[:, None], np.where(useful[rows[:, None], best], best, best[:, :1])
    sets = LevelSets(*(part[rows] for part in labelled.sets))
    sets = sets.known(1.0 * (random.random((len(rows), 1)) >= _UNMEASURED * hide))
    features = history.take(rows).features(sets, labelled.inputs)
    target, size = labelled.tensor[pick], labelled.size(labelled.tensor)[pick]
    softened = target + 1e-3 * size[..., None, None] * np.eye(target.shape[-1])
    single = {name: features[name] for name in ("seeds", "scalars", "focus")}
    single |= {"whitening": inverse_root(softened), "steps": np.full(len(rows), history.steps)}
    root = labelled.root[rows]
    return {name: values.astype(np.float32) for name, values in single.items()} | {
        "gate": features["gate"],
        "weak": labelled.weak[pick],
        "upper": root @ medium.upper[pick] @ root,
        "link": root @ medium.link[pick],
        "pivot": medium.pivot[pick],
        "target": target,
        "size": size,
    }


def padded_moments(views: Sequence[View], size: int) -> np.ndarray:
    """(n, 2k + 1, m, m). Moments of ½ follow the shorter runs."""
    moments = np.tile(np.eye(size) / 2, (len(views), max(len(r.moments) for r, _ in views), 1, 1))
    for row, (run, swap) in zip(moments, views, strict=True):
        row[: len(run.moments)] = unpack(run.moments.astype(float))
        if swap:
            row[::2] = np.eye(size) - row[::2]
    return moments


def level_sets(views: Sequence[View], inputs: Inputs) -> LevelSets:
    """The level sets of all views. Those with fewer repeat their last, which adds nothing."""
    most = max(len(run.fractions) for run, _ in views)
    columns: list[list[np.ndarray]] = [[], [], [], []]
    for run, swap in views:
        fractions, topology = run.fractions, run.topology
        if swap:
            fractions, topology = 1 - fractions, exchanged_topology(topology, inputs.dim)
        sets = np.minimum(np.arange(most), len(fractions) - 1)
        strength = run.strength[np.minimum(np.arange(most + 1), len(fractions))]
        parts = strength, fractions[sets], topology[sets], run.reference
        for column, part in zip(columns, parts, strict=True):
            column.append(part)
    return LevelSets.of(inputs, *(np.array(column, float) for column in columns))
