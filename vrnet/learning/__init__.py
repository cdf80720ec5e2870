"""Datasets, training and evaluation. Names load on first use: only training needs torch."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vrnet.learning.building import build_dataset
    from vrnet.learning.contrasts import TRAINING_CONTRASTS, VALIDATION_CONTRASTS
    from vrnet.learning.dataset import Dataset, Samples
    from vrnet.learning.evaluation import evaluate
    from vrnet.learning.storage import open_dataset
    from vrnet.learning.training import TrainingConfig, train

__all__ = [
    "TRAINING_CONTRASTS",
    "VALIDATION_CONTRASTS",
    "Dataset",
    "Samples",
    "TrainingConfig",
    "build_dataset",
    "evaluate",
    "open_dataset",
    "train",
]

_MODULES = {
    "TRAINING_CONTRASTS": "contrasts",
    "VALIDATION_CONTRASTS": "contrasts",
    "Dataset": "dataset",
    "Samples": "dataset",
    "TrainingConfig": "training",
    "build_dataset": "building",
    "evaluate": "evaluation",
    "open_dataset": "storage",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
