"""Solve one cell of a deep dataset, far enough to label every contrast."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from vrnet._core.microstructure import Microstructure
from vrnet.learning.cells import DatasetCell
from vrnet.learning.runs import Run
from vrnet.learning.specimens import TWO_PHASE, specimen, variety
from vrnet.materials import make_materials
from vrnet.solver.blocks import Bracket
from vrnet.solver.problem import LineRun, make_problem
from vrnet.solver.schemes import BBAR
from vrnet.solver.two_phase import REFERENCE_POISSON
from vrnet.surrogate.level_sets import measure_level_sets
from vrnet.surrogate.run_moments import RunMoments
from vrnet.tensors import CONDUCTION, frobenius, pack

CONTRAST = 3000.0
TOL = 2e-3
"""A run goes on until this is proven at `CONTRAST`. By then it has resolved the end of the
spectrum, and percolation settles what lies beyond."""
FEWEST_STEPS, MOST_STEPS = 12, 200


def label_deeply(cell: DatasetCell, *, physics: str, boundary: str) -> dict[str, Any]:
    """The cell's "runs": the shared one of a two-phase cell, and one for its own materials."""
    ms, arguments = specimen(cell, physics)
    two_phase = variety(cell) == TWO_PHASE and ms.phases == 2
    shared: dict[str, Any] = {"conductivity": (1, 2)}
    if physics != CONDUCTION:
        shared = {"young": (1, 2), "poisson": REFERENCE_POISSON}
    wanted = [shared] if two_phase else []
    wanted += [] if two_phase and physics == CONDUCTION else [arguments]
    runs = []
    for materials in wanted:
        problem = make_problem(ms, make_materials(ms, **materials), boundary, prune=False)
        for line in problem.runs:  # none if the cell is uniform
            runs.append(_run(cell, ms, line, materials is shared, two_phase))
    return {"runs": [asdict(run) for run in runs]}


def _run(cell: DatasetCell, ms: Microstructure, run: LineRun, shared: bool, pair: bool) -> Run:
    a, b = run.line.a[0], run.line.b[0]
    identity, rounding = np.eye(len(run.mean)), run.rounding(np.float64)

    def upright(x: np.ndarray, one: Any) -> np.ndarray:
        return np.asarray(one - x if a > b else x)

    weak = 1 / CONTRAST if shared else max(min(a, b) / max(a, b) / 2, 1 / CONTRAST)
    ends = np.array([[weak, 1], [1, weak]])[:, : 1 + shared]
    mean = upright(run.mean, identity)
    bracket, found = Bracket(ends[0], ends[1], mean, rounding), RunMoments(mean, rounding)
    for off, diagonal in run.levels(np.float64):
        level = off, upright(diagonal, identity)
        bracket.extend(*level)
        found.extend(level)
        if found.steps >= FEWEST_STEPS and found.steps % 4 == 0:
            lower = bracket.lower
            settled = frobenius(bracket.upper - lower) < TOL * frobenius(lower)
            if settled.all() or found.steps >= MOST_STEPS:
                break
    strengths, periodic = upright(run.strengths, 1), run.boundary == "periodic"
    sets = measure_level_sets(ms, strengths, periodic, run.medium.dim)
    unplaced = np.full((2, len(run.line.reference)), np.nan)
    recipe = ms.source.get("recipe") if shared else None
    moments, strength, fractions, topology = (
        np.asarray(values, np.float32) for values in (pack(found.moments), *sets)
    )
    return Run(
        0,
        cell.family,
        cell.split,
        json.dumps(recipe, separators=(",", ":")) if recipe else "",
        shared,
        run.medium.scheme == BBAR,
        run.line.reference,
        upright(run.line.position, 1) if pair else unplaced,
        moments,
        strength,
        fractions,
        topology,
        weak=np.nan if shared else float(min(a, b) / max(a, b)),
    )
