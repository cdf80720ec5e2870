"""`pareto`: designs along the trade-off between two or three quantities."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vrnet._core.errors import InputError
from vrnet._core.notices import Notice
from vrnet._runtime.progress import Progress, check_cancelled
from vrnet.generators.generation import checked_seed, checked_shape
from vrnet.inverse.attempts import CANCELLED, Meter
from vrnet.inverse.front_search import FrontSearch
from vrnet.inverse.fronts import Front
from vrnet.inverse.goals import Goal, Limit
from vrnet.inverse.quantities import Quantity
from vrnet.inverse.realization import design_dimension
from vrnet.inverse.request import checked_count, pose, refuse_impossible
from vrnet.inverse.voxel_stage.family_search import setting_ranges
from vrnet.inverse.voxel_stage.task import make_task
from vrnet.inverse.voxel_stage.verification import finished
from vrnet.materials import PhaseValues
from vrnet.quantities import materials_by_physics
from vrnet.surrogate.catalog import ModelChoice


def pareto(
    maximize: Quantity | Sequence[Quantity] = (),
    minimize: Quantity | Sequence[Quantity] = (),
    *,
    conductivity: PhaseValues = None,
    young: PhaseValues = None,
    poisson: PhaseValues = None,
    bulk: PhaseValues = None,
    shear: PhaseValues = None,
    phases: PhaseValues = None,
    physics: str | None = None,
    plane: str | None = None,
    where: Mapping[Quantity, Limit] | None = None,
    fraction: Limit = None,
    shape: Sequence[int] | None = None,
    count: int = 8,
    seed: int = 0,
    model: ModelChoice = "default",
    limits: Mapping[str, Limit] | None = None,
    min_feature: float | None = None,
    connected: int | None = None,
    geometry: bool = False,
    family: str | None = None,
    settings: Mapping[str, Limit] | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Front:
    """Designs along a trade-off, checked by the solver, none of which is better in every respect.

    Parameters
    ----------
    maximize, minimize : quantity or sequence of them
        Two or three in all, as in a `Goal`, from either physics.
    where : mapping, optional
        Conditions that every design must meet.
    count : int
        How many designs. There are fewer where the quantities hardly conflict.
    conductivity, young, poisson, bulk, shear, phases, physics, plane, fraction, shape, seed
    model, limits, min_feature, connected, geometry, family, settings, tol, progress, cancel
        As for `design`. With a `family`, such as "octet", the front is that generator's own.

    Returns
    -------
    Front
        A list of `Design`, in rising order of the first quantity. If none meets the conditions and
        limits, it holds the nearest one, which is not `met`.

    Examples
    --------
    >>> front = pareto(["xx", "yy"], conductivity=(1, 10), fraction=0.5, shape=(16, 16), count=2)
    >>> front.values.round(1).tolist()
    [[1.8, 5.5], [5.5, 1.8]]
    """
    most, least = _listed(maximize), _listed(minimize)
    quantities, signs = (*most, *least), np.array([1.0] * len(most) + [-1.0] * len(least))
    if len(quantities) not in (2, 3) or len(set(quantities)) < len(quantities):
        raise InputError(
            'A trade-off takes two or three different quantities, as in maximize=["young_x"], '
            'minimize=["xx"]. For the most of one, use design with a Goal.',
            code="quantities-needed",
            option="maximize",
        )
    materials = materials_by_physics(
        conductivity, young, poisson, bulk, shear, phases=phases, physics=physics, plane=plane
    )
    count, seed = checked_count(count), checked_seed(seed)
    sides = None if shape is None else checked_shape(shape)
    conditions = Goal(where={} if where is None else where, maximize="fraction").where
    # Open conditions on all the quantities give every task the same physics and dimension.
    goal = Goal(where=dict.fromkeys(quantities, (None, None)) | dict(conditions))
    dim = design_dimension(sides, family)
    problem, checked = pose(goal, materials, physics, model, dim, limits, fraction)
    warnings = refuse_impossible(problem, checked)
    rules = {"min_feature": min_feature, "connected": connected, "geometry": geometry}
    task = make_task(problem, checked, sides, seed, cancel, tol=tol, family=family, **rules)
    ranges = setting_ranges(task, family, settings)
    check_cancelled(cancel)

    meter = Meter(progress, count)
    hurried = replace(task, patience=6, most_solves=24)
    search = FrontSearch(hurried, quantities, signs, meter.tick, family, ranges)
    for number in range(2 * count + 2):
        if not search.advance(number):
            break
        meter.reached(len(search.front))
        if task.cancelled or (len(search.front) >= count and number + 1 >= len(quantities)):
            break
    kept = search.spread_out(count) or [min(search.failures, key=lambda point: point.trial.miss)]
    if task.cancelled:
        warnings += (CANCELLED,)
    elif len(kept) < count:
        text = (
            f"The front has {len(kept)} of {count} designs: every other one that was found is no "
            "better in any of the quantities, or breaks a limit."
        )
        warnings += (Notice(text, "fewer-designs", found=len(kept), count=count),)
    kept.sort(key=lambda point: point.values[0])
    designs = [finished(task, search.restated(point), seed, warnings) for point in kept]
    meter.done()
    return Front(designs, quantities, signs, np.array([p.values for p in kept]), problem, checked)


def _listed(quantities: Any) -> list[Quantity]:
    single = isinstance(quantities, str) or callable(quantities) or not np.iterable(quantities)
    listed = [] if quantities is None else [quantities] if single else list(quantities)
    for quantity in listed:
        if not quantity or not (isinstance(quantity, str) or callable(quantity)):
            raise InputError(f"A quantity is text or a function, not {quantity!r}.")
    return listed
