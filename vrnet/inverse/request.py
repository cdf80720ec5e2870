"""Checking what was asked for, once, for every stage."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from vrnet._core.errors import InputError
from vrnet._core.notices import Notice
from vrnet.inverse.admissibility import feasibility, require_two_phases
from vrnet.inverse.condition_bounds import require_possible
from vrnet.inverse.goals import Goal, Limit, as_goal
from vrnet.inverse.limits import Limits
from vrnet.inverse.problem import Problem, named_physics
from vrnet.inverse.quantities import names_in
from vrnet.inverse.voxel_stage.manufacturing import Rules
from vrnet.materials import EXTRUDED, STRAIN, Materials, PhaseValues
from vrnet.quantities import PRINCIPAL, materials_by_physics
from vrnet.surrogate import Model, load_model
from vrnet.surrogate.catalog import ModelChoice
from vrnet.tensors import CONDUCTION, ELASTICITY, space_dimension, tensor_size


def check_goal(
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
    dim: int | None = None,
) -> tuple[Notice, ...]:
    """Check a goal against the bounds, as `design` does before it starts.

    Parameters
    ----------
    target, conductivity, young, poisson, bulk, shear, phases, physics, plane, fraction
        As for `design`.
    dim : int, optional
        2 or 3. By default that of the target, else 2.

    Returns
    -------
    tuple of Notice
        A warning if the goal lies outside the Hashin-Shtrikman bounds.

    Raises
    ------
    InputError
        With the code "outside-bounds", if it lies outside Voigt-Reuss.

    Examples
    --------
    >>> check_goal({"xx": (3, None)}, (1, 10), fraction=0.4)
    ()
    """
    materials = materials_by_physics(
        conductivity, young, poisson, bulk, shear, phases=phases, physics=physics, plane=plane
    )
    return refuse_impossible(*pose(target, materials, physics, "default", dim, None, fraction))


def pose(
    target: Any,
    materials: Mapping[str, Materials],
    physics: str | None,
    model: ModelChoice,
    dim: int | None,
    limits: Mapping[str, Limit] | None,
    fraction: Limit,
) -> tuple[Problem, Limits]:
    """The dimension is `dim`, else the target's, else the model's, else 2.

    With `physics` given, the problem keeps only that physics and those that the goal names.
    """
    for phases in materials.values():
        require_two_phases(phases)
    if dim not in (None, 2, 3):
        raise InputError(f"dim must be 2 or 3, not {dim!r}.", option="dim")
    if isinstance(target, int | float | np.number):
        if (physics or next(iter(materials))) != CONDUCTION:
            raise InputError("One number is no stiffness. Name it, as in {'young_x': 3}.")
        first = CONDUCTION
    else:
        target = as_goal(target, 0)
        first = physics or _first_physics(target, materials, model, dim)
        dim = dim or goal_dimension(target, first)
    network = load_model(model, first, dim)
    _check_plane(materials[first].plane, network.dim)
    goal = as_goal(target, tensor_size(first, network.dim))
    kept = [first, *(k for k in materials if physics is None or k in named_physics(goal))]
    problem = Problem(goal, {kind: materials[kind] for kind in kept}, network.dim)
    checked = Limits.checked(network, materials[first], limits, fraction)
    names = [name for quantity in (goal.objective, *goal.where) for name in names_in(quantity)]
    if first == ELASTICITY and checked.scale_box().any() and "expansion" in " ".join(names):
        raise InputError(
            "A goal on the thermal expansion needs fixed moduli. Leave young_0 and young_1 out of "
            "the limits.",
            option="limits",
        )
    return problem, checked


def refuse_impossible(problem: Problem, limits: Limits) -> tuple[Notice, ...]:
    """Raise for a goal outside Voigt-Reuss; return a warning if outside Hashin-Shtrikman.

    Where a modulus may vary, the bounds vary with it, and the design's miss tells instead.
    """
    if np.ptp(limits.scale_box(), axis=1).any():
        return ()
    goal, first = problem.goal, limits.nearest_materials()
    target, notices = goal.tensor, []
    if goal.principal is not None and problem.physics == CONDUCTION and first.isotropic:
        target = np.diag(goal.principal)
    if target is not None:
        verdict = feasibility(target, first, limits.fraction)
        facts = {"bound": verdict.bound, "nearest": verdict.nearest.tolist()}
        facts["fractions"] = verdict.fractions and list(verdict.fractions)
        if not verdict.allowed:
            raise InputError(verdict.message, code="outside-bounds", **facts)
        if verdict.message:
            notices.append(Notice(verdict.message, "beyond-hashin-shtrikman", **facts))
    materials = problem.materials | {problem.physics: first}
    return (*notices, *require_possible(goal.where, materials, problem.dim, limits.fraction))


def checked_count(count: Any, name: str = "count") -> int:
    """A whole number of at least 1."""
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(
            f"{name} must be a whole number of at least 1, not {count!r}.", option=name
        )
    return int(count)


def checked_rules(
    shape: tuple[int, ...], min_feature: Any, connected: Any, geometry: Any, family: str | None
) -> Rules:
    """The rules on features. A family's voxels are its generator's, and cannot be thickened."""
    if family is not None and min_feature is not None:
        raise InputError(
            "min_feature shapes free-form designs. Within a family, limit its size instead, as in "
            "settings={'size': (0.1, 0.2)}.",
            option="settings",
        )
    if min(shape) < 4:
        raise InputError(
            f"A design needs at least 4 voxels on each side, not {shape}.", option="shape"
        )
    width = 1 if min_feature is None else min_feature
    if not isinstance(width, Real) or not 1 <= float(width) <= min(shape) / 3:
        raise InputError(
            f"min_feature is a width in voxels, from 1 to a third of the shortest side "
            f"({min(shape) // 3}); not {min_feature!r}.",
            option="min_feature",
        )
    if connected not in (None, 0, 1):
        raise InputError(
            f"connected names the phase to keep in one piece, 0 or 1; not {connected!r}.",
            option="connected",
        )
    if not isinstance(geometry, bool | np.bool_):
        raise InputError(f"geometry is True or False, not {geometry!r}.", option="geometry")
    whole = None if connected is None else int(connected)
    if family is not None:
        return Rules(connected=whole, cubes=bool(geometry) and whole is not None)
    return Rules(math.ceil(float(width)), whole, solid=bool(geometry))


def checked_tolerance(tol: Any, problem: Problem, family: str | None) -> float:
    """`tol`, or its default: that of a stiffness if the goal involves one."""
    if tol is None:
        return 0.02 if family is not None else 0.01 if ELASTICITY in problem.kinds else 0.005
    if not isinstance(tol, Real) or not 1e-5 <= float(tol) < 1:
        raise InputError(
            f"tol is a relative miss from 1e-5 to 1, such as 0.005; not {tol!r}.", option="tol"
        )
    return float(tol)


def _first_physics(
    goal: Goal, materials: Mapping[str, Materials], model: ModelChoice, dim: int | None
) -> str:
    """The physics of the target tensor, else of the model, else the first that the goal names."""
    if len(materials) == 1:
        return next(iter(materials))
    given = goal.principal if goal.tensor is None else goal.tensor
    own = model.physics if isinstance(model, Model) else None
    if given is not None:
        by_size = {2: CONDUCTION, 6: ELASTICITY, 3: {2: ELASTICITY, 3: CONDUCTION}.get(dim or 0)}
        found = by_size[len(given)] or own
    else:
        named, quantities = named_physics(goal), (goal.objective, *goal.where)
        vague = any(callable(q) or set(names_in(q)) & set(PRINCIPAL) for q in quantities)
        found = own or (None if vague and len(named) != 1 else [*named, CONDUCTION][0])
    if found is None:
        raise InputError(
            "These phases have a conductivity and a stiffness, and the goal could mean either. "
            'Choose physics="conduction" or physics="elasticity".',
            code="physics-needed",
            cause="The goal could mean the conductivity or the stiffness.",
            option="physics",
        )
    return found


def _check_plane(plane: str, dim: int) -> None:
    if plane == EXTRUDED or (dim == 3 and plane != STRAIN):
        raise InputError(
            'A design is a 2D cell in plane "strain" or "stress", or a 3D cell without plane. For '
            'the tensors of its prism, solve the finished cell with plane="extruded".',
            option="plane",
        )


def goal_dimension(goal: Goal, physics: str) -> int | None:
    """2 or 3, where the size of the target or a quantity along z tells."""
    given = goal.principal if goal.tensor is None else goal.tensor
    if given is not None:
        return space_dimension(physics, len(given))
    words = [q for q in (*goal.where, goal.objective) if isinstance(q, str)]
    return 3 if any(re.search(r"z\b|_z|\bC[1-6][4-6]\b", word) for word in words) else None
