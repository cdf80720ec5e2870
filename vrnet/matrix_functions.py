"""Functions of symmetric matrices, whose gradients stay finite at repeated eigenvalues."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from vrnet.arrays import Array, is_torch, symmetric
from vrnet.jacobi import eigh

Scalar = Callable[[np.ndarray], np.ndarray]


def matrix_function(matrices: Array, function: Scalar, slope: Scalar) -> Array:
    """Q f(Λ) Qᵀ for symmetric Q Λ Qᵀ of shape (..., m, m), in numpy or torch.

    `function` and its derivative `slope` take numpy arrays of eigenvalues. The backward pass
    uses divided differences of f, so it never differentiates an eigenvector.
    """
    if is_torch(matrices):
        return _differentiable().apply(symmetric(matrices), function, slope)
    values, vectors = eigh(matrices)
    return _composed(function(values), vectors)


def root(matrices: Array, floor: Array = 0.0) -> Array:
    """The symmetric square root, with eigenvalues up to `floor` (a number or (..., 1)) dropped."""
    return _truncated_power(matrices, 0.5, floor)


def inverse_root(matrices: Array, floor: Array = 0.0) -> Array:
    """The pseudo-inverse of `root`."""
    return _truncated_power(matrices, -0.5, floor)


def sigmoid(matrices: Array) -> Array:
    """The logistic function, which puts the eigenvalues in [0, 1]."""
    return matrix_function(
        matrices, lambda x: 0.5 + 0.5 * np.tanh(x / 2), lambda x: 0.25 - 0.25 * np.tanh(x / 2) ** 2
    )


def logit(matrices: Array, margin: float) -> Array:
    """The inverse of `sigmoid`, softened by `margin` so that it is finite on all of [0, 1]."""

    def sides(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.clip(x, 0, 1)
        return inside + margin, 1 - inside + margin

    return matrix_function(
        matrices,
        lambda x: np.log(np.divide(*sides(x))),
        lambda x: 1 / sides(x)[0] + 1 / sides(x)[1],
    )


def clip(matrices: Array, low: float, high: float) -> Array:
    """The nearest symmetric matrices with eigenvalues from `low` to `high`."""
    return matrix_function(
        matrices, lambda x: np.clip(x, low, high), lambda x: 1.0 * ((x >= low) & (x <= high))
    )


def _truncated_power(matrices: Array, power: float, floor: Array) -> Array:
    limit = floor.detach().cpu().numpy() if is_torch(floor) else floor

    def raised(x: np.ndarray, exponent: float) -> np.ndarray:
        kept = x > limit
        return np.where(kept, x, 1) ** exponent * kept

    return matrix_function(
        matrices, lambda x: raised(x, power), lambda x: power * raised(x, power - 1)
    )


def _composed(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((vectors * values[..., None, :]) @ np.ascontiguousarray(vectors.mT))


def _divided_differences(values: np.ndarray, mapped: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    a, b = values[..., :, None], values[..., None, :]
    close = np.abs(a - b) <= 1e-7 * (np.abs(a) + np.abs(b)) + 1e-8 * _reach(mapped, slopes)
    secant = (mapped[..., :, None] - mapped[..., None, :]) / np.where(close, 1, a - b)
    return np.where(close, (slopes[..., :, None] + slopes[..., None, :]) / 2, secant)


def _reach(mapped: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The distance over which f changes by its own size, where cancellation sets in."""
    length = np.abs(mapped) / np.where(slopes == 0, np.inf, np.abs(slopes))
    return np.minimum(np.minimum(length[..., :, None], length[..., None, :]), 1.0)


@cache
def _differentiable() -> Any:
    import torch

    class MatrixFunction(torch.autograd.Function):
        @staticmethod
        def forward(
            ctx: Any, matrices: torch.Tensor, function: Scalar, slope: Scalar
        ) -> torch.Tensor:
            values, vectors = eigh(matrices.detach().cpu().double().numpy())
            ctx.spectrum = values, vectors, function(values), slope
            return torch.from_numpy(_composed(ctx.spectrum[2], vectors)).to(matrices)

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
            values, vectors, mapped, slope = ctx.spectrum
            weights = torch.from_numpy(_divided_differences(values, mapped, slope(values)))
            q = torch.from_numpy(vectors)
            turned = q.mT @ gradient.to(q) @ q
            return (q @ (weights * turned) @ q.mT).to(gradient), None, None

    return MatrixFunction
