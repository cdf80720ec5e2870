"""Deep datasets, active learning, and what a resumed build depends on."""

import json
import threading
from dataclasses import replace

import h5py
import numpy as np
import pytest

import vrnet
from vrnet import InputError
from vrnet.learning import active, build_dataset, build_runs, building, open_dataset, open_runs
from vrnet.learning.cells import generated_cells
from vrnet.learning.runs import Run
from vrnet.learning.specimens import SHARES, specimen, variety
from vrnet.learning.tail_examples import Labelled
from vrnet.materials import make_materials
from vrnet.solver.problem import make_problem
from vrnet.surrogate.history import WEAKEST
from vrnet.surrogate.inputs import MOMENTS, Inputs
from vrnet.tensors import relative_error

SMALL = {"shapes": 24, "families": ["gaussian_field", "percolation"], "workers": 1}


def test_labels_hold_at_a_million_and_with_voids(tmp_path):
    runs = [run for run in build_runs(tmp_path / "d.h5", count=8, **SMALL).runs if run.shared]
    weak = np.array([1e-2, 1e-6, WEAKEST])
    assert len(runs) > 3
    for run in runs:
        ms = vrnet.generate(**json.loads(run.recipe))
        labels = Labelled([(run, False)], Inputs("conduction", 2, MOMENTS), weak[None]).tensor[0]
        exact = vrnet.solve(ms, (np.array([1e-2, 1e-6, 0]), 1), tol=1e-5).tensor
        known = exact.any((1, 2))
        assert relative_error(labels[known], exact[known]).max() < 1e-3


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
@pytest.mark.parametrize("kind", SHARES)
def test_every_variety_has_the_label_that_the_solver_gives(tmp_path, physics, kind):
    cells = generated_cells(40, ["grains"], [(20, 20)], 0)
    cell = next(cell for cell in cells if variety(cell) == kind)
    ms, materials = specimen(cell, physics)
    run = Run(**building.label_deeply(cell, physics=physics, boundary="periodic")["runs"][-1])
    line = make_problem(ms, make_materials(ms, **materials)).runs[0].line
    ends = np.sort([line.a[0], line.b[0]])
    swap = run.shared and np.diff(materials["conductivity"])[0] < 0
    weak = np.array([[max(ends[0] / ends[1], WEAKEST)]])
    label = ends[1] * Labelled([(run, swap)], Inputs(physics, 2, MOMENTS), weak).tensor[0, 0]
    exact = vrnet.solve(ms, **materials).tensor
    np.testing.assert_allclose(label, exact, atol=2e-3 * np.abs(exact).max() + 1e-7 * ends[1])


def test_an_interrupted_and_extended_build_equals_a_straight_one(tmp_path):
    straight, cancel = build_runs(tmp_path / "a.h5", count=5, **SMALL), threading.Event()
    with pytest.raises(vrnet.Cancelled):
        build_runs(
            tmp_path / "b.h5", count=3, progress=lambda *_: cancel.set(), cancel=cancel, **SMALL
        )
    build_runs(tmp_path / "b.h5", count=3, **SMALL)
    build_runs(tmp_path / "b.h5", count=5, **SMALL)
    for ours, theirs in zip(open_runs(tmp_path / "b.h5").runs, straight.runs, strict=True):
        assert ours.cell == theirs.cell
        np.testing.assert_array_equal(ours.moments, theirs.moments)
    with pytest.raises(InputError, match="with --deep"):
        open_dataset(tmp_path / "a.h5")
    with pytest.raises(InputError, match="seed was 0"):
        build_runs(tmp_path / "a.h5", count=6, seed=1, **SMALL)


def test_cells_of_another_version_are_never_mixed_in(tmp_path, monkeypatch):
    path, label = tmp_path / "cells.h5", building.label_cell
    with monkeypatch.context() as old:
        old.setattr(building, "__version__", "0.0.1")
        old.setattr(building, "label_cell", lambda *a, **k: label(*a, **k) | {"fraction": 0.0})
        build_dataset(path, count=3, **SMALL)
    assert not build_dataset(path, count=3, **SMALL).fraction.any()
    with pytest.warns(UserWarning, match="another version"):
        assert build_dataset(path, count=4, **SMALL).fraction.all()


def test_active_learning_labels_harder_training_cells_and_the_same_test_cells(tmp_path):
    model, settings = vrnet.load_model(), SMALL | {"count": 16}
    plain = build_dataset(tmp_path / "plain.h5", **settings)
    chosen = build_dataset(tmp_path / "active.h5", active="default", **settings)
    held = plain.split != "train"
    np.testing.assert_array_equal(chosen.fraction[held], plain.fraction[held])

    def doubts(data):
        cells = map(data.microstructure, np.flatnonzero(~held))
        return np.array(
            [vrnet.predict(ms, (1, [1e3, 1e-3]), steps=4).likely_error.max() for ms in cells]
        )

    gain = doubts(chosen) - doubts(plain)
    assert gain.min() >= 0 < gain.max()
    other = replace(model, weights={name: 2 * values for name, values in model.weights.items()})
    with pytest.raises(InputError, match="active was"):
        build_dataset(tmp_path / "active.h5", active=other, **settings | {"count": 17})
    with pytest.raises(InputError, match="how sure"):
        active.judge("moments", "conduction", 2)


def test_runs_without_their_own_contrast_and_models_with_two_factors_still_open(tmp_path):
    built = build_runs(tmp_path / "d.h5", count=2, **SMALL)
    with h5py.File(tmp_path / "d.h5", "a") as file:
        del file["weak"]
    opened = open_runs(tmp_path / "d.h5")
    assert np.isnan([run.weak for run in opened.runs]).all()
    np.testing.assert_array_equal(opened.runs[-1].moments, built.runs[-1].moments)

    model, errors = vrnet.load_model(), []
    ms = vrnet.generate("coated", (24, 24))
    for factors in ([2.0, 1.0], [2.0, 1.0, 2.0]):
        weights = {**model.weights, "fixed.calibration": np.float32(factors)}
        replace(model, weights=weights).save(path := tmp_path / f"{len(factors)}.safetensors")
        errors.append(vrnet.predict(ms, (1, 30, 5), model=path).likely_error)
    assert errors[0] == errors[1] > 0
