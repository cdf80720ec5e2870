"""Algebra on many tiny matrices at once, where the overhead of BLAS and LAPACK dominates."""

import numba
import numpy as np

from vrnet.arrays import Array, namespace

_LARGEST = 3
_FEWEST = 512  # below this, loading the compiled code costs more than it saves


def product(first: Array, *others: Array) -> Array:
    """The matrix product of (..., m, m) arrays, in numpy or torch."""
    for other in others:
        first = first @ other
    return first


def inverse(matrices: Array) -> Array:
    """The inverses of positive definite (..., m, m), in numpy or torch."""
    return namespace(matrices).linalg.inv(matrices)


def eigh(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like `np.linalg.eigh` for (..., m, m), but the eigenvalues come in no particular order."""
    size = matrices.shape[-1]
    if size > _LARGEST or matrices.size < _FEWEST * size * size:
        values, vectors = np.linalg.eigh(matrices)
        return values, vectors
    stack = np.ascontiguousarray(matrices.reshape(-1, size * size).T, dtype=np.float64)
    work = stack.reshape(size, size, -1).copy()
    vectors = _diagonalize(work).transpose(2, 0, 1)
    values = np.einsum("iin->ni", work)
    return (
        np.ascontiguousarray(values, matrices.dtype).reshape(matrices.shape[:-1]),
        np.ascontiguousarray(vectors, matrices.dtype).reshape(matrices.shape),
    )


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _diagonalize(a: np.ndarray) -> np.ndarray:
    """Cyclic Jacobi rotations in place on (m, m, n), with the batch innermost so it vectorizes."""
    size, _, count = a.shape
    vectors = np.zeros_like(a)
    for i in range(size):
        vectors[i, i] = 1.0
    cos, sin = np.empty(count), np.empty(count)
    for _ in range(1 if size == 2 else 5):  # quadratic convergence: 3 × 3 needs at most five sweeps
        for p in range(size):
            for q in range(p + 1, size):
                _angles(a[p, p], a[q, q], a[p, q], cos, sin)
                for r in range(size):
                    _turn(a[r, p], a[r, q], cos, sin)
                    _turn(vectors[r, p], vectors[r, q], cos, sin)
                for r in range(size):
                    _turn(a[p, r], a[q, r], cos, sin)
    return vectors


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _angles(
    pp: np.ndarray, qq: np.ndarray, pq: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> None:
    for n in range(len(cos)):
        negligible = abs(pq[n]) <= 1e-18 * (abs(pp[n]) + abs(qq[n]))
        theta = (qq[n] - pp[n]) / (2 * pq[n])
        tan = (
            0.0
            if negligible
            else np.copysign(1.0, theta) / (abs(theta) + np.sqrt(theta * theta + 1))
        )
        cos[n] = 1 / np.sqrt(tan * tan + 1)
        sin[n] = tan * cos[n]


@numba.njit(cache=True, nogil=True)
def _turn(x: np.ndarray, y: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> None:
    for n in range(len(cos)):
        x[n], y[n] = cos[n] * x[n] - sin[n] * y[n], sin[n] * x[n] + cos[n] * y[n]
