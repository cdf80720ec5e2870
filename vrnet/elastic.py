"""Engineering constants of a stiffness in Mandel form, in numpy or torch.

A 3 × 3 stiffness is plane strain, and its constants are the in-plane ones: an isotropic
material has Young's modulus E / (1 − ν²) and Poisson's ratio ν / (1 − ν) there.
"""

from collections.abc import Mapping
from itertools import combinations, permutations

import numpy as np

from vrnet._core.errors import InputError
from vrnet._linalg.arrays import Array, common, eye, like, namespace, trace
from vrnet.tensors import AXES, ELASTICITY, isotropic_projectors, pack, space_dimension, unpack

__all__ = [
    "engineering_constants",
    "stiffest_direction",
    "stiffness_from_constants",
    "young_modulus",
]

_RESISTING = 100  # times the nudge of `_compliance`: a smaller modulus comes from that alone


def young_modulus(stiffness: Array, directions: Array) -> Array:
    """Young's modulus (..., n) along the directions (n, d), which need not have length 1.

    Parameters
    ----------
    stiffness : (..., m, m) array
        In Mandel form, 3 × 3 or 6 × 6.
    directions : (d,) or (n, d) array

    Returns
    -------
    (..., n) array
        In the units of the stiffness, and 0 where a pull meets no resistance.

    Examples
    --------
    >>> float(young_modulus(np.diag([4, 1, 1]), [1, 0]).round(6))
    4.0
    """
    stiffness, directions = common(stiffness, directions)
    stress = pack(directions[..., :, None] * directions[..., None, :])
    stress = stress / (directions * directions).sum(-1)[..., None]
    moduli = 1 / ((stress @ _compliance(stiffness)) * stress).sum(-1)
    least = _RESISTING * _nudge(stiffness)
    return moduli * (moduli > (least[..., None] if directions.ndim > 1 else least))


def engineering_constants(stiffness: Array) -> dict[str, Array]:
    """`young_x`…, `shear_xy`…, `poisson_xy`…, the averages `bulk` and `shear`, and `anisotropy`.

    `poisson_xy` is the contraction along y under a pull along x. `bulk` and `shear` are the Hill
    averages over all orientations, of `bulk_voigt` and `bulk_reuss` and likewise for shear.
    `anisotropy` is the universal index of Ranganathan and Ostoja-Starzewski, 0 for isotropy.
    A modulus that meets no resistance is 0, and the index is then infinite.

    Parameters
    ----------
    stiffness : (..., m, m) array
        In Mandel form, 3 × 3 or 6 × 6.

    Returns
    -------
    dict of (...) arrays

    Examples
    --------
    >>> float(engineering_constants(np.diag([4, 1, 1]))["shear_xy"].round(6))
    0.5
    """
    (stiffness,) = common(stiffness)
    constants, least = smooth_constants(stiffness), _RESISTING * _nudge(stiffness)
    loose = (constants["shear_reuss"] <= least) | (constants["bulk_reuss"] <= least)
    for name, value in constants.items():
        if name.startswith(("young", "shear", "bulk")):
            constants[name] = value * (value > least)
    endless = loose & (trace(stiffness) > 0)
    constants["anisotropy"] = namespace(stiffness).where(endless, np.inf, constants["anisotropy"])
    return {name: value + 0.0 for name, value in constants.items()}  # which turns −0 into 0


def smooth_constants(stiffness: Array) -> dict[str, Array]:
    """`engineering_constants` for gradients: they stay finite, and moduli above 0."""
    (stiffness,) = common(stiffness)
    dim = space_dimension(ELASTICITY, stiffness.shape[-1])
    compliance = _compliance(stiffness)
    constants = {f"young_{AXES[i]}": 1 / compliance[..., i, i] for i in range(dim)}
    for row, (i, j) in enumerate(combinations(range(dim), 2), start=dim):
        constants[f"shear_{AXES[i]}{AXES[j]}"] = 0.5 / compliance[..., row, row]
    for i, j in permutations(range(dim), 2):
        constants[f"poisson_{AXES[i]}{AXES[j]}"] = -compliance[..., i, j] / compliance[..., i, i]
    anisotropy = 0.0
    projectors = like(isotropic_projectors(ELASTICITY, dim), stiffness)
    for name, projector, factor in zip(("bulk", "shear"), projectors, (dim, 2), strict=True):
        rank = trace(projector)
        upper = trace(stiffness @ projector) / (rank * factor)
        lower = rank / (trace(compliance @ projector) * factor)
        constants |= {name: (upper + lower) / 2, f"{name}_voigt": upper, f"{name}_reuss": lower}
        anisotropy = anisotropy + rank * (upper / lower - 1)
    return constants | {"anisotropy": namespace(stiffness).clip(anisotropy, 0, None)}


