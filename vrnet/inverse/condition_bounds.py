"""Conditions on single quantities, checked against the bounds before any work starts."""

import re
from collections.abc import Mapping

import numpy as np

from vrnet import bounds
from vrnet._core.errors import InputError
from vrnet._core.notices import Notice
from vrnet.elastic import stiffness_from_constants
from vrnet.inverse.admissibility import SLACK, beyond_hashin_shtrikman, feasibility
from vrnet.inverse.goals import Range, range_text
from vrnet.inverse.quantities import Quantity
from vrnet.materials import Materials
from vrnet.quantities import named_quantities, physics_of_name
from vrnet.tensors import AXES, CONDUCTION, ELASTICITY

Pair = Mapping[str, tuple[np.ndarray, np.ndarray]]
_GROWING = re.compile(r"(young|shear|bulk|largest|smallest|mean).*|fraction|density")
_ENTRY = re.compile(r"([xyz])([xyz])|C(\d)(\d)")


def enclosed(
    pair: Pair, fraction: np.ndarray | float, materials: Mapping[str, Materials], dim: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The interval of each quantity that follows from a lower and an upper tensor per physics.

    Moduli grow with the tensor. An entry (i, j) is off the middle by at most the geometric mean
    of the half gaps (i, i) and (j, j). The mean expansion is linear in 1 / bulk_reuss.
    """
    low, high = (
        named_quantities({k: ends[side] for k, ends in pair.items()}, fraction, materials, dim)
        for side in (0, 1)
    )
    found = {}
    with np.errstate(all="ignore"):
        for name in low:
            if _GROWING.fullmatch(name):
                found[name] = low[name], high[name]
            elif entry := _ENTRY.fullmatch(name):
                i, j = (AXES.index(c) if c in AXES else int(c) - 1 for c in entry.groups() if c)
                lower, upper = pair[CONDUCTION if entry[1] else ELASTICITY]
                gap = np.abs(upper - lower)
                middle, half = (
                    (low[name] + high[name]) / 2,
                    np.sqrt(gap[..., i, i] * gap[..., j, j]),
                )
                found[name] = middle - half / 2, middle + half / 2
            elif name == "expansion":
                found[name] = np.minimum(low[name], high[name]), np.maximum(low[name], high[name])
    return found


def voigt_reuss_intervals(
    fractions: np.ndarray, materials: Mapping[str, Materials], dim: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """`enclosed` for the Reuss and the Voigt bound at each fraction."""
    shares = np.stack([1 - fractions, fractions], -1)
    pair = {
        kind: (bounds.reuss(shares, phases.tensors(dim)), bounds.voigt(shares, phases.tensors(dim)))
        for kind, phases in materials.items()
    }
    return enclosed(pair, fractions, materials, dim)


def require_possible(
    where: Mapping[Quantity, Range], materials: Mapping[str, Materials], dim: int, allowed: Range
) -> list[Notice]:
    """Raise unless one allowed fraction has bounds that admit all the conditions together.

    Returns a warning where they are inside Voigt-Reuss and outside Hashin-Shtrikman.
    """
    named = {q.strip(): ends for q, ends in where.items() if isinstance(q, str)}
    if not named:
        return []
    fractions = np.union1d(np.linspace(0, 1, 201), np.linspace(*allowed, 101))
    inside = (fractions >= allowed[0]) & (fractions <= allowed[1])
    intervals = voigt_reuss_intervals(fractions, materials, dim)
    joint, seen = inside, []
    for name in [name for name in named if name in intervals]:
        admits = _admitting(named[name], *intervals[name], inside)
        admits_anywhere = _admitting(named[name], *intervals[name], np.ones_like(inside))
        if not admits.any():
            reach = intervals[name][0][inside].min(), intervals[name][1][inside].max()
            raise _refusal(name, named[name], reach, allowed, fractions[admits_anywhere])
        seen.append(f"{range_text(name, named[name])} needs {_span(fractions[admits_anywhere])}")
        if not (joint := joint & admits).any():
            raise InputError(
                f"No structure meets these conditions together: {'; '.join(seen)}. Relax one of "
                "them, or choose other phases.",
                code="outside-bounds",
                bound="Voigt-Reuss",
                fractions=None,
            )
    return [
        *_as_stiffness(named, materials, dim, allowed),
        *_traces(named, materials, dim, fractions[joint]),
    ]


def _admitting(ends: Range, least: np.ndarray, most: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Which of the sampled fractions admit the range, or have one that does before the next."""
    slack = SLACK * max((abs(end) for end in ends if np.isfinite(end)), default=0.0)
    slack += 1e-10 * np.nanmax(np.abs(most))
    above, below = (ends[0] > most + slack)[among], (ends[1] < least - slack)[among]
    admits = ~(above | below)
    crossed = above[1:] & below[:-1] | below[1:] & above[:-1]
    admits[1:] |= crossed
    admits[:-1] |= crossed
    full = np.zeros_like(among)
    full[among] = admits
    return full


def _span(fractions: np.ndarray) -> str:
    return f"a fraction from about {fractions.min():.3g} to {fractions.max():.3g}"


def _refusal(
    name: str, ends: Range, reach: Range, allowed: Range, admitted: np.ndarray
) -> InputError:
    above = ends[0] > reach[1]
    bound, nearest = ("Voigt", reach[1]) if above else ("Reuss", reach[0])
    source = f"the {bound} bound"
    if name in ("fraction", "density"):
        source = "the rule of mixtures"
    elif name == "expansion" or (_ENTRY.fullmatch(name) and name[-1] != name[-2]):
        bound, source = "Voigt-Reuss", "the Voigt and Reuss bounds"
    way_out = "No fraction admits it with these phases: choose other phases."
    if len(admitted):
        way_out = f"It needs {_span(admitted)}."
    return InputError(
        f"No structure has {range_text(name, ends)} with {range_text('fraction', allowed)}: by "
        f"{source} it is at {'most' if above else 'least'} {nearest:.5g}. {way_out}",
        code="outside-bounds",
        bound=bound,
        quantity=name,
        nearest=float(nearest),
        fractions=[float(admitted.min()), float(admitted.max())] if len(admitted) else None,
    )


def _as_stiffness(
    named: Mapping[str, Range], materials: Mapping[str, Materials], dim: int, allowed: Range
) -> list[Notice]:
    """A full set of orthotropic constants is checked as the tensor that it stands for.

    The goal leaves the couplings between stretch and shear free, so this can only warn.
    """
    locked = {name: low for name, (low, high) in named.items() if low == high}
    moduli = [name for name in locked if name.startswith(("young_", "shear_x", "shear_y"))]
    planes = {name[-2:] for name in moduli if name.startswith("shear")}
    if len(moduli) < dim * (dim + 1) // 2 or any(f"poisson_{p}" not in locked for p in planes):
        return []
    verdict = feasibility(stiffness_from_constants(locked), materials[ELASTICITY], allowed)
    text = f"As an orthotropic stiffness these constants are out of reach. {verdict.message}"
    return [Notice(text, "beyond-bounds", bound=verdict.bound)] if verdict.message else []


def _traces(
    named: Mapping[str, Range], materials: Mapping[str, Materials], dim: int, fractions: np.ndarray
) -> list[Notice]:
    """The mirror images of a structure average to its diagonal, which the trace bounds admit too.

    A bulk modulus is compared with the bounds of an isotropic structure.
    """
    diagonal = [2 * axis for axis in AXES[:dim]]
    beyond = []
    if all(name in named and physics_of_name(name) in materials for name in diagonal):
        phases = materials[CONDUCTION]
        ends = np.clip([named[name] for name in diagonal], phases.moduli.min(), phases.moduli.max())
        sides = [beyond_hashin_shtrikman(np.diag(e), phases, fractions, dim) for e in ends.T]
        if (sides[0][1] | sides[1][0]).all():
            beyond += diagonal
    for name in {"bulk", "bulk_voigt", "bulk_reuss"} & set(named):
        phases = materials[ELASTICITY]
        if phases.isotropic and phases.plane == "strain":
            pair = bounds.hashin_shtrikman(np.stack([1 - fractions, fractions], -1), phases, dim)
            least, most = enclosed({ELASTICITY: pair}, fractions, {ELASTICITY: phases}, dim)[name]
            if not _admitting(named[name], least, most, np.ones(len(fractions), bool)).any():
                beyond.append(name)
    if not beyond:
        return []
    text = (
        f"The goal {', '.join(range_text(name, named[name]) for name in beyond)} lies outside the "
        "Hashin-Shtrikman bounds, so expect a design that misses it."
    )
    return [Notice(text, "beyond-hashin-shtrikman", quantities=beyond)]
