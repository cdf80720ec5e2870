"""What a prediction tells its user about the cell, the materials and the model's limits."""

import numpy as np

from vrnet._core.microstructure import Microstructure
from vrnet._core.notices import Notice
from vrnet._core.results import phase_fractions
from vrnet.materials import Materials
from vrnet.solver.boundary import boundary_notices, section_notices
from vrnet.solver.cell_problems import PERIODIC
from vrnet.solver.geometry import contact_notices
from vrnet.surrogate.model import Model
from vrnet.tensors import CONDUCTION

_CHECK = "The bounds still hold; check the tensor with solve."
_FAR_APART = 3000


def about_the_cell(ms: Microstructure, materials: Materials, boundary: str) -> list[Notice]:
    """Those that `solve` gives too."""
    return [
        *section_notices(ms, materials),
        *boundary_notices(ms, materials.physics, boundary),
        *contact_notices(ms, materials, boundary == PERIODIC),
    ]


def about_the_materials(model: Model, materials: Materials, ms: Microstructure) -> list[Notice]:
    """That the contrast or a Poisson's ratio is beyond what the model can be trusted with."""
    present = phase_fractions(ms.fractions, materials) > 0
    if present.sum() < 2:
        return []
    notices, conduction = [], materials.physics == CONDUCTION
    if not model.info.get("improved", True) and model.info["start"] is None:
        cause = "No step of this model's training improved it, so its weights are random."
        notices.append(_outside(cause, "untrained-model"))
    phases = (materials.moduli[..., 0] if conduction else materials.young)[..., present]
    least, most = model.info["contrasts"]
    first, second = phases[..., 0], phases[..., -1]
    if model.adaptive:
        first, second = phases.max(-1), phases.min(-1)
    outside = (first > 1.001 * most * second) | (1.001 * first < least * second)
    if outside.any() and not model.info.get("voids"):
        cause = (
            f"The model was trained on contrasts from {least:.3g} to {most:.3g}, "
            "and this is outside."
        )
        notices.append(_outside(cause, "untrained-contrast", least=least, most=most))
    if not conduction and materials.isotropic:
        (least, most), ratios = model.info["poisson"], materials.poisson[..., present][phases > 0]
        if np.any(
            (ratios < least - 0.005) | (ratios > min(most + 0.005, 0.5 - (0.5 - most) / 1.1))
        ):
            cause = (
                f"The model was trained on Poisson's ratios from {least:.2f} to {most:.3g}, "
                "and this is outside."
            )
            notices.append(_outside(cause, "untrained-poisson", least=least, most=most))
    softest = np.where(phases > 0, phases, np.inf).min(-1)
    if not conduction and np.any((phases.min(-1) == 0) & (phases.max(-1) > _FAR_APART * softest)):
        cause = (
            f"Beside a void, solids more than {_FAR_APART:,} times apart in stiffness can make "
            "the network's likely error far too low."
        )
        notices.append(_outside(cause, "distant-solids"))
    return notices


def about_the_descriptors(model: Model, descriptors: np.ndarray) -> list[Notice]:
    """That the cell is unlike those of the model's training."""
    distance = float(model.distance(descriptors))
    cause = (
        "The descriptors are outside those that the model was trained on "
        f"(distance {distance:.2f}, where 1 is the edge)."
    )
    return [_outside(cause, "untrained-cell", distance=distance)] if distance > 1 else []


def not_converged(likely_error: float, steps: int) -> Notice:
    """That more steps were of no use, or too many."""
    cause = f"The likely error is still {likely_error:.1e} after {steps} steps, which is above tol."
    return _outside(cause, "not-converged", error=likely_error, steps=steps, option="tol")


def _outside(cause: str, code: str, **fields: object) -> Notice:
    return Notice(f"{cause} {_CHECK}", code, cause=cause, **fields)
