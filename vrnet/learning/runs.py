"""Deep datasets: solver runs long enough to label every contrast, and their files."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vrnet._runtime.files import atomic_write
from vrnet.learning import hdf5
from vrnet.learning.cells import SPLITS

FORMAT = "vrnet-runs"
VERSION = 1
_TEXT = ("family", "split", "recipe")


@dataclass(frozen=True, eq=False)
class Run:
    """One run on one cell, along a line of materials whose end at x = 1 is the stronger.

    `moments` are P_1 to P_(2k+1), packed. `strength`, `fractions` and `topology` describe the level
    sets. A `shared` run is a two-phase cell's for every contrast, either way round, and has the
    `recipe` that generates it. `position` (2, k) places two isotropic phases on the line, or is
    NaN; `locking_free` says that B-bar elements were used. Unless the run is shared, `weak` is the
    weak end over the strong one for the materials that it was made for.
    """

    cell: int
    family: str
    split: str
    recipe: str
    shared: bool
    locking_free: bool
    reference: np.ndarray
    position: np.ndarray
    moments: np.ndarray
    strength: np.ndarray
    fractions: np.ndarray
    topology: np.ndarray
    weak: float = np.nan

    @property
    def mixed(self) -> bool:
        """Whether the cell has more than two phases, or anisotropic ones."""
        return bool(np.isnan(self.position).any())

    @property
    def steps(self) -> int:
        """k."""
        return len(self.moments) // 2


_RAGGED = ("moments", "strength", "fractions", "topology")


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """A deep dataset, from `build_runs` or `open_runs`. `train` takes it like a `Dataset`.

    `info` holds the settings that it was built with.
    """

    info: Mapping[str, Any]
    runs: Sequence[Run]

    @property
    def physics(self) -> str:
        """Either "conduction" or "elasticity"."""
        return str(self.info["physics"])

    @property
    def dim(self) -> int:
        """2 or 3."""
        return int(self.info["dim"])

    @property
    def family(self) -> np.ndarray:
        """Each cell's generator family."""
        return np.array(list({run.cell: run.family for run in self.runs}.values()))

    @property
    def split(self) -> np.ndarray:
        """Each cell's split: "train", "validation" or "test"."""
        return np.array(list({run.cell: run.split for run in self.runs}.values()))

    @property
    def counts(self) -> dict[str, int]:
        """The number of cells in each split."""
        counts = Counter(self.split.tolist())
        return {split: counts[split] for split in SPLITS}

    def __len__(self) -> int:
        return sum(self.counts.values())

    def __repr__(self) -> str:
        splits = ", ".join(f"{count:,} {name}" for name, count in self.counts.items())
        return f"Runs({self.physics}, {self.dim}D, {len(self):,} cells: {splits})"

    def select(self, split: str) -> Runs:
        """The runs of one split."""
        return Runs(self.info, [run for run in self.runs if run.split == split])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the HDF5 file that `open_runs` reads."""
        with atomic_write(path) as draft, h5py.File(draft, "w") as file:
            file.attrs.update(format=FORMAT, version=VERSION, settings=json.dumps(dict(self.info)))
            for name in (entry.name for entry in fields(Run)):
                values = [getattr(run, name) for run in self.runs]
                if name in _RAGGED:
                    hdf5.write_column(file, f"{name}_rows", np.array([len(v) for v in values]))
                column = np.concatenate(values) if name in _RAGGED else np.array(values)
                hdf5.write_column(file, name, column)


def holds_runs(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a deep dataset."""
    if not (Path(path).is_file() and h5py.is_hdf5(path)):
        return False
    with hdf5.reading(Path(path)) as file:
        return str(file.attrs.get("format")) == FORMAT


def open_runs(path: str | os.PathLike[str]) -> Runs:
    """Read a deep dataset.

    Parameters
    ----------
    path
        A file that `build_runs` or `vrnet dataset --deep` wrote.

    Returns
    -------
    Runs

    Examples
    --------
    >>> import tempfile
    >>> from vrnet.learning import build_runs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = build_runs(f"{folder}/cells.h5", count=2, shapes=16, workers=1)
    ...     open_runs(f"{folder}/cells.h5").dim
    2
    """
    with hdf5.reading(Path(path)) as file:
        settings, columns = hdf5.settings(file, Path(path), FORMAT, VERSION), []
        for name in (entry.name for entry in fields(Run)):
            if name == "weak" and name not in file:  # the last column is optional
                break
            column = file[name][...]
            if name in _RAGGED:
                columns.append(np.split(column, np.cumsum(file[f"{name}_rows"][:-1])))
            elif name in _TEXT:
                columns.append([text.decode() for text in column])
            else:
                columns.append(column.tolist() if column.ndim == 1 else list(column))
        return Runs(settings, [Run(*row) for row in zip(*columns, strict=True)])
