"""The default network: it closes the continued fraction after any number of solver steps.

The tail Y that it supplies is a sum of harmonic means of the two ends of the materials, with
positive definite matrices as weights. Every true tail has that form, and the weights do not
depend on the contrast. So, whatever the network's weights are, the tensor lies between its bounds,
is continuous in the contrast, and rises with both ends. A small second network says how large the
error is likely to be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrnet._linalg.arrays import Array, constant, eye, like, namespace, trace
from vrnet._linalg.small_matrices import inverse, product
from vrnet.surrogate import layers
from vrnet.surrogate.architecture import FIXED, Arrays, Weights, dense, dense_weights
from vrnet.surrogate.moment_bounds import Medium

POLES = np.array([0.0, 4e-5, 5e-4, 5e-3, 0.04, 0.25, 1.0])
"""The s of each mean ab / ((1 − s) a + s b): from the strong end b to the weak end a."""

_START = np.log([0.1, 0.01, 0.02, 0.06, 0.15, 0.35, 0.4])  # weights whose sum is near √(ab)
_SUMMARY = 16
_ERROR_WIDTHS = (64, 64)
_RARE_WEIGHT = 0.3
TWO_PHASES, FIXED_DEPTH, MIXED = range(3)
"""The calibration factors: for two isotropic phases at a tolerance or a depth, and for the rest."""
NOTHING = 1e-6
"""Errors are relative to at least this share of the solid's own modulus, if the other is void."""


class Tail(NamedTuple):
    """The network's answer for n runs, which serves every contrast."""

    residues: Array  # (n, poles, m, m)
    summary: Array  # (n, f): what the error estimate gets to know of the run

    def at(self, weak: Array) -> Array:
        """Y (n, c, m, m) where the strong end is 1 and the weak one is `weak` (n, c)."""
        poles, size = like(POLES, weak), self.residues.shape[-1]
        means = weak[..., None] / ((1 - poles) * weak[..., None] + poles)
        flat = means @ self.residues.reshape(len(self.residues), len(POLES), -1)
        return flat.reshape(*flat.shape[:2], size, size)


def initial_weights(
    cases: Sequence[Arrays], widths: tuple[int, ...], random: np.random.Generator
) -> Arrays:
    """Random weights for which the tail is near the geometric mean of the two ends."""
    weights = layers.mixing_weights("tail", cases[0]["seeds"], random)
    features, bases = zip(*(_invariants(weights, case) for case in cases), strict=True)
    invariants, outputs = np.concatenate(features), len(POLES) * bases[0].shape[1]
    weights |= layers.perceptron_weights("tail", invariants, widths, outputs, random)
    weights |= dense_weights("summary", widths[-1], _SUMMARY, random)
    unscaled = random.normal(size=(1000, _SUMMARY + 5))
    weights |= layers.perceptron_weights("error", unscaled, _ERROR_WIDTHS, 2, random)
    return weights | {f"{FIXED}calibration": np.ones(3)}


def tail(weights: Weights, features: Arrays) -> Tail:
    """Apply the network to `History.features`."""
    invariants, basis = _invariants(weights, features)
    xp, gate = namespace(basis), features["gate"]
    shares, hidden = layers.perceptron(weights, "tail", invariants)
    exponents = like(shares, basis).reshape(len(basis), len(POLES), -1) @ basis
    exponents = exponents.reshape(len(basis), len(POLES), *gate.shape[1:])
    roots = like(layers.exponential(exponents / 2), gate)
    roots = roots * like(np.exp(_START / 2), gate)[:, None, None]
    roots = xp.concatenate([product(gate, roots[:, 0])[:, None], roots[:, 1:]], axis=1)
    summary = dense(weights, "summary", 0.9 * constant(hidden) + 0.1 * hidden)
    return Tail(product(roots, roots.mT), summary)


def likely_error(
    weights: Weights, summary: Array, medium: Medium, closing: Array, weak: Array
) -> Array:
    """The relative error (n, c) that one case in ten exceeds, before calibration.

    Where a run may have stalled, rare errors are far larger than usual ones, and this is raised.
    """
    usual, rare = error_quantiles(weights, summary, medium, closing, weak)
    return namespace(usual).maximum(usual, _RARE_WEIGHT * rare)


def error_quantiles(
    weights: Weights, summary: Array, medium: Medium, closing: Array, weak: Array
) -> tuple[Array, Array]:
    """The relative errors (n, c) that are exceeded in 10 % and in 1.5 % of the cases.

    Each is the change of `medium`, the tensor, with log Y, times a factor from the network. The
    matrices are (n, c, m, m), for a strong end of 1 and a weak one of `weak` (n, c).
    """
    xp, closing = namespace(closing), constant(closing)
    link, relaxed = medium.link, inverse(medium.pivot + closing)
    response = product(link, relaxed)
    fall = product(response, link.mT)
    size = layers.norm(medium.upper - fall) + NOTHING * (weak < 1e-9)
    change = layers.norm(product(response, closing, response.mT)) / size
    logs = [
        xp.log(xp.clip(values, low, 1 / low)) / 4
        for values, low in (
            (weak + 0 * change, 1e-7),
            (change, 1e-6),
            (layers.norm(fall) / size / (change + 1e-30), 1e-4),
            (size, 1e-7),
            (trace(closing) / trace(medium.pivot), 1e-4),
        )
    ]
    known = xp.broadcast_to(summary[:, None], (*change.shape, summary.shape[-1]))
    inputs = xp.concatenate([known, like(xp.stack(logs, -1), known)], axis=-1)
    factors = xp.exp(xp.clip(layers.perceptron(weights, "error", inputs)[0], -12, 12))
    return change * factors[..., 0] / np.e, change * factors[..., -1]


def _invariants(weights: Weights, features: Arrays) -> tuple[Array, Array]:
    seeds = features["seeds"]
    views = [like(view, seeds) for view in (features["gate"], features["focus"])]
    views[0] = (views[0] - eye(seeds)) / seeds.shape[-1] ** 0.5
    views[1] = views[1] - eye(seeds) / seeds.shape[-1]
    return layers.invariants(weights, "tail", seeds, features["scalars"], views)
