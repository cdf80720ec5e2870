"""The default kind of network on descriptor vectors, which have a fixed depth."""

import numpy as np

from vrnet._linalg.arrays import Array, is_torch
from vrnet.surrogate.architecture import Estimate, Weights
from vrnet.surrogate.inputs import Inputs
from vrnet.surrogate.prepared_cells import PreparedCells, prepare_descriptors

_KEPT_BATCHES, _KEPT_ROWS = 12, 64


class Closure:
    """It keeps its last small batches, since a slider asks about the same cells again and again."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._recent: dict[tuple[int, Inputs, bytes], PreparedCells] = {}

    def estimate(self, weights: Weights, descriptors: Array, moduli: Array) -> Estimate:
        """The prediction with its bounds."""
        return self.rows(weights, descriptors, moduli).estimate(moduli)

    def likely_error(self, weights: Weights, descriptors: Array, moduli: Array) -> tuple[Array]:
        """The relative error that one case in ten exceeds."""
        return (self.rows(weights, descriptors, moduli).likely_error(moduli),)

    def prepared(self, weights: Weights, inputs: Inputs, descriptors: Array) -> PreparedCells:
        """The cells of descriptor vectors (n, f), whose depth is that of `inputs`."""
        if is_torch(descriptors) or len(descriptors) > _KEPT_ROWS:
            return prepare_descriptors(weights, inputs, descriptors)
        key = id(weights), inputs, descriptors.tobytes()  # the cells keep that id their own
        cells = self._recent.get(key) or prepare_descriptors(weights, inputs, descriptors.copy())
        others = [entry for entry in list(self._recent.items()) if entry[0] != key]
        self._recent = dict([*others, (key, cells)][-_KEPT_BATCHES:])
        return cells

    def rows(self, weights: Weights, descriptors: Array, moduli: Array) -> PreparedCells:
        """`prepared`, which runs the network only once on rows that repeat."""
        if is_torch(descriptors) or len(descriptors) < 16:
            return self.prepared(weights, self.inputs, descriptors)
        new = np.append(True, (descriptors[1:] != descriptors[:-1]).any(1))
        cells = self.prepared(weights, self.inputs, descriptors[new])
        return cells.take(np.cumsum(new) - 1, moduli)
