"""The default Voigt-Reuss net: equivariant, and inside the bounds that its descriptors prove.

The moments fix the top levels of a continued fraction, and the network supplies the rest: a
matrix with eigenvalues in [0, 1], which spectral normalization places between the bounds. It is
a weighted sum of matrices that turn with the sample, with weights from their invariants.

Elastic moments are measured with one Poisson's ratio in both phases. A second sum corrects the
medium for the true ratios, which cannot take the result outside Voigt and Reuss either.
"""

from dataclasses import dataclass

import numpy as np

from vrnet import matrix_functions, spectral
from vrnet.arrays import Array, eye, like, namespace, trace
from vrnet.materials import eigenmoduli, isotropic_tensors
from vrnet.small_matrices import product
from vrnet.solver.blocks import ROUNDING
from vrnet.solver.two_phase import REFERENCE_POISSON, reference_medium
from vrnet.surrogate import moment_bounds
from vrnet.surrogate.architecture import (
    Architecture,
    Arrays,
    Estimate,
    Weights,
    dense,
    dense_weights,
    scaled,
    scaling_weights,
    side_by_side,
)
from vrnet.surrogate.topology_features import topology_features
from vrnet.tensors import ELASTICITY, isotropic_projectors, relative_error

_CHANNELS = 12
_LOG_CONTRAST = np.log(150.0)  # the network sees no more than this, a little past its training
_WEAKEST = 1e-9  # stands in for a void, relative to the other phase


