"""`design`: from a goal, through descriptors, to voxels that the solver has checked."""

import threading
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from vrnet._core.errors import InputError
from vrnet._core.microstructure import Microstructure
from vrnet._runtime.progress import Progress, check_cancelled
from vrnet.generators import FAMILIES
from vrnet.generators.generation import checked_seed, checked_shape
from vrnet.inverse.attempts import Meter, candidates_for, collected, family_attempts, free_attempts
from vrnet.inverse.descriptor_stage.optimization import Candidate, start_dimension
from vrnet.inverse.designs import Design
from vrnet.inverse.goals import Limit
from vrnet.inverse.request import checked_count, pose, refuse_impossible
from vrnet.inverse.voxel_stage.family_search import setting_ranges
from vrnet.inverse.voxel_stage.free_form import polished
from vrnet.inverse.voxel_stage.starts import resampled
from vrnet.inverse.voxel_stage.task import make_task
from vrnet.materials import PhaseValues
from vrnet.quantities import materials_by_physics
from vrnet.surrogate.catalog import ModelChoice

NOISE = "noise"


def design(
    target: Any,
    conductivity: PhaseValues = None,
    *,
    young: PhaseValues = None,
    poisson: PhaseValues = None,
    bulk: PhaseValues = None,
    shear: PhaseValues = None,
    phases: PhaseValues = None,
    physics: str | None = None,
    plane: str | None = None,
    fraction: Limit = None,
    shape: Sequence[int] | None = None,
    count: int = 1,
    seed: int = 0,
    model: ModelChoice = "default",
    limits: Mapping[str, Limit] | None = None,
    min_feature: float | None = None,
    connected: int | None = None,
    geometry: bool = False,
    family: str | None = None,
    settings: Mapping[str, Limit] | None = None,
    start: Candidate | Microstructure | np.ndarray | str | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> list[Design]:
    """Periodic two-phase structures that meet a goal, checked by the solver.

    Parameters
    ----------
    target : Goal, tensor, principal values, number or mapping
        A mapping holds conditions, such as {"poisson_xy": -0.3}. A goal may name both physics.
    conductivity, young, poisson, bulk, shear, phases : optional
        Two phases, as for `vrnet.solve`. A conductivity may come with a stiffness.
    physics : {"conduction", "elasticity"}, optional
        That of a target tensor, of the sliders and of `Design.result`, where the goal does not
        tell. With it, the other physics is solved only if the goal names it.
    plane : {"strain", "stress"}, optional
        What a 2D cell stands for.
    fraction : float or (low, high), optional
        Of phase 1. By default it is free.
    shape : sequence of int, optional
        By default 128² or 48³.
    count, seed : int
        How many different designs, and which.
    model : str, path or Model
    limits : mapping, optional
        Locks or ranges for sliders, descriptors and moduli, as for `optimize`.
    min_feature : float, optional
        The narrowest feature of either phase, in voxels.
    connected : {0, 1}, optional
        The phase to keep in one piece.
    geometry : bool
        Apply the goal to the estimate for the voxels as solid cubes, and leave no contacts at
        edges or corners. Such a design holds on a finer grid.
    family : str, optional
        Design a generator's settings instead of free voxels; `settings` locks or limits them.
    start : Candidate, Microstructure, descriptors or "noise", optional
        A candidate's limits hold too. "noise" does without the descriptor stage.
    tol : float, optional
        The miss that counts as met: 0.5 % for conductivity, 1 % with stiffness, 2 % in a family.
    progress, cancel : optional
        A callback for the share done and a message, and an event that returns the best so far.

    Returns
    -------
    list of Design
        Best first. A goal that is not reached comes back with its miss.

    Raises
    ------
    InputError
        With the code "outside-bounds", for a goal outside the Voigt-Reuss bounds.

    Examples
    --------
    >>> (found,) = design([[5, 1], [1, 3]], (1, 20), fraction=0.4, shape=(48, 48))
    >>> found.tensor.round(1).tolist()
    [[5.0, 1.0], [1.0, 3.0]]
    """
    materials = materials_by_physics(
        conductivity, young, poisson, bulk, shear, phases=phases, physics=physics, plane=plane
    )
    count, seed = checked_count(count), checked_seed(seed)
    sides = None if shape is None else checked_shape(shape)
    if isinstance(start, Candidate):
        limits = start.limits | dict(limits or {})
    elif isinstance(start, Microstructure):
        sides = sides or start.shape
    elif isinstance(start, str) and (start != NOISE or family is not None):
        raise InputError(
            "start is a candidate from optimize, a microstructure, a descriptor vector, or "
            '"noise" for a free-form design.',
            option="start",
        )
    dim = design_dimension(sides, family, start)
    problem, checked = pose(target, materials, physics, model, dim, limits, fraction)
    warnings = refuse_impossible(problem, checked)
    rules = {"min_feature": min_feature, "connected": connected, "geometry": geometry}
    task = make_task(problem, checked, sides, seed, cancel, tol=tol, family=family, **rules)
    ranges = setting_ranges(task, family, settings)
    check_cancelled(cancel)

    meter = Meter(progress, count)
    candidates = [] if isinstance(start, str) else candidates_for(task, start, count)
    if family is not None:
        attempts = family_attempts(task, family, ranges, candidates, meter.tick)
    else:
        attempts = free_attempts(task, candidates, meter.tick)
        if isinstance(start, Microstructure):
            own = task.rules.repaired(resampled(task, start.labels == 1))
            attempts = chain([polished(task, own, candidates[0].materials, meter.tick)], attempts)
    return collected(task, attempts, count, seed, meter, warnings)


def design_dimension(shape: tuple[int, ...] | None, family: Any, start: Any = None) -> int | None:
    """That of the shape, the start or the family, where one of them tells."""
    if shape is not None:
        return len(shape)
    dims = FAMILIES[family].dims if isinstance(family, str) and family in FAMILIES else ()
    return start_dimension(start) or (dims[0] if len(dims) == 1 else None)
