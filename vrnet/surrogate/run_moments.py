"""The canonical moments of a solver run that may go on for hundreds of steps."""

import numpy as np

from vrnet.descriptors.moments import EXCESS, MomentRecurrence, shifted
from vrnet.solver.blocks import Blocks
from vrnet.solver.lanczos import Level

_WIDEST = 1e-3


class RunMoments:
    """Lanczos levels of an operator X, and the moments of (X + margin) / (1 + 2 margin).

    Rounding moves the ends of the spectrum a little outside [0, 1], and a deep run finds that out.
    The margin then grows until all moments are in range again.
    """

    def __init__(self, mean: np.ndarray, rounding: float) -> None:
        self.rounding, self.margin = rounding, rounding
        self._levels: list[Level] = [(0 * mean, mean)]
        self._restart()

    @property
    def steps(self) -> int:
        """k, the number of levels after the mean."""
        return len(self._levels) - 1

    @property
    def moments(self) -> np.ndarray:
        """P_1 to P_(2k+1), as (2k + 1, m, m)."""
        return np.concatenate(self._moments)

    @property
    def blocks(self) -> Blocks:
        """The levels, for the solver's proven bounds."""
        stacked: np.ndarray = np.array(self._levels)
        return Blocks(stacked[:, 1], stacked[1:, 0], self.rounding)

    def extend(self, level: Level) -> None:
        """Add the next level."""
        self._levels.append(level)
        self._moments.append(self._recurrence.step(*shifted(level, self.margin)))
        while self._recurrence.excess > EXCESS and self.margin < _WIDEST:
            self.margin *= 4
            self._restart()

    def _restart(self) -> None:
        mean = shifted(self._levels[0], self.margin)[1]
        self._recurrence = MomentRecurrence(mean)
        pairs = [self._recurrence.step(*shifted(level, self.margin)) for level in self._levels[1:]]
        self._moments = [mean[None], *pairs]
