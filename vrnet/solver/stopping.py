"""When a run may stop: on the gap where a lower bound exists, and else on an estimate."""

import numpy as np

from vrnet._linalg.arrays import symmetric
from vrnet._linalg.matrix_functions import clip
from vrnet.solver.blocks import Bracket

_NOTHING = 1e-6  # of the solid's own modulus: a porous cell below this counts as a mechanism
_WEAK_SLACK = 10  # times tol: the error allowed in any one direction, relative to itself
_CONCENTRATION = 10  # the most that a soft solid is taken to add, over its own modulus


def unresolved_share(strengths: np.ndarray, steps: int) -> float:
    """What the solids that a run cannot yet tell from a void may add, over the strongest one.

    The upper bound can rest on their level for many steps, and then fall again.
    """
    return float(_CONCENTRATION * strengths[strengths * steps**2 < 1].max(initial=0))


class StoppingRule:
    """Follows a bracket step by step. `outer` takes its bounds, on both sides, to real tensors.

    Without a lower bound, the error is taken as the upper bound's fall over the last third of the
    steps. That exceeds what is left to fall as long as the error shrinks at least like 1/steps².
    Up to the `unresolved_share` of the phases' `strengths`, the last three quarters count.

    A norm hardly sees the shear of a rubber, or the transverse stiffness of a ply. With
    `every_direction` the weak directions count as well, each against its own size.
    """

    def __init__(
        self,
        bracket: Bracket,
        outer: np.ndarray,
        tol: float,
        porous: bool,
        every_direction: bool,
        strengths: np.ndarray,
    ) -> None:
        self._strengths = strengths if porous else np.zeros(0)
        self._bracket, self._outer, self._tol, self._porous = bracket, outer, tol, porous
        self._every_direction, self._scale = every_direction, _norm(outer @ outer.T)
        self._uppers: list[np.ndarray] = []
        self.errors, self.error, self.proven, self.finished = np.ones(1), 1.0, False, False

    def assess(self) -> None:
        """Update the members' `errors`, whether they are `proven`, and whether to stop."""
        bracket = self._bracket
        provable = bracket.provable
        self.proven = bool(provable.all())
        bounds = symmetric(
            self._outer @ np.array([bracket.lower, bracket.upper, bracket.floor]) @ self._outer.T
        )
        self._lower, self._upper, floor = bounds
        size = _norm(self._lower)
        gap, floor = self._sizes(np.array([self._upper - self._lower, floor]))
        self._narrow = provable & (gap < size / 2)
        if not self.proven:
            self._uppers.append(self._upper)
            back = max(4, len(self._uppers) // 3)
            known = back < len(self._uppers)
            fall = self._sizes(self._uppers[-1 - back] - self._upper) if known else np.inf
            if share := unresolved_share(self._strengths, len(self._uppers)):
                longer = _norm(self._uppers[len(self._uppers) // 4] - self._upper)
                fall = np.maximum(fall, np.minimum(longer, share * self._scale))
            least = self._porous * _NOTHING * np.minimum(self._scale, 15)  # not a rubber's bulk
            size = np.where(provable, size, _norm(self._upper) + least)
            floor = np.where(provable, floor, bracket.rounding * self._scale)
            gap = np.where(provable, gap, fall + floor)
        # Only with voids is the estimate trusted: a weak phase can stall the fall for many steps.
        self.errors = np.where(provable | self._porous, gap / size, np.inf)[..., 0, 0]
        self.error = float(self.errors.max())
        allowed = self._tol * size
        self.finished = not (
            (gap > allowed) & ((floor < 0.9 * allowed) | (gap > 1.5 * floor))
        ).any()

    def answer(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tensor, and the lower and the upper bound."""
        upper = self._upper
        if not self.proven and (np.linalg.eigvalsh(upper) < -1e-15 * _norm(upper)[..., 0]).any():
            upper = clip(upper, 0, np.inf)
        # While the gap is wide, the upper bound is by far the nearer one.
        return np.where(self._narrow, (self._lower + upper) / 2, upper), self._lower, upper

    def _sizes(self, errors: np.ndarray) -> np.ndarray:
        """The errors' norms, raised to what their worst direction counts for."""
        if not self._every_direction:
            return _norm(errors)
        values, vectors = np.linalg.eigh(self._upper)
        size = _norm(self._upper)
        least = 1e-3 if self._porous else 1e-14  # a mechanism has no size of its own
        weights = vectors / np.sqrt(np.maximum(values[..., None, :] / size, least))
        worst = np.abs(np.linalg.eigvalsh(weights.mT @ errors @ weights)).max(-1)[..., None, None]
        return np.asarray(np.maximum(_norm(errors), worst / _WEAK_SLACK))


def _norm(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt((matrices * matrices).sum((-2, -1), keepdims=True)) + 1e-150)