@dataclass(frozen=True)
class MomentNet(Architecture):
    """Conduction and elasticity, in 2D and 3D."""

    @property
    def _elastic(self) -> bool:
        return self.inputs.physics == ELASTICITY

    def prepare(self, descriptors: Array, moduli: Array) -> Arrays:
        """The terms of the continued fraction, and the network's inputs."""
        return self._prepare(descriptors, moduli)[0]

    def initial_weights(self, prepared: Arrays, random: np.random.Generator) -> Arrays:
        """The output layer starts near zero, where the estimate is a mean of the bounds."""
        seeds = prepared["seeds"].shape[1]
        weights = {"mixing": random.normal(0, 0.5 / np.sqrt(seeds), (_CHANNELS, seeds))}
        features, basis = _invariants(weights, prepared)
        weights |= scaling_weights(features)
        sizes = (features.shape[1], *self.widths)
        for layer, width in enumerate(self.widths):
            weights |= dense_weights(f"layer{layer}", sizes[layer], width, random)
        heads = 3 if self._elastic else 1
        return weights | dense_weights("output", sizes[-1], heads * basis.shape[1], random, 0.02)

    def errors(self, weights: Weights, prepared: Arrays, targets: Array, training: bool) -> Array:
        """The relative Frobenius error, which is what users are promised."""
        return relative_error(_closed(prepared, self._medium(weights, prepared)), targets)

    def estimate(self, weights: Weights, descriptors: Array, moduli: Array) -> Estimate:
        """Bounds of order 2k + 1 for conduction, widened by the moments' rounding error.

        For elasticity they come from the weakest and the stiffest phases with the reference
        Poisson's ratio that enclose the true ones, since the medium rises with the phases.
        """
        prepared, moments, phases, medium = self._prepare(descriptors, moduli)
        xp = namespace(phases)
        least, most = (extreme(phases, -1)[..., None, None] for extreme in (xp.amin, xp.amax))
        if self._elastic:
            below = moment_bounds.medium(moments, least[:, 0], least[:, 1]).lower
            above = moment_bounds.medium(moments, most[:, 0], most[:, 1]).upper
        else:
            below = medium.upper - product(prepared["factor"], prepared["factor"].mT)
            above = medium.upper
        rounding = 4 * ROUNDING[np.float32] * xp.amax(most, 1) / xp.amin(least, 1)
        floor = xp.amin(least, 1) * eye(below) / 2
        lower = _closed(
            prepared, below * xp.clip(1 - rounding, 0, 1) + floor * xp.clip(rounding, 0, 1)
        )
        upper = _closed(prepared, above * (1 + xp.clip(rounding, 0, 1e-2)))
        tensor = _closed(prepared, self._medium(weights, prepared))
        if self._elastic:
            tensor = spectral.project(tensor, lower, upper)
        return Estimate(*(prepared["unit"] * matrices for matrices in (tensor, lower, upper)))

    def _prepare(
        self, descriptors: Array, moduli: Array
    ) -> tuple[Arrays, moment_bounds.Factors, Array, moment_bounds.Medium]:
        xp, dim = namespace(descriptors), self.inputs.dim
        reference = like(reference_medium(self.inputs.physics, dim), moduli)
        phases = eigenmoduli(moduli, dim) / reference
        unit = xp.amax(phases[..., -1], 1)[:, None, None]
        phases = xp.clip(phases / xp.where(unit > 0, unit, 1), _WEAKEST, None)
        first, second = phases[:, 0, -1:, None], phases[:, 1, -1:, None]
        fraction = xp.clip(descriptors[:, :1], 0, 1)
        moments = moment_bounds.factors(self.inputs.moments(descriptors))
        medium = moment_bounds.medium(moments, first, second)
        pivot = medium.pivot / xp.sqrt(first * second)
        logarithm, inverse_root = matrix_functions.logarithm_and_inverse_root(pivot, 1e-12)

        sine = moments.sine[:, 0]
        zero, one = isotropic_tensors(phases[:, 0], dim), isotropic_tensors(phases[:, 1], dim)
        share = fraction[..., None]
        spread = xp.sqrt(xp.clip(share * (1 - share), 1e-30, None))
        prepared = {
            "unit": unit,
            "voigt": isotropic_tensors(
                reference * (phases[:, 0] + fraction * (phases[:, 1] - phases[:, 0])), dim
            ),
            "force": spread
            * product(
                isotropic_tensors(xp.sqrt(reference) * (phases[:, 1] - phases[:, 0]), dim), sine
            ),
            "stiffness": product(sine, one + share * (zero - one), sine),
            "cosine": moments.cosine[:, 0],
            "upper": medium.upper,
            "factor": product(medium.link, inverse_root) / (first * second) ** 0.25,
            "offset": logarithm,
        }
        prepared |= self._features(descriptors, moduli, phases, moments, prepared)
        return prepared, moments, phases, medium

    def _features(
        self,
        descriptors: Array,
        moduli: Array,
        phases: Array,
        moments: moment_bounds.Factors,
        prepared: Arrays,
    ) -> Arrays:
        """`scalars`, and the matrices `seeds`, with the stronger phase named phase 1."""
        xp = namespace(descriptors)
        ratios = xp.log(phases[:, 1] / phases[:, 0])
        contrast = ratios[:, -1:]
        # Equal shear moduli leave the choice to the bulk moduli.
        stronger = xp.where(abs(contrast) > 1e-9, contrast, ratios[:, :1]) >= 0
        sign = like(stronger, phases) * 2 - 1
        fraction = xp.clip(descriptors[:, :1], 0, 1)
        seen = xp.clip(abs(contrast), 0, _LOG_CONTRAST)
        shrink = (seen + 1) / (abs(contrast) + 1)
        signs = xp.where(like([0, 1] * self.inputs.steps, phases) > 0, sign, 1)
        connections, projectors = topology_features(self.inputs, descriptors, stronger)
        scalars = [
            sign * xp.log((fraction + 0.01) / (1.01 - fraction)),
            seen,
            xp.exp(-seen),
            connections,
        ]
        identity = eye(moments.logit)[None, None]
        offset = (shrink[..., None] * prepared["offset"])[:, None]
        seeds = [identity, moments.logit * signs[..., None, None], offset, projectors]
        features = {}
        if self._elastic:
            bulk, shear = moduli[..., 0], moduli[..., 1]
            poisson = (3 * bulk - 2 * shear) / xp.where(bulk > 0, 6 * bulk + 2 * shear, 1)
            excess = (xp.clip(poisson, -0.2, 0.5) - REFERENCE_POISSON) * 4
            features["poisson"] = xp.where(stronger, excess, excess[:, [1, 0]])
            spherical = like(isotropic_projectors(ELASTICITY, self.inputs.dim)[None, :1], phases)
            middle = prepared["upper"] - product(prepared["factor"], prepared["factor"].mT) / 2
            position, _ = matrix_functions.logarithm_and_inverse_root(middle, 1e-12)
            scalars.append(features["poisson"])
            seeds += [2 * spherical, (position * shrink[..., None])[:, None]]
        return features | {"scalars": side_by_side(scalars), "seeds": side_by_side(seeds)}

    def _medium(self, weights: Weights, prepared: Arrays) -> Array:
        xp, size = namespace(prepared["seeds"]), self.inputs.size
        features, basis = _invariants(weights, prepared)
        hidden = _silu(dense(weights, "layer0", like(scaled(weights, features), weights["mixing"])))
        for layer in range(1, len(self.widths)):
            change = _silu(dense(weights, f"layer{layer}", hidden))
            hidden = hidden + change if hidden.shape == change.shape else change
        shares = dense(weights, "output", hidden).reshape(len(basis), -1, basis.shape[1])
        sums = (like(shares, basis) @ basis).reshape(len(basis), -1, size, size)
        normalized = matrix_functions.sigmoid(prepared["offset"] + sums[:, 0])
        medium = prepared["upper"] - product(prepared["factor"], normalized, prepared["factor"].mT)
        if not self._elastic:
            return medium
        change = (sums[:, 1:] * prepared["poisson"][..., None, None]).sum(1) / 8
        change = change / xp.sqrt(1 + (change * change).sum((-2, -1)))[:, None, None]
        stretch = eye(change) + change + product(change, change) / 2  # positive definite, near exp
        return product(stretch, medium, stretch)


def _invariants(weights: Weights, prepared: Arrays) -> tuple[Array, Array]:
    """The features (n, f), and the flattened matrices (n, b, m²) that the outputs weight."""
    seeds = prepared["seeds"]
    xp, (count, _, size, _) = namespace(seeds), seeds.shape
    flat = seeds.reshape(count, -1, size * size)
    mixed = (like(weights["mixing"], flat) @ flat).reshape(count, -1, size, size)
    squares = product(mixed, mixed)
    powers = [trace(seeds), trace(squares), xp.einsum("ncij,ncij->nc", squares, mixed)]
    features = xp.concatenate(
        [prepared["scalars"], powers[0] / size, *(xp.arcsinh(p / size) for p in powers[1:])], axis=1
    )
    return features, xp.concatenate([flat, squares.reshape(count, -1, size * size) / 2], axis=1)


def _closed(prepared: Arrays, medium: Array) -> Array:
    voigt, force, stiffness = prepared["voigt"], prepared["force"], prepared["stiffness"]
    return moment_bounds.effective(voigt, force, stiffness, prepared["cosine"], medium)


def _silu(values: Array) -> Array:
    xp = namespace(values)
    if xp is not np:
        return xp.nn.functional.silu(values)
    half = np.multiply(values, 0.5, out=values)
    gate = np.tanh(half)
    gate += 1
    return np.multiply(gate, half, out=gate)
