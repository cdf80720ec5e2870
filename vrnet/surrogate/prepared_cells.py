"""Two-phase cells at a fixed depth, ready for any pair of isotropic materials."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vrnet import bounds, spectral
from vrnet._linalg.arrays import Array, common, constant, eye, like, namespace
from vrnet._linalg.small_matrices import product
from vrnet.solver.two_phase import reference_medium
from vrnet.surrogate import closure_net, layers, moment_bounds, poisson_net
from vrnet.surrogate.architecture import FIXED, Arrays, Estimate, Weights
from vrnet.surrogate.closure_net import NOTHING, Tail
from vrnet.surrogate.history import WEAKEST, History
from vrnet.surrogate.inputs import Inputs
from vrnet.surrogate.level_sets import LevelSets, exchanged_topology, two_phase_sets
from vrnet.surrogate.moment_bounds import Factors, Medium
from vrnet.surrogate.moment_terms import closed, first_level, proven_bounds, relative_phases
from vrnet.tensors import ELASTICITY


class _Case(NamedTuple):
    """Cells with their materials, in units of `unit`, and the network's part of the answer."""

    phases: Array
    unit: Array
    level: Arrays
    medium: Medium
    closing: Array
    summary: Array


@dataclass(frozen=True, eq=False)
class PreparedCells:
    """n measured two-phase cells, from `Model.prepare`. The network runs once for all materials.

    Each method takes `Materials.moduli`: one pair (2, k), or one for each cell (n, 2, k). A single
    cell takes any number of pairs. With torch tensors the answers are differentiable.
    """

    weights: Weights = field(repr=False)
    inputs: Inputs
    fraction: Array = field(repr=False)  # (n, 1)
    moments: Factors = field(repr=False)  # from P_2 on
    topology: Array = field(repr=False)
    measured: Array = field(repr=False)  # (n, 1): 0 where the topology is unknown
    _tails: dict[int, Tail] = field(default_factory=dict, repr=False)

    def tensors(self, moduli: Array) -> Array:
        """The effective tensors (n, m, m), between Voigt and Reuss."""
        moduli = self._rows(moduli)
        case = self._case(moduli)
        return case.unit * self._faded(moduli, self._corrected(moduli, case)[0])

    def estimate(self, moduli: Array) -> Estimate:
        """The tensors with the bounds that the moments prove, and kept inside those."""
        moduli = self._rows(moduli)
        case, xp = self._case(moduli), namespace(moduli)
        tensor = self._corrected(moduli, case)[0]
        own = case.medium.lower, case.medium.upper
        lower, upper = proven_bounds(case.level, self.moments, case.phases, own)
        if self.inputs.physics == ELASTICITY:  # the correction knows only Voigt and Reuss
            tensor = kept_within(tensor, lower, upper)
        lower = lower * xp.clip(self._weakness(moduli), 0, 1)
        return Estimate(*(case.unit * self._faded(moduli, m) for m in (tensor, lower, upper)))

    def likely_error(self, moduli: Array) -> Array:
        """The relative Frobenius error (n,) that one case in ten exceeds."""
        return (self.tail_error(moduli) ** 2 + self.correction_error(moduli) ** 2) ** 0.5

    def tail_error(self, moduli: Array) -> Array:
        """The part (n,) of the likely error that more steps would remove."""
        moduli = self._rows(moduli)
        case, xp = self._case(moduli), namespace(moduli)
        first, second = case.medium.first, case.medium.second
        whole = moment_bounds.medium(self._from_the_top, first, second, 0)
        whole = whole.scaled(self._sets[1].root(self.inputs.dim)[:1])
        whole = Medium(*(part[:, None] for part in whole))
        weak, closing = xp.minimum(first, second)[:, 0], case.closing[:, None]
        error = closure_net.likely_error(self.weights, case.summary, whole, closing, weak)[:, 0]
        anything = layers.norm(self._faded(moduli, whole.upper[:, 0])) > 1e-25
        return error * self.weights[f"{FIXED}calibration"][closure_net.FIXED_DEPTH] * anything

    def correction_error(self, moduli: Array) -> Array:
        """The part (n,) that comes from Poisson's ratios other than the one that was measured."""
        moduli = self._rows(moduli)
        tensor, error = self._corrected(moduli, self._case(moduli))
        size = layers.norm(tensor) + NOTHING * (self._weakness(moduli)[:, 0, 0] < 10)
        return error / size * (layers.norm(self._faded(moduli, tensor)) > 1e-25)

    def correction_inputs(self, moduli: Array) -> tuple[Arrays, Arrays, Array]:
        """What the Poisson correction is trained on: its features, the first level and the unit."""
        case = self._case(moduli)
        return self._correction_features(moduli, case), case.level, case.unit

    def take(self, rows: np.ndarray, moduli: Array) -> "PreparedCells":
        """These rows, which may repeat, with the network's answers that `moduli` need."""
        tails = {
            stronger: Tail(*(part[rows] for part in self._tail(stronger)))
            for stronger in np.unique(moduli[:, 1, -1] >= moduli[:, 0, -1]).astype(int).tolist()
        }
        parts = self.fraction[rows], Factors(*(part[rows] for part in self.moments))
        return PreparedCells(
            self.weights, self.inputs, *parts, self.topology[rows], self.measured[rows], tails
        )

    def _rows(self, moduli: Array) -> Array:
        moduli = like(common(moduli, self.fraction)[0], self.fraction)
        return moduli.reshape(-1, *moduli.shape[-2:])

    def _case(self, moduli: Array) -> _Case:
        xp = namespace(moduli)
        phases, unit = relative_phases(self.inputs, moduli, WEAKEST)
        first, second = phases[:, 0, -1:, None], phases[:, 1, -1:, None]
        weak, rising = xp.minimum(first, second)[:, 0], moduli[:, 1, -1] >= moduli[:, 0, -1]
        tails = [self._tail(int(up)) for up in (True, False) if (rising == up).any()]
        closing = xp.where(rising[:, None, None], *(tails[i].at(weak)[:, 0] for i in (0, -1)))
        summary = xp.where(rising[:, None], tails[0].summary, tails[-1].summary)
        level = first_level(self.inputs, self.fraction, self.moments.at(0), phases)
        medium = moment_bounds.medium(self.moments, first, second)
        return _Case(phases, unit, level, medium, closing, summary)

    def _corrected(self, moduli: Array, case: _Case) -> tuple[Array, Array]:
        if self.inputs.physics != ELASTICITY:
            tensor = closed(case.level, case.medium.closed(case.closing))
            return tensor, 0 * tensor[:, 0, 0]
        known = self._correction_features(moduli, case)
        return poisson_net.corrected(self.weights, known, case.level)

    def _correction_features(self, moduli: Array, case: _Case) -> Arrays:
        logits, medium = self.moments.logit[:, : poisson_net.MOMENTS], case.medium
        return poisson_net.features(
            self.inputs,
            self.fraction,
            logits,
            self._sets,
            moduli,
            case.phases,
            medium.closed(case.closing),
        )

    def _weakness(self, moduli: Array) -> Array:
        """(n, 1, 1): the weaker phase over the least that the fraction is evaluated with."""
        xp, shear = namespace(moduli), moduli[..., -1]
        strong = xp.amax(shear, 1)
        return (xp.amin(shear, 1) / xp.where(strong > 0, strong, 1) / WEAKEST)[:, None, None]

    def _faded(self, moduli: Array, tensors: Array) -> Array:
        xp, share = namespace(moduli), self._weakness(moduli)
        if (share >= 1).all():
            return tensors
        rising = (moduli[:, 1, -1] >= moduli[:, 0, -1])[:, None, None]
        carrying = xp.where(rising, self._sets[1].carrying[:, 0], self._sets[0].carrying[:, 0])
        return faded(tensors, carrying, share)

    def _tail(self, stronger: int) -> Tail:
        if stronger not in self._tails:
            moments = self._from_the_top
            history = History.of(moments, exchanged=not stronger)
            features = history.features(self._sets[stronger], self.inputs)
            self._tails[stronger] = closure_net.tail(self.weights, features)
        return self._tails[stronger]

    @cached_property
    def _from_the_top(self) -> Factors:
        xp, identity = namespace(self.fraction), eye(self.moments.clipped)
        top = moment_bounds.factors(self.fraction[..., None, None] * identity)
        return Factors(*(xp.concatenate(pair, 1) for pair in zip(top, self.moments, strict=True)))

    @cached_property
    def _sets(self) -> tuple[LevelSets, LevelSets]:
        """The level set of phase 0 and that of phase 1."""
        inputs, fraction = self.inputs, self.fraction[:, 0]
        reference = like(reference_medium(inputs.physics, inputs.dim), fraction)
        exchanged = exchanged_topology(self.topology, inputs.dim)
        return (
            two_phase_sets(inputs, 1 - fraction, exchanged, reference).known(self.measured),
            two_phase_sets(inputs, fraction, self.topology, reference).known(self.measured),
        )


