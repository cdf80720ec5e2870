"""Numbers that describe a microstructure."""

from vrnet.descriptors.paper import PAPER_NAMES, paper_descriptors
from vrnet.descriptors.summary import KINDS, describe

__all__ = ["KINDS", "PAPER_NAMES", "describe", "paper_descriptors"]
