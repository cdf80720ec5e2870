"""A file's own values on the x, y, z grid, before they become labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from vrnet.formats.counting import distinct

MAX_LABELS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """`data` is indexed [x, y] or [x, y, z] and holds greys or labels as the file has them.

    A picture of a few colours holds each colour's rank by brightness, and `colours` names them.
    `labelled` says that the format calls the values labels, `declared` lists the labels that it
    declares, present or not, and `lossy` says that compression may have added noise.
    """

    data: np.ndarray
    spacing: tuple[float, ...]
    name: str = ""
    colours: tuple[str, ...] | None = None
    labelled: bool = False
    declared: tuple[int, ...] | None = None
    lossy: bool = False
    source: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """Voxels along x, y and z."""
        return self.data.shape

    @cached_property
    def is_grey(self) -> bool:
        """Whether it takes a threshold to find the phases."""
        if self.labelled or self.colours is not None:
            return False
        values = distinct(self.data, MAX_LABELS)
        if values is None:
            return True
        # Mild JPEG noise adds only a few values, each next to a true one.
        return bool(self.lossy and len(values) > 2 and np.diff(values).min() <= 4)

    def __repr__(self) -> str:
        shape = "×".join(map(str, self.shape))
        return f"Volume({self.name!r}, {shape} voxels of {self.data.dtype})"