def kept_within(tensors: Array, lower: Array, upper: Array) -> Array:
    """The tensors (n, m, m), with those that leave their bounds projected back."""
    xp = namespace(tensors)
    unit = xp.amax(abs(constant(upper)), (-2, -1))[:, None, None]
    unit = xp.where(unit > 0, unit, 1)
    scaled = tensors / unit, lower / unit, upper / unit
    plain = [np.asarray(constant(matrices)) for matrices in scaled]
    outside = like(bounds.violation(*plain), tensors)[:, None, None] > 1e-13
    return (
        xp.where(outside, unit * spectral.project(*scaled), tensors) if outside.any() else tensors
    )


def faded(tensors: Array, carrying: Array, share: Array) -> Array:
    """Tensors for a weak phase that is `share` (n, 1, 1) of the one that they were found for.

    What the strong phase does not carry is proportional to the weak one, and 0 with a void.
    """
    xp = namespace(tensors)
    root = xp.where(share > 0, xp.clip(share, 1e-300, 1) ** 0.5, 0)
    scaling = carrying + root * (eye(carrying) - carrying)
    return product(scaling, tensors, scaling)


def prepare_descriptors(weights: Weights, inputs: Inputs, descriptors: Array) -> PreparedCells:
    """The cells of descriptor vectors (n, f)."""
    topology, measured = inputs.topology(descriptors)
    moments = moment_bounds.factors(inputs.moments(descriptors))
    fraction, measured = descriptors[:, :1].clip(0, 1), measured.clip(0, 1)
    return PreparedCells(weights, inputs, fraction, moments, topology, measured)
