"""The moments of a continuous medium, whose gradient by the voxels stands in for the grid's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vrnet import matrix_functions
from vrnet.descriptors.moments import canonical_moments
from vrnet.materials import isotropic_tensors
from vrnet.solver import Blocks
from vrnet.solver.two_phase import reference_medium
from vrnet.tensors import CONDUCTION, mandel_basis

_NUDGE = 1e-5


def projectors(normals: np.ndarray, physics: str) -> np.ndarray:
    """Γ(n) (..., m, m): onto the gradients or strains that a wave with normal n (..., d) can have.

    It is also the P_2 of a laminate with that normal.
    """
    dim = normals.shape[-1]
    span = normals[..., None]
    if physics != CONDUCTION:
        root = isotropic_tensors(np.sqrt(reference_medium(physics, dim)), dim)
        span = root @ np.einsum("aij,...j->...ai", mandel_basis(dim), normals)
    gram = span.mT @ span + 1e-20 * np.eye(span.shape[-1])
    return np.asarray(span @ np.linalg.solve(gram, span.mT))


def wave_projectors(shape: tuple[int, ...], physics: str) -> np.ndarray:
    """Γ for each wave of a real FFT of this shape; zero for the mean."""
    waves = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    return projectors(np.stack(np.meshgrid(*waves, indexing="ij"), -1), physics).astype(np.float32)


def voxel_slopes(
    mask: np.ndarray, gamma: np.ndarray, steps: int, read: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """(l, *shape): the derivative by each voxel of `read`, from moments (..., 2k, m, m) to (..., l)."""
    import torch

    with torch.enable_grad():
        density = torch.tensor(mask, dtype=torch.float32, requires_grad=True)
        blocks = _lanczos(density, torch.from_numpy(gamma), steps)
        # The map from the blocks to the moments is small and not in torch: take differences.
        point = blocks.detach().double().numpy()
        nudges = _NUDGE * np.eye(point.size).reshape(-1, *point.shape)
        trials = point + np.stack([nudges + nudges.mT, -nudges - nudges.mT]) / 2
        ahead, behind = read(canonical_moments(Blocks(trials[:, :, ::2], trials[:, :, 1::2])))
        chain = torch.tensor((ahead - behind).T / (2 * _NUDGE)).to(blocks)
        slopes = [
            torch.autograd.grad(blocks.flatten(), density, row, retain_graph=True)[0]
            for row in chain
        ]
    return np.nan_to_num(torch.stack(slopes).numpy())


def _lanczos(density: Any, gamma: Any, steps: int) -> Any:
    """A_0, B_1, A_1, …, A_k of multiplication by the density, among the compatible fields."""
    import torch

    axes, size = tuple(range(density.ndim)), gamma.shape[-1]

    def compatible(fields: Any) -> Any:
        spectrum = torch.view_as_real(torch.fft.rfftn(fields, dim=axes)).flatten(-2)
        projected = torch.view_as_complex((gamma @ spectrum).unflatten(-1, (size, 2)))
        return torch.fft.irfftn(projected, density.shape, dim=axes)

    def inner(a: Any, b: Any) -> Any:
        return a.reshape(-1, size).T @ b.reshape(-1, size) / density.numel()

    weight, identity = density[..., None, None], torch.eye(size)
    blocks, previous = [density.mean() * identity], 0 * weight * identity
    residual = compatible(weight * identity)
    for step in range(steps):
        square = inner(residual, residual) + 1e-7 * identity
        basis = residual @ matrix_functions.inverse_root(square)
        blocks += [matrix_functions.root(square), inner(basis, weight * basis)]
        if step + 1 < steps:
            residual = compatible(weight * basis) - basis @ blocks[-1] - previous @ blocks[-2]
            previous = basis
    return torch.stack(blocks)
