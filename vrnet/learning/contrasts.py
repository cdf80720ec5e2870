"""The paper's contrasts R = κ(label 0) / κ(label 1), in ascending order."""

from __future__ import annotations

from collections.abc import Sequence

__all__ = ["TRAINING_CONTRASTS", "VALIDATION_CONTRASTS"]


def _both_ways(ratios: Sequence[int]) -> tuple[float, ...]:
    return (*(1 / ratio for ratio in reversed(ratios)), *map(float, ratios))


TRAINING_CONTRASTS = _both_ways((2, 5, 10, 20, 50, 100))
VALIDATION_CONTRASTS = _both_ways(range(2, 101))
