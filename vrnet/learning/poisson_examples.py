"""Training examples for the Poisson correction: a reference run, and the true phases' stiffness."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vrnet.learning.dataset import Dataset
from vrnet.learning.features import dataset_descriptors, stored_inputs
from vrnet.learning.runs import Run, Runs
from vrnet.learning.tail_examples import Labelled
from vrnet.materials import eigenmoduli, poisson_ratio
from vrnet.solver.schemes import LOCKING_POISSON
from vrnet.surrogate import layers
from vrnet.surrogate.architecture import Arrays, Weights
from vrnet.surrogate.closure import Closure
from vrnet.surrogate.closure_net import NOTHING
from vrnet.surrogate.history import WEAKEST
from vrnet.surrogate.inputs import Inputs
from vrnet.tensors import unpack

_DECADES = np.linspace(0.1, 1, 15) ** 1.5 * 5
_AT_ONCE = 2048
_MOST_SAMPLES = 15_000  # of an ordinary dataset
_DEPTH = 40  # of the reference run, at most
_UNMEASURED = 0.1
_SETTLED = 0.01  # the most likely error of a reference run from which a correction is learnt

Part = tuple[Inputs, np.ndarray, np.ndarray, np.ndarray]
"""The layout of the descriptors (n, f), the moduli (n, 2, 2) and the true tensors (n, m, m)."""


def poisson_examples(
    data: Dataset | Runs, split: str, weights: Weights, inputs: Inputs, random: np.random.Generator
) -> Arrays:
    """Examples on top of the tail in `weights`."""
    parts, found = poisson_samples(data, split, inputs, random), []
    for layout, descriptors, moduli, tensors in parts:
        if not len(moduli):
            continue
        cells = Closure(layout).rows(weights, descriptors, moduli)
        known, level, unit = cells.correction_inputs(moduli)
        target = tensors / unit
        size = layers.norm(target) + NOTHING
        kept = (cells.tail_error(moduli) < _SETTLED) & (size > 3 * NOTHING)
        if split == "train":
            hidden = random.random(len(size)) < _UNMEASURED
            unknown = descriptors.copy()
            unknown[:, -1] = 0
            blind = Closure(layout).rows(weights, unknown, moduli).correction_inputs(moduli)[0]
            for name in ("seeds", "scalars"):
                known[name][hidden] = blind[name][hidden]
        known |= {name: known[name].astype(np.float32) for name in ("seeds", "scalars")}
        part = known | level | {"target": target, "size": size}
        found.append({name: values[kept] for name, values in part.items()})
    found = [part for part in found if len(part["size"])]
    return {name: np.concatenate([part[name] for part in found]) for name in (found or [{}])[0]}


def poisson_samples(
    data: Dataset | Runs, split: str, inputs: Inputs, random: np.random.Generator
) -> Iterator[Part]:
    """Two-phase cells of one split with their materials and stiffness, in pieces."""
    if isinstance(data, Runs):
        runs = data.select(split).runs
        shared = {run.cell: run for run in runs if run.shared}
        pairs = [(shared[run.cell], run) for run in runs if not run.shared and run.cell in shared]
        pairs.sort(key=lambda pair: pair[0].steps)
        for first in range(0, len(pairs), 32):
            yield _along_lines(pairs[first : first + 32], inputs, random)
        return
    cells = data.select(split)
    if not len(cells):
        return
    layout, samples = stored_inputs(cells, inputs), cells.samples(extra=True)
    descriptors = dataset_descriptors(cells, layout)
    chosen = np.sort(random.permutation(len(samples))[:_MOST_SAMPLES])
    for rows in np.array_split(chosen, len(chosen) // _AT_ONCE + 1):
        yield layout, descriptors[samples.cell[rows]], samples.moduli[rows], samples.tensor[rows]


def _along_lines(
    pairs: Sequence[tuple[Run, Run]], inputs: Inputs, random: np.random.Generator
) -> Part:
    """The materials at many contrasts along each true run's line."""
    decades = _DECADES * random.uniform(0.8, 1.2, (len(pairs), len(_DECADES)))
    weak = np.concatenate([10**-decades, np.full((len(pairs), 1), WEAKEST)], axis=1)
    labelled = Labelled([(own, False) for _, own in pairs], inputs, weak)
    position = np.array([own.position for _, own in pairs], float)[:, None]
    ends = weak[..., None, None] * (1 - position) + position
    eigenvalues = ends * labelled.sets.reference[:, None, None]
    moduli = eigenvalues @ np.linalg.inv(eigenmoduli(np.eye(2), inputs.dim))
    ratios = poisson_ratio(moduli)
    highest = ratios.max(-1)
    locking_free = np.array([own.locking_free for _, own in pairs])[:, None]
    valid = (labelled.doubt < 5e-3) & (ratios.min(-1) > -0.3) & (highest < 0.4995)
    cell, column = np.nonzero(valid & ((highest > LOCKING_POISSON) == locking_free))

    steps = min(pairs[0][0].steps, _DEPTH)
    layout = Inputs(inputs.physics, inputs.dim, inputs.source, steps)
    descriptors = run_descriptors([run for run, _ in pairs], layout)
    return layout, descriptors[cell], moduli[cell, column], labelled.tensor[cell, column]


def run_descriptors(runs: Sequence[Run], layout: Inputs) -> np.ndarray:
    """The descriptor vectors of shared runs that have at least the layout's steps."""
    moments = unpack(np.array([run.moments[1 : 2 * layout.steps + 1] for run in runs], float))
    fraction = np.array([run.fractions[0] for run in runs], float)
    return np.asarray(layout.assemble(fraction, moments, np.array([r.topology[0] for r in runs])))