def stiffest_direction(stiffness: Array) -> tuple[np.ndarray, float]:
    """The unit vector along which one stiffness has its greatest Young's modulus, and that.

    Parameters
    ----------
    stiffness : (m, m) array
        In Mandel form.

    Returns
    -------
    direction : (d,) array
    modulus : float

    Examples
    --------
    >>> round(stiffest_direction(np.diag([4, 1, 1]))[1], 6)
    4.0
    """
    stiffness = np.asarray(stiffness, dtype=float)
    dim = space_dimension(ELASTICITY, stiffness.shape[-1])
    compliance = _compliance(stiffness)
    trials = np.vstack([np.eye(dim), np.random.default_rng(0).normal(size=(500, dim))])
    trials = trials[np.argsort(-young_modulus(stiffness, trials), kind="stable")[:24]]
    steps = np.full((len(trials), 1), 0.3 / np.linalg.norm(compliance, 2))
    trials /= np.linalg.norm(trials, axis=1, keepdims=True)
    for _ in range(50):  # descend n⊗n : S : n⊗n, with longer steps for as long as they pay
        strain = unpack(pack(trials[:, :, None] * trials[:, None, :]) @ compliance)
        slope = np.einsum("nij,nj->ni", strain, trials)
        current = (slope * trials).sum(1, keepdims=True)
        moved = trials - steps * (slope - current * trials)
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        stress = pack(moved[:, :, None] * moved[:, None, :])
        better = (stress @ compliance * stress).sum(1, keepdims=True) < current
        trials, steps = np.where(better, moved, trials), steps * np.where(better, 1.5, 0.4)
    moduli = young_modulus(stiffness, trials)
    best = trials[np.argmax(moduli)] / np.linalg.norm(trials[np.argmax(moduli)])
    return best * np.sign(best[np.argmax(np.abs(best))]), float(moduli.max())


def stiffness_from_constants(constants: Mapping[str, float]) -> np.ndarray:
    """The orthotropic stiffness with these constants, named as `engineering_constants` does.

    2D takes young_x, young_y, shear_xy and poisson_xy; 3D also young_z, shear_xz, shear_yz,
    poisson_xz and poisson_yz. Other keys are ignored.

    Parameters
    ----------
    constants : mapping of float

    Returns
    -------
    (m, m) array
        In Mandel form.

    Examples
    --------
    >>> sheet = {"young_x": 4, "young_y": 1, "shear_xy": 1, "poisson_xy": 0}
    >>> stiffness_from_constants(sheet).diagonal().tolist()
    [4.0, 1.0, 2.0]
    """
    dim = 3 if "young_z" in constants else 2
    planes = {AXES[i] + AXES[j]: (i, j) for i, j in combinations(range(dim), 2)}
    moduli = [f"young_{axis}" for axis in AXES[:dim]] + [f"shear_{plane}" for plane in planes]
    missing = [n for n in moduli + [f"poisson_{plane}" for plane in planes] if n not in constants]
    if missing:
        raise InputError(f"An orthotropic stiffness in {dim}D also needs {', '.join(missing)}.")
    if not all(0 < constants[name] < np.inf for name in moduli):
        raise InputError(f"{', '.join(moduli)} must all be positive and finite.")
    compliance = np.diag([(1 if n.startswith("young") else 0.5) / constants[n] for n in moduli])
    for plane, (i, j) in planes.items():
        compliance[i, j] = compliance[j, i] = -constants[f"poisson_{plane}"] * compliance[i, i]
    if not np.isfinite(compliance).all() or np.linalg.eigvalsh(compliance)[0] <= 0:
        raise InputError(
            "No stable material has these constants. Choose Poisson's ratios nearer 0."
        )
    return np.linalg.inv(compliance)


def _compliance(stiffness: Array) -> Array:
    """The inverse, nudged so that a direction without stiffness gets a modulus of almost 0."""
    nudged = stiffness + _nudge(stiffness)[..., None, None] * eye(stiffness)
    return namespace(stiffness).linalg.inv(nudged)


def _nudge(stiffness: Array) -> Array:
    return 1e-13 * trace(stiffness) + 1e-30
