"""The datasets in data/ are complete, and today's generators and solver still give them."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from vrnet import generators
from vrnet.descriptors import paper_descriptors
from vrnet.descriptors.topology import topology
from vrnet.learning import build_dataset, open_dataset
from vrnet.tensors import relative_error

FOLDER = Path(__file__).parents[1] / "data" / "datasets"
COUNTS = {
    "conduction-2d": 30_000,
    "conduction-3d": 10_000,
    "elasticity-2d": 10_050,
    "elasticity-3d": 3_040,
}


@cache
def shipped(name):
    return open_dataset(FOLDER / f"{name}.h5")


def identities(data):
    return {
        (r["family"], r["seed"], split) for r, split in zip(data.recipes, data.split, strict=True)
    }


@pytest.mark.parametrize("name", COUNTS)
def test_cells_are_distinct_balanced_and_proven(name):
    data = shipped(name)
    assert len({cell[:2] for cell in identities(data)}) == len(data) == COUNTS[name]
    families = generators.families(data.dim)
    assert Counter(data.family) == dict.fromkeys(families, len(data) // len(families))
    for split in ("validation", "test"):
        assert np.mean(data.split == split) == pytest.approx(0.1, abs=0.001)
    if data.physics == "conduction":
        assert data.samples([0.01, 100]).error.max() <= 5e-4
    else:
        assert data.samples(extra=True).error.max() <= 2e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_recipes_still_give_the_stored_cells(dim):
    data = shipped(f"paper-{dim}d")
    for cell in range(2 * len(generators.families(dim))):
        ms = data.microstructure(cell)
        assert ms.fraction == data.fraction[cell]
        np.testing.assert_allclose(topology(ms), data.topology[cell], atol=1e-3)
    np.testing.assert_allclose(paper_descriptors(ms), data.paper[cell], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_paper_sets_are_cells_of_the_large_ones_in_the_same_splits(dim):
    assert identities(shipped(f"paper-{dim}d")) < identities(shipped(f"conduction-{dim}d"))


@pytest.mark.parametrize("name", COUNTS)
def test_the_default_settings_rebuild_them(name, tmp_path):
    stored = shipped(name).select(slice(2))
    settings = {"dim": stored.dim, "physics": stored.physics, "count": 2, "workers": 1}
    again = build_dataset(tmp_path / "again.h5", **settings)
    assert again.recipes == stored.recipes
    new, old = again.samples(), stored.samples()
    np.testing.assert_allclose(new.moduli, old.moduli, rtol=1e-6)
    assert np.all(relative_error(new.tensor, old.tensor) <= new.error + old.error)
