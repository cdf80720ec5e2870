"""Numbers that describe a microstructure."""

from vrnet.descriptors.paper import PAPER_NAMES, paper_descriptors

__all__ = ["PAPER_NAMES", "paper_descriptors"]
