"""The cells and materials on which benchmarks/accuracy.py tests the default model."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import vrnet
from vrnet import Microstructure, generators
from vrnet.learning import specimens
from vrnet.learning.cells import DatasetCell, generated_cells

ROWS = (
    "conduction, contrast up to 100",
    "conduction, contrast 100 to 1e6, and voids",
    "conduction, 3 to 5 phases, or anisotropic",
    "stiffness, contrast up to 100, ν up to 0.499",
    "stiffness beyond that, and voids",
    "stiffness, 3 to 5 phases, or anisotropic",
)
SEEDS = {"validation": 7001, "test": 7003}  # no dataset has them
CELLS = {  # how many from each two-phase family, and the sides of their grids
    ("conduction", 2): (6, (96, 128)),
    ("conduction", 3): (3, (32, 40)),
    ("elasticity", 2): (4, (64, 80)),
    ("elasticity", 3): (2, (20, 24, 32)),
}
CROP_SIDES = {("conduction", 2): 192, ("conduction", 3): 48, ("elasticity", 2): 96}
CROP_SIDES["elasticity", 3] = 24


@dataclass(frozen=True)
class Trial:
    """One prediction. `hardest` names its materials if they are among the row's hardest."""

    row: int
    family: str
    scan: bool
    ms: Microstructure
    materials: dict[str, Any]
    hardest: str = ""


def generated_trials(physics: str, dim: int, split: str) -> Iterator[Trial]:
    """The two-phase families in turn, then as many cells with more phases or anisotropic ones."""
    each, sides = CELLS[physics, dim]
    names, shapes = generators.families(dim, "two-phase"), [(side,) * dim for side in sides]
    for cell in generated_cells(each * len(names), names, shapes, SEEDS[split]):
        random = np.random.default_rng(cell.seed)
        yield from _two_phase_trials(cell.microstructure(), cell.family, False, physics, random)
    names += generators.families(dim, "three-phase") * 3
    pool = generated_cells(40 * len(names), names, shapes, SEEDS[split] + 10)
    complex_cells = [cell for cell in pool if _is_complex(cell)]
    for cell in complex_cells[: each * len(names) // (1 + (physics != "conduction"))]:
        ms, materials = specimens.specimen(cell, physics)
        yield Trial(2 if physics == "conduction" else 5, cell.family, False, ms, materials, "all")


def scan_trials(physics: str, dim: int, scans: dict[str, Microstructure]) -> Iterator[Trial]:
    """Crops from the middle and a corner. Of more phases, two are made too."""
    side, random = CROP_SIDES[physics, dim], np.random.default_rng(SEEDS["test"])
    for name, scan in scans.items():
        if scan.ndim < dim or min(scan.shape[:dim]) < side:
            continue
        for place in (0.5, 0.0):
            starts = [round(place * (n - side)) for n in scan.shape[:dim]]
            labels = scan.labels[tuple(slice(start, start + side) for start in starts)]
            labels = labels if labels.ndim == dim else labels[..., labels.shape[-1] // 2]
            ms = Microstructure(np.unique(labels, return_inverse=True)[1].reshape(labels.shape))
            if ms.phases > 1:
                pair = Microstructure(ms.labels != ms.fractions.argmax())
                yield from _two_phase_trials(pair, name, True, physics, random)
            for decades in (1, 2, 4, np.inf) if ms.phases > 2 else ():
                levels = np.r_[0, 1, random.random(ms.phases - 2)]
                values = random.permutation(10 ** (min(decades, 4) * levels))
                values[values.argmin()] *= decades < np.inf
                row, materials = 2, {"conductivity": values.tolist()}
                if physics != "conduction":
                    ratios = random.uniform(0.1, 0.45, ms.phases).tolist()
                    row, materials = 5, {"young": values.tolist(), "poisson": ratios}
                yield Trial(row, name, True, ms, materials, "all")


def read_scans(folder: Path) -> dict[str, Microstructure]:
    """The files that load without options and have two to five phases."""
    scans = {}
    for path in sorted(path for path in folder.rglob("[!.]*") if path.is_file()):
        try:
            scan = vrnet.load(path)
        except vrnet.InputError:
            continue
        same = any(np.array_equal(scan.labels, other.labels) for other in scans.values())
        if 2 <= scan.phases <= 5 and not same:
            scans[path.name] = scan
    return scans


def _is_complex(cell: DatasetCell) -> bool:
    three = generators.FAMILIES[cell.family].phases > 2
    return three or specimens.variety(cell) != specimens.TWO_PHASE


def _two_phase_trials(
    ms: Microstructure, family: str, scan: bool, physics: str, random: np.random.Generator
) -> Iterator[Trial]:
    """Contrasts are even in the logarithm, and either label may be the stronger."""
    conduction = physics == "conduction"
    low, high = (0, 1) if conduction else (3, 4)
    draws = [
        (low, 10 ** random.uniform(0.3, 1.15), ""),
        (low, 10 ** random.uniform(1.15, 2), ""),
        (low, 100, "100"),
        (high, 10 ** random.uniform(2, 4), ""),
        (high, 1e6 if conduction else 1e4, "highest"),
        (high, np.inf, "void"),
    ]
    for row, contrast, hardest in draws + [(low, 100, "rubber")] * (not conduction):
        order = random.permutation(2)
        if contrast == np.inf and ms.fractions[order.argmax()] < 0.3:
            order = 1 - order  # or most answers would be a plain zero
        values = np.array([1 / contrast, 1.0])[order].tolist()
        ratios = random.uniform(0.05, 0.45, 2)
        ratios[0] = 0.499 if hardest == "rubber" else ratios[0]
        elastic = {"young": values, "poisson": ratios[order].tolist()}
        yield Trial(
            row, family, scan, ms, {"conductivity": values} if conduction else elastic, hardest
        )
