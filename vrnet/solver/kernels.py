"""Compiled linear algebra on blocks of fields, each of shape (columns, length).

Every kernel works on the range `start` to `stop`, so that threads can share a block.
"""

import numpy as np

from vrnet._runtime.jit import jit

_CHUNK = 512  # a few chunks fit the first-level cache, and float32 sums this short stay accurate
_compiled = jit(fastmath={"contract", "reassoc", "nsz"})


@_compiled
def gram(a: np.ndarray, b: np.ndarray, diagonal: bool, start: int, stop: int) -> np.ndarray:
    """The products a[i] · b[j], summed in float64; or only a[i] · b[i]."""
    total = np.zeros((len(a), len(a)))
    for first in range(start, stop, _CHUNK):
        base, count = np.uint64(first), np.uint64(min(_CHUNK, stop - first))
        for i in range(len(a)):
            for j in range(i if diagonal else 0, i + 1 if diagonal else len(a)):
                part = a.dtype.type(0)
                for n in range(count):
                    part += a[i, base + n] * b[j, base + n]
                total[i, j] += part
    return total


@_compiled
def mix(
    a: np.ndarray, own: np.ndarray, b: np.ndarray, other: np.ndarray, start: int, stop: int
) -> None:
    """a[j] ← Σ_i a[i] own[i, j] + Σ_i b[i] other[i, j]. `other` has no rows, or those of `own`."""
    sums = np.empty((own.shape[1], _CHUNK), a.dtype)
    for first in range(start, stop, _CHUNK):
        base, count = np.uint64(first), np.uint64(min(_CHUNK, stop - first))
        for j in range(len(sums)):
            for n in range(count):
                sums[j, n] = 0
            for i in range(len(own)):
                x = own[i, j]
                if len(other):
                    y = other[i, j]
                    for n in range(count):
                        sums[j, n] += a[i, base + n] * x + b[i, base + n] * y
                else:
                    for n in range(count):
                        sums[j, n] += a[i, base + n] * x
        for j in range(len(sums)):
            for n in range(count):
                a[j, base + n] = sums[j, n]


@_compiled
def combine(
    a: np.ndarray, own: np.ndarray, b: np.ndarray, other: np.ndarray, start: int, stop: int
) -> None:
    """a[j] ← a[j] own[j] + b[j] other[j]."""
    for j in range(len(a)):
        x, y = own[j], other[j]
        for n in range(np.uint64(start), np.uint64(stop)):
            a[j, n] = a[j, n] * x + b[j, n] * y


@_compiled
def lookup(out: np.ndarray, labels: np.ndarray, table: np.ndarray, start: int, stop: int) -> None:
    """out[0, i, j, k] ← table[labels[i, j, k]], for i from `start` to `stop`."""
    for i in range(start, stop):
        for j in range(labels.shape[1]):
            for k in range(labels.shape[2]):
                out[0, i, j, k] = table[labels[i, j, k]]
