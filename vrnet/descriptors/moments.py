"""Canonical moments: the first Lanczos blocks, each normalized against its own bounds.

They are symmetric matrices with eigenvalues in [0, 1]. They do not depend on the materials, they
turn with the sample, and any such sequence gives valid bounds. P_1 is the volume fraction, P_2
the shape tensor of the two-point correlation, and P_3 Milton's ζ, a measure of connectivity.
Swapping the labels turns each odd moment into I − P and leaves the even ones.
"""

import numpy as np

from vrnet._core.microstructure import Microstructure
from vrnet._linalg.arrays import symmetric
from vrnet.solver import Blocks, two_phase_blocks
from vrnet.solver.lanczos import Level
from vrnet.tensors import CONDUCTION, ELASTICITY

STEPS = {(CONDUCTION, 2): 5, (CONDUCTION, 3): 3, (ELASTICITY, 2): 5, (ELASTICITY, 3): 4}
"""Solver steps behind the descriptors of the "moments" kind. k steps give P_2 to P_(2k+1)."""

EXCESS = 1e-4
"""Of a moment's eigenvalues beyond [0, 1]: more calls for a margin round the spectrum."""

_NOISE = 1e-6
_MARGINS = 1e-8 * 3.0 ** np.arange(7)


def measure_moments(
    ms: Microstructure,
    physics: str = CONDUCTION,
    boundary: str = "periodic",
    steps: int | None = None,
) -> np.ndarray:
    """Measure the canonical moments of a two-phase cell with a few solver steps.

    Parameters
    ----------
    ms
        A microstructure with the labels 0 and 1.
    physics
        "conduction" or "elasticity", which is measured with Poisson's ratio 0.28.
    boundary
        "periodic" or "mirror".
    steps
        k. By default that of `model="moments"`, from 3 to 5.

    Returns
    -------
    numpy.ndarray
        P_2 to P_(2k+1), as (2k, m, m).

    Examples
    --------
    >>> import vrnet
    >>> measure_moments(vrnet.generate("circles", (32, 32)), steps=3).shape
    (6, 2, 2)
    """
    count = steps or STEPS.get((physics, ms.ndim), 1)
    return canonical_moments(two_phase_blocks(ms, physics, steps=count, boundary=boundary))


def canonical_moments(blocks: Blocks) -> np.ndarray:
    """The canonical moments of Lanczos blocks.

    Parameters
    ----------
    blocks
        k steps of one cell or of many.

    Returns
    -------
    numpy.ndarray
        P_2 to P_(2k+1), as (..., 2k, m, m). Where a direction has converged, as in a laminate,
        the later moments are 0 and ½.

    Examples
    --------
    >>> import vrnet
    >>> cell = vrnet.generate("circles", (32, 32))
    >>> canonical_moments(two_phase_blocks(cell, steps=2)).shape
    (4, 2, 2)
    """
    diagonal, off = (
        np.moveaxis(np.asarray(x, float), -3, 0) for x in (blocks.diagonal, blocks.off)
    )
    moments, excess = _with_margin(diagonal, off, 0.0)
    # Rounding can move an end of the spectrum out of [0, 1]. Clipping the moments would then cut
    # every path past a void, so the spectrum is moved back, by about as much as rounding moved it.
    for margin in _MARGINS:
        if not (spoiled := excess > EXCESS).any():
            break
        again, left = _with_margin(diagonal[:, spoiled], off[:, spoiled], margin)
        moments[spoiled] = np.where((left > EXCESS)[:, None, None, None], moments[spoiled], again)
        excess[spoiled] = left
    return moments


def shifted(level: Level, margin: float) -> Level:
    """The blocks (B, A) of (X + margin) / (1 + 2 margin), from those of X."""
    off, diagonal = level
    return off / (1 + 2 * margin), (diagonal + margin * np.eye(off.shape[-1])) / (1 + 2 * margin)


def _with_margin(
    diagonal: np.ndarray, off: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """The moments and their excess, from blocks whose first axis is the level."""
    off, diagonal = shifted((off, diagonal), margin)
    recurrence = MomentRecurrence(diagonal[0])
    pairs = [recurrence.step(*level) for level in zip(off, diagonal[1:], strict=True)]
    return np.concatenate(pairs, axis=-3), np.array(recurrence.excess)


class MomentRecurrence:
    """Turns Lanczos levels into canonical moments as they arrive. `mean` is A_0, which is P_1.

    With s = √P_2j, c = √(I − P_2j) and C = √(P (I − P)) of the odd moment P before them, the
    blocks are, in a suitably turned frame, B_j = c_(j-1) C s and A_j = s (I − P) s + c P_(2j+1) c.
    `excess` (...) is the most by which rounding has put an eigenvalue outside [0, 1].
    """

    def __init__(self, mean: np.ndarray) -> None:
        self._identity = np.eye(mean.shape[-1])
        self._values, self._vectors = np.linalg.eigh(mean)
        self._odd, self._unscale = mean, self._identity
        self.excess = np.zeros(mean.shape[:-2])

    def step(self, coupling: np.ndarray, block: np.ndarray) -> np.ndarray:
        """P_2j and P_(2j+1), as (..., 2, m, m), from the next B_j and A_j."""
        identity, values = self._identity, self._values
        spread = _compose(_inverse_root(values * (1 - values), 1e-12), self._vectors)
        left, sines, right = np.linalg.svd(spread @ self._unscale @ coupling)
        shares = _snapped(sines**2)
        sine, secant = _compose(np.sqrt(shares), left), _compose(_inverse_root(1 - shares, 0), left)
        turn, even = left @ right, _compose(shares, left)
        rest = turn @ block @ turn.mT - sine @ (identity - self._odd) @ sine - (identity - even) / 2
        values, self._vectors = np.linalg.eigh(symmetric(identity / 2 + secant @ rest @ secant))
        beyond = np.maximum(sines - 1, np.abs(values - 0.5) - 0.5)
        self.excess = np.maximum(self.excess, beyond.max(-1))
        self._values, self._unscale = _snapped(values), secant @ turn
        self._odd = _compose(self._values, self._vectors)
        return np.asarray(symmetric(np.stack([even, self._odd], axis=-3)))


def _snapped(values: np.ndarray) -> np.ndarray:
    """Values within rounding of an end are put on it, so that laminates come out exact."""
    return np.where(values < _NOISE**2, 0, np.where(values > 1 - _NOISE, 1, values))


def _inverse_root(values: np.ndarray, floor: float) -> np.ndarray:
    return np.asarray((values > floor) / np.sqrt(np.where(values > floor, values, 1)))


def _compose(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((vectors * values[..., None, :]) @ vectors.mT)
