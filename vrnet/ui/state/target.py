"""The target of a design, in the terms of its sliders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vrnet import bounds, elastic
from vrnet._core.errors import InputError
from vrnet.generators import Control
from vrnet.inverse import Goal
from vrnet.inverse.problem import Problem
from vrnet.materials import Materials
from vrnet.tensors import AXES, CONDUCTION, rotation

_PRINCIPAL = {
    "first": ("Along the axis", "The conductivity along the main axis."),
    "second": ("Across it", "The conductivity across the main axis, in the xy plane."),
    "third": ("Third axis", "The conductivity along the third principal axis."),
}
_RATIO = Control("ratio", "Ratio", 0.1, 10, 1, "Along the main axis over across it.", log=True)
_ANGLES = (
    Control("orientation", "Angle, °", -90, 90, 0, "The main axis' angle from x towards y.", "°"),
    Control("tilt", "Tilt, °", -90, 90, 0, "The main axis' angle out of the xy plane.", "°"),
)
_POISSON = Control(
    "poisson_xy", "Poisson's ratio", -0.6, 0.9, 0.3, "The contraction along y under a pull along x."
)


@dataclass(frozen=True)
class Target:
    """Principal conductivities with their orientation, or Young's moduli along the axes.

    Poisson's ratio counts only `with_poisson`. The `values` are in the page's unit, and tensors
    and the `goal` in the library's, which is `scale` times smaller.
    """

    physics: str
    dim: int
    values: Mapping[str, float]
    with_poisson: bool = False
    scale: float = 1.0

    @classmethod
    def like(cls, physics: str, dim: int, tensor: np.ndarray, scale: float = 1.0) -> "Target":
        """The target that a tensor has, to three digits."""
        if physics == CONDUCTION:
            principal, vectors = np.linalg.eigh(tensor)
            main = vectors[:, -1] * np.copysign(1, vectors[0, -1])
            angles = np.degrees(
                [np.arctan2(main[1], main[0]), *np.arcsin(np.clip(main[2:], -1, 1))]
            )
            values = {c.name: round(a) for c, a in zip(_ANGLES, angles.tolist(), strict=False)}
            frame = cls(physics, dim, values).frame
            values |= dict(zip(_PRINCIPAL, np.diag(frame.T @ tensor @ frame), strict=False))
            floor = 1e-4 * principal[-1]
            values |= {name: max(values[name], floor) for name in list(_PRINCIPAL)[:dim]}
        else:
            constants = elastic.engineering_constants(tensor / scale)
            floor = 1e-4 * tensor.max() / scale
            values = {f"young_{a}": max(constants[f"young_{a}"], floor) for a in AXES[:dim]}
            values["poisson_xy"] = np.nan_to_num(constants["poisson_xy"])
        rounded = {name: float(f"{value:.3g}") for name, value in values.items()}
        return cls(physics, dim, rounded, scale=scale)

    @property
    def moduli(self) -> list[str]:
        """The names of the values that have the materials' unit, one per axis."""
        names = list(_PRINCIPAL) if self.physics == CONDUCTION else [f"young_{a}" for a in AXES]
        return names[: self.dim]

    @property
    def asked(self) -> list[str]:
        """The names of the values that count."""
        return [name for name in self.values if name != "poisson_xy" or self.with_poisson]

    @cached_property
    def frame(self) -> np.ndarray:
        """The axes of `moduli`, as columns."""
        turn, tilt = (self.values.get(control.name, 0.0) for control in _ANGLES)
        return rotation([turn] if self.dim == 2 else [turn, -tilt, 0])

    @property
    def slider_values(self) -> dict[str, float]:
        """A value for each of `controls`."""
        first, second = (self.values[name] for name in self.moduli[:2])
        return {**self.values, "ratio": float(f"{first / second:.4g}")}

    @cached_property
    def goal(self) -> Goal:
        """The same for the library."""
        if self.physics == CONDUCTION:
            principal = [self.values[name] for name in self.moduli]
            return Goal(tensor=(self.frame * principal) @ self.frame.T)
        scales = dict.fromkeys(self.moduli, self.scale)
        return Goal(where={n: self.values[n] * scales.get(n, 1.0) for n in self.asked})

    def controls(self, materials: Materials) -> dict[str, Control]:
        """The sliders. Those of the moduli run from one phase to the other."""
        own = [self.along_axes(tensor)[0] for tensor in materials.tensors(self.dim)]
        high = float(f"{max(own):.3g}") or 1.0
        low = min(max(float(f"{min(own):.3g}"), high / 1000), high / 2)
        texts = _PRINCIPAL | {
            f"young_{a}": (f"Along {a}", f"Young's modulus along {a}.") for a in AXES
        }
        found = [
            Control(n, texts[n][0], low, high, low, texts[n][1], log=True) for n in self.moduli
        ]
        if self.physics == CONDUCTION:
            found += [_RATIO, *_ANGLES[: self.dim - 1]]
        return {
            control.name: control for control in found + ([_POISSON] if self.with_poisson else [])
        }

    def changed(self, name: str, value: float) -> "Target":
        """With one slider moved. The ratio moves the first modulus."""
        if name not in self.slider_values:
            raise InputError(f"This target has {', '.join(self.slider_values)}, but no {name!r}.")
        if not np.isfinite(value) or (name in (*self.moduli, "ratio") and not value > 0):
            raise InputError(f"A target needs finite values, and moduli above 0; not {value:g}.")
        if name == "ratio":
            name, value = self.moduli[0], value * self.values[self.moduli[1]]
        values = {**self.values, name: float(f"{value:.6g}")}
        moduli = [values[modulus] for modulus in self.moduli]
        if name in self.moduli and not max(moduli) / 1e12 <= min(moduli) <= max(moduli) <= 1e30:
            raise InputError(
                "A target's moduli are at most 1e30, and within a factor of 1e12 of each other; "
                f"not {' and '.join(f'{modulus:g}' for modulus in moduli)}."
            )
        return replace(self, values=values)

    def along_axes(self, tensor: np.ndarray) -> np.ndarray:
        """What a tensor has in place of `moduli`."""
        if self.physics == CONDUCTION:
            return np.diag(self.frame.T @ tensor @ self.frame)
        return np.asarray(elastic.young_modulus(tensor, self.frame.T)) / self.scale

    def limits(self, materials: Materials, fraction: float) -> tuple[float, float]:
        """The Reuss and the Voigt bound on each of `moduli`."""
        mixture = np.array([1 - fraction, fraction]), materials.tensors(self.dim)
        low, high = (self.along_axes(bound(*mixture))[0] for bound in (bounds.reuss, bounds.voigt))
        return float(low), float(high)

    def miss(self, materials: Materials, tensor: np.ndarray) -> float:
        """The relative distance of a tensor from the target, as a design measures it."""
        return Problem(self.goal, materials, self.dim).miss(tensor, 0.5)
