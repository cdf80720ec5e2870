"""The whole error of an effective tensor: the solver, the grid, the sample and the threshold."""

from vrnet._core.tortuosity import tortuosity_interval
from vrnet.error_budget.budget import Uncertainty
from vrnet.error_budget.measuring import uncertainty
from vrnet.error_budget.subvolumes import Subvolumes

__all__ = ["Subvolumes", "Uncertainty", "tortuosity_interval", "uncertainty"]
