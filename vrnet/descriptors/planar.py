"""The engineered 2D descriptors: bands, directional means, local fractions and edges.

All are measured in the cell's own coordinates, in which it is the unit square, so they do not
depend on the resolution.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

__all__ = ["band_features", "directional_means", "edge_distribution", "local_fractions"]

BAND_ANGLES = tuple(22.5 * k for k in range(8))  # degrees from x towards y
BAND_WIDTH = 0.01
WINDOWS = 8
EDGE_STEPS = {"x": (1, 0), "y": (0, 1), "diagonal": (1, 1), "antidiagonal": (1, -1)}


def band_features(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(16,): per angle, the largest share of a cell-long band that phase 0, then 1, fills."""
    picture = fft.rfft2(mask.astype(np.float32))
    shares = (fft.irfft2(picture * band, mask.shape) for band in _bands(mask.shape))
    extremes = np.array([(1 - share.min(), share.max()) for share in shares], dtype=np.float64)
    return np.clip(extremes.T.ravel(), 0, 1)


def directional_means(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(2,): the share of the lines along x, and along y, that meet the mask."""
    return np.array([mask.any(axis=axis).mean() for axis in (0, 1)])


def local_fractions(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(7,): of the fraction in 8 x 8 windows, the deviation, skewness and a histogram.

    The histogram's classes are empty, up to a third, up to two thirds, more, and full.
    """
    local = _pool(mask)
    classes = np.searchsorted([1e-9, 1 / 3 + 1e-9, 2 / 3 + 1e-9, 1 - 1e-9], local)
    return np.concatenate([_moments(local)[1:], np.bincount(classes, minlength=5) / local.size])


def edge_distribution(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(12,): per direction, the mean, deviation and skewness of the edge density in the windows.

    The density is the number of interfaces that a line of length 1 in that direction crosses.
    """
    features = []
    for step in EDGE_STEPS.values():
        edges = mask != np.roll(mask, step, (0, 1))
        features.append(_moments(_pool(edges) / np.hypot(*np.divide(step, mask.shape))))
    return np.concatenate(features)


def _pool(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
    nx, ny = mask.shape
    return np.asarray(_overlaps(nx) @ mask.astype(np.float64) @ _overlaps(ny).T).ravel()


def _moments(values: NDArray[np.float64]) -> NDArray[np.float64]:
    mean, deviation = values.mean(), values.std()
    skewness = np.mean((values - mean) ** 3) / deviation**3 if deviation > 1e-9 else 0.0
    return np.array([mean, deviation, skewness])


@lru_cache(maxsize=8)
def _overlaps(n: int) -> NDArray[np.float64]:
    """(WINDOWS, n): the share of each window that each pixel fills."""
    covered = np.clip(np.arange(n + 1) * WINDOWS / n - np.arange(WINDOWS)[:, None], 0, 1)
    return np.diff(covered, axis=1)


@lru_cache(maxsize=8)
def _bands(shape: tuple[int, int]) -> list[NDArray[np.complex64]]:
    """The Fourier transforms of the bands, each drawn by counting a fine grid of points."""
    length, width = 4 * max(shape), 4 * int(np.ceil(BAND_WIDTH * max(shape)))
    along = ((np.arange(length) + 0.5) / length - 0.5)[:, None]
    across = ((np.arange(width) + 0.5) / width - 0.5) * BAND_WIDTH
    bands = []
    for angle in np.radians(BAND_ANGLES):
        x = along * np.cos(angle) - across * np.sin(angle)
        y = along * np.sin(angle) + across * np.cos(angle)
        pixels = tuple(np.rint(u * n).astype(int) % n for u, n in zip((x, y), shape, strict=True))
        band = np.zeros(shape)
        np.add.at(band, pixels, 1 / x.size)
        bands.append(fft.rfft2(band).astype(np.complex64))
    return bands
