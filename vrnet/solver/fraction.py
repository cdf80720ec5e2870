"""The matrix continued fraction that turns Lanczos blocks into bounds.

The operator is a (1 − X) + b X, for the two ends a and b of a line of materials. Its tensor is a
Schur complement of the block tridiagonal matrix, eliminated here from the top down, so that a
new level costs the same however many came before.
"""

from dataclasses import dataclass

import numpy as np

from vrnet.arrays import Array, eye, namespace, symmetric


@dataclass(frozen=True)
class Fraction:
    """The state after some levels, in numpy or torch. `a` and `b` are (..., 1, 1).

    `gauss` is the upper bound. `pivot` is the last level's eliminated block, and `link` maps the
    loads to that level, already divided by the pivot.
    """

    a: Array
    b: Array
    gauss: Array
    pivot: Array
    inverse: Array
    link: Array

    @classmethod
    def start(cls, a: Array, b: Array, mean: Array) -> "Fraction":
        """Level 0, whose bounds are Voigt and Reuss. `mean` is A_0."""
        gauss = a * eye(mean) + (b - a) * mean
        return cls(a, b, gauss, None, 0 * gauss, eye(mean))

    def deeper(self, off: Array, diagonal: Array) -> "Fraction":
        """The state after one more level, B and A."""
        coupling = (self.b - self.a) * off
        pivot = (
            self.a * eye(off) + (self.b - self.a) * diagonal - coupling @ self.inverse @ coupling
        )
        inverse = namespace(pivot).linalg.inv(pivot)
        force = coupling @ self.link
        link = inverse @ force
        return Fraction(self.a, self.b, self.gauss - force.mT @ link, pivot, inverse, link)

    def closed(self, tail: Array) -> Array:
        """The tensor if all further levels together took `tail` off the last pivot."""
        if self.pivot is None:
            return self.gauss - tail
        relaxed = tail + tail @ namespace(tail).linalg.solve(self.pivot - tail, tail)
        return symmetric(self.gauss - self.link.mT @ relaxed @ self.link)

    def lobatto(self, room: "Room") -> Array:
        """The lower bound: the closure that puts eigenvalues on both ends of the spectrum."""
        slope = self.b - self.a
        low, high = self.a - room.margin * slope, self.b + room.margin * slope
        weights = (high * room.inverses[0] + low * room.inverses[1]) / (1 + 2 * room.margin)
        return self.closed(slope**2 * namespace(weights).linalg.inv(weights))


@dataclass(frozen=True)
class Room:
    """E and F, stacked: the last pivots of X + margin and of 1 + margin − X.

    They are positive definite for as long as the blocks' spectrum stays within the margin of [0, 1].
    """

    margin: Array
    pivots: np.ndarray
    inverses: np.ndarray

    @classmethod
    def start(cls, mean: np.ndarray, margin: Array) -> "Room":
        """Level 0."""
        return cls._at(mean, margin, 0.0)

    def deeper(self, off: np.ndarray, diagonal: np.ndarray) -> "Room":
        """The state after one more level, B and A."""
        return self._at(diagonal, self.margin, off @ self.inverses @ off)

    @classmethod
    def _at(cls, diagonal: np.ndarray, margin: Array, used: Array) -> "Room":
        identity = np.eye(diagonal.shape[-1])
        pivots = np.array([diagonal, identity - diagonal]) + margin * identity - used
        return cls(margin, pivots, np.linalg.inv(pivots))
