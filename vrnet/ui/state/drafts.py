"""The descriptor sliders of a design: what they predict, and what each would change."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from vrnet import inverse
from vrnet.materials import Materials
from vrnet.ui.state.answers import Specimen
from vrnet.ui.state.target import Target


@dataclass(frozen=True, eq=False)
class Draft:
    """Descriptors as the sliders have deformed them, starting from a measured microstructure."""

    origin: Specimen
    sliders: inverse.Sliders
    values: dict[str, float]

    @classmethod
    def at(cls, origin: Specimen, descriptors: np.ndarray) -> "Draft":
        """With the sliders where these descriptors put them."""
        sliders = inverse.Sliders(origin.model, descriptors)
        return cls(origin, sliders, dict(sliders.values))

    @cached_property
    def descriptors(self) -> np.ndarray:
        """What the network is asked about."""
        changed = {n: v for n, v in self.values.items() if v != self.sliders.values[n]}
        return self.sliders.moved(**self.values) if changed else self.sliders.moved()

    def tensor(self, materials: Materials) -> np.ndarray:
        """The network's prediction."""
        if (tensor := self._tensors.get(materials)) is None:
            tensor = self.origin.model.evaluate(self.descriptors, materials.moduli).tensor
            self._tensors[materials] = tensor
        return np.array(tensor)

    def effects(self, materials: Materials, target: Target) -> dict[str, list[float]]:
        """Per slider and tenth of its range: the first two moduli's relative change, the miss'.

        A modulus of 0 has no relative change, and gets NaN.
        """
        tensor, found, small = self.tensor(materials), {}, 1e-5
        moduli, miss = target.along_axes(tensor), target.miss(materials, tensor)
        for name, gradient in self.sliders.gradients(materials, **self.values).items():
            control = self.sliders.controls[name]
            nudged = tensor + small * gradient * (control.high - control.low) / 10
            change = (target.along_axes(nudged) - moduli) / np.where(moduli > 0, moduli, np.nan)
            found[name] = [*change[:2] / small, (target.miss(materials, nudged) - miss) / small]
        return found

    @cached_property
    def _tensors(self) -> WeakKeyDictionary[Materials, np.ndarray]:
        """One drawing asks for the prediction many times."""
        return WeakKeyDictionary()
