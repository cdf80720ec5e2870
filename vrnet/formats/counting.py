"""Passes over large arrays that need no copy of them."""

from collections.abc import Iterator

import numpy as np

CHUNK = 2**20


def chunks(array: np.ndarray) -> Iterator[np.ndarray]:
    """The array's values in flat pieces, in memory order."""
    pieces = np.nditer(array, ["external_loop", "buffered"], order="K", buffersize=CHUNK)
    for piece in pieces:
        flat = np.asarray(piece)
        for start in range(0, flat.size, CHUNK):
            yield flat[start : start + CHUNK]


def distinct(array: np.ndarray, most: int) -> np.ndarray | None:
    """The sorted distinct values, or None as soon as there are more than `most`."""
    found = np.empty(0, array.dtype)
    for piece in chunks(array):
        # Images come in runs, and only the start of a run can be new.
        starts = piece[1:][piece[1:] != piece[:-1]]
        found = np.unique(np.concatenate([found, piece[:1], np.unique(starts)]))
        if found.size > most:
            return None
    return found


def histogram(array: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Counts, the lower edge of each bin, and the bins' width.

    Integers that span at most 16 bits get one bin per value, and all else 65,536 bins.
    """
    low, high = array.min().item(), array.max().item()
    exact = array.dtype.kind in "iu" and high - low < 2**16
    bins = high - low + 1 if exact else 2**16
    width = 1.0 if exact else (high - low) / bins or 1.0
    counts = np.zeros(bins, np.int64)
    for piece in chunks(array):
        position = ((piece.astype(np.float64) - low) / width).astype(np.intp)
        counts += np.bincount(np.minimum(position, bins - 1), minlength=bins)
    return counts, low + width * np.arange(bins), width


def count_reached(array: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each voxel, how many of the ascending `levels` it reaches, as small unsigned integers."""
    labels = np.zeros_like(array, dtype=np.min_scalar_type(len(levels)))
    for plane, out in zip(*_slowest_first(array, labels), strict=True):
        if len(levels) > 16:
            out[...] = np.searchsorted(levels, plane, side="right")
        else:
            for level in levels:
                out += plane >= level
    return labels


def _slowest_first(array: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    axis = int(np.argmax(np.abs(array.strides)))
    return np.moveaxis(array, axis, 0), np.moveaxis(other, axis, 0)
