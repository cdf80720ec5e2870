"""The default model at any contrast and with any phases: its laws, its depth and its error."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import torch

import vrnet
from vrnet import InputError, Microstructure, Phase, bounds, load_model, predict, solve
from vrnet.descriptors.moments import measure_moments
from vrnet.descriptors.topology import topology
from vrnet.generators import families, random_recipe
from vrnet.materials import make_materials
from vrnet.solver.problem import LineRun
from vrnet.surrogate import DEFAULT_TOL, Measurement, predict_from
from vrnet.tensors import relative_error, rotate

SEED = 2**42  # no dataset draws seeds this large
BLEND = vrnet.generate("gaussian_field", (72, 72), 0.5, SEED, size=0.1)
DISCS = vrnet.generate("circles", (64, 64), 0.4, SEED, overlap=-0.2)
STRIPES = vrnet.generate("layers", (64, 64), 0.5, SEED, waviness=0.3)
FOAM = vrnet.generate("gaussian_field", (20, 20, 20), 0.4, SEED)
THREE = vrnet.generate("coated", (64, 64), seed=SEED)
FIBRE = Phase(conductivity=(50, 2, 2))


def stiffness(*young, poisson=0.3):
    return {"young": young, "poisson": poisson}


HARD = {
    "copper in epoxy": (BLEND, {"conductivity": (0.2, 400)}),
    "a million": (DISCS, {"conductivity": (1, 1e6)}),
    "beyond rounding": (BLEND, {"conductivity": (1e-30, 1e-21)}),
    "pores": (FOAM, {"conductivity": (0, 1)}),
    "mirrored pores": (FOAM, {"conductivity": (0, 1), "boundary": "mirror"}),
    "three phases": (THREE, {"conductivity": (1, 3000, 40)}),
    "two weak phases": (THREE, {"conductivity": (1, 12000, 2)}),
    "three with a void": (THREE, {"conductivity": (1, 0, 40)}),
    "stairs": (
        vrnet.generate(**random_recipe("sintered", (96, 96), 401694839)),
        {"conductivity": (0, 56006, 1.346)},
    ),
    "foam": (FOAM, stiffness(0, 70e9)),
    "rigid discs": (DISCS, stiffness(1, 1e5, poisson=(0.35, 0.2))),
    "plane stress": (BLEND, stiffness(1, 300) | {"plane": "stress"}),
    "extruded": (DISCS, stiffness(3, 230, poisson=(0.35, 0.2)) | {"plane": "extruded"}),
    "oriented fibres": (
        vrnet.generate("fibers", (20, 20, 20), 0.25, SEED, size=0.15, oriented=True),
        {"phases": (Phase(conductivity=0.2), FIBRE)},
    ),
    "polycrystal": (vrnet.generate("polycrystal", (48, 48), grains=30), {"phases": (FIBRE,)}),
}


@pytest.fixture
def steps_taken(monkeypatch):
    """A list that grows by one entry with each solver step of a prediction."""
    taken, levels = [], LineRun.levels

    def counted(*arguments):
        for level in levels(*arguments):
            taken.append(1)
            yield level

    monkeypatch.setattr(LineRun, "levels", counted)
    return taken


@pytest.mark.parametrize("name", HARD)
def test_hard_materials_are_enclosed_and_close_in_fewer_steps(name):
    ms, materials = HARD[name]
    result, exact = predict(ms, **materials), solve(ms, **materials)
    assert result.converged
    assert result.likely_error <= DEFAULT_TOL
    assert relative_error(result.tensor, exact.tensor) < 0.02
    assert result.steps < exact.steps
    assert bounds.violation(exact.tensor, result.lower, result.upper) < 2e-4
    assert bounds.violation(result.tensor, result.lower, result.upper) < 1e-9
    assert bounds.violation(result.tensor, result.reuss, result.voigt) < 1e-9


def test_the_likely_error_holds_for_most_new_cells_and_not_for_all():
    second, held = np.array([0.01, 30, 1e-3, 3000]), []
    for seed, family in enumerate(families(2, "two-phase") * 2, start=SEED):
        ms = vrnet.generate(**random_recipe(family, (48, 48), seed))
        result = predict(ms, (1, second), steps=4)
        errors = relative_error(result.tensor, solve(ms, (1, second), tol=1e-6).tensor)
        held += list((errors <= result.likely_error)[errors > 1e-5])
    assert 0.8 < np.mean(held) < 0.98


def test_steps_are_taken_only_while_the_likely_error_is_above_tol():
    loose, tight = (predict(BLEND, (1, 2000), tol=tol) for tol in (0.02, 1e-4))
    assert loose.steps < tight.steps
    assert predict(BLEND, (1, 2000), steps=loose.steps - 1).likely_error > 0.02
    assert relative_error(tight.tensor, solve(BLEND, (1, 2000), tol=1e-6).tensor) < 3e-4


def test_rubber_gets_its_shear_modulus_although_the_norm_is_all_bulk():
    materials = stiffness(1, 100, poisson=(0.499, 0.3))
    result, exact = predict(DISCS, **materials), solve(DISCS, **materials)
    assert result.scheme == exact.scheme == "bbar"
    np.testing.assert_allclose(result.eigenvalues, exact.eigenvalues, rtol=0.05)


@pytest.mark.parametrize("name", ["copper in epoxy", "pores", "three phases", "foam", "extruded"])
@pytest.mark.parametrize("scale", [0.3, 30])
def test_any_weights_stay_inside_the_bounds(name, scale):
    ms, materials = HARD[name]
    found, random = predict(ms, **materials, steps=3), np.random.default_rng(0)
    model = load_model("default", found.physics, found.dim)
    weights = {k: scale * random.normal(size=v.shape) for k, v in model.weights.items()}
    result = predict(ms, **materials, steps=3, model=replace(model, weights=weights))
    assert relative_error(result.tensor, found.tensor) > 1e-4
    assert bounds.violation(result.tensor, found.lower, found.upper) < 1e-9


@pytest.mark.parametrize("ms", [BLEND, STRIPES, FOAM])
def test_it_rises_with_either_conductivity_from_zero_to_infinity(ms):
    second = np.r_[0, np.geomspace(1e-13, 1e5, 150)]
    tensors = predict(ms, (1, second), steps=5).tensor
    rise = np.linalg.eigvalsh(np.diff(tensors, axis=0))[:, 0]
    assert (rise > -1e-5 * np.abs(tensors[1:]).max((1, 2))).all()  # a void is run in float32


@pytest.mark.parametrize(
    ("ms", "at", "near"),
    [
        (FOAM, {"conductivity": (0, 1)}, {"conductivity": (1e-8, 1)}),
        (FOAM, stiffness(0, 1), stiffness(1e-8, 1)),
        (THREE, {"conductivity": (1, 1, 500)}, {"conductivity": (1, 1 + 1e-5, 500)}),
        (THREE, {"conductivity": (1, 500, 500)}, {"conductivity": (1, 500, 500.001)}),
    ],
)
def test_it_is_continuous_where_a_phase_vanishes_or_joins_another(ms, at, near):
    tensors = (predict(ms, **materials, steps=4).tensor for materials in (at, near))
    assert relative_error(*tensors) < 1e-4


def test_labels_that_share_a_material_are_one_phase():
    merged = predict(THREE.merge([[0], [1, 2]]), (1, 700))
    result = predict(THREE, (1, 700, 700))
    assert result.steps == merged.steps
    assert relative_error(result.tensor, merged.tensor) < 1e-6


def test_many_phases_turn_with_the_sample_and_ignore_labels_and_units():
    moved = Microstructure(np.array([2, 0, 1])[THREE.labels.T[::-1]], 1e-6)
    expected = 1e9 * rotate(predict(THREE, (1, 900, 30)).tensor, np.array([[0, -1], [1, 0]]))
    assert relative_error(predict(moved, (900e9, 30e9, 1e9)).tensor, expected) < 1e-5


@pytest.mark.parametrize("model", ["default", "moments"])
@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
def test_a_batch_has_the_exact_zeros_of_a_single_prediction(model, physics):
    def tensor(first):
        materials = {"conductivity": (first, 1)} if physics == "conduction" else stiffness(first, 1)
        return predict(STRIPES, **materials, model=model).tensor

    single, batch = tensor(0), tensor(np.array([0, 0.5]))
    assert np.count_nonzero(single) == 1
    assert ((batch[0] == 0) == (single == 0)).all()
    assert np.linalg.eigvalsh(batch[1])[0] > 0.1


def test_a_direction_without_a_path_follows_the_weak_phase():
    weak = np.array([1e-5, 1e-8, 1e-14])
    across = predict(STRIPES, (weak, 1)).eigenvalues[:, 0] / weak
    np.testing.assert_allclose(across, solve(STRIPES, (1, 1e5)).eigenvalues[0], rtol=0.1)


def test_a_measured_cell_answers_a_slider_and_deepens_only_when_it_must(steps_taken):
    cell = Measurement(BLEND)
    assert cell.known(make_materials(BLEND, (1, 50))) is None
    first = cell.predict(make_materials(BLEND, (1, 50)))
    for pair in ((1, 20), (7, 1), (3, 3)):
        known = cell.known(make_materials(BLEND, pair))
        assert relative_error(known.tensor, predict(BLEND, pair, steps=first.steps).tensor) < 1e-6
    harder = make_materials(BLEND, (3000, 1))
    assert cell.known(harder, tol=1e-3) is None
    steps_taken.clear()
    assert cell.predict(harder).steps == first.steps + len(steps_taken)
    cell.release()
    assert cell.predict(harder, steps=40).steps == 40


def test_an_elastic_slider_with_unequal_poisson_ratios_needs_no_new_run(steps_taken):
    cell = Measurement(BLEND)
    described = load_model("default", "elasticity").describe(BLEND)
    np.testing.assert_allclose(cell.descriptors("elasticity"), described, atol=1e-4)
    for young in (3, 10, 0.2):
        materials = stiffness(1, young, poisson=(0.35, 0.22))
        steps_taken.clear()
        result = cell.predict(make_materials(BLEND, **materials))
        assert not steps_taken
        assert relative_error(result.tensor, solve(BLEND, **materials).tensor) < 0.01


def test_descriptors_answer_until_they_are_too_shallow():
    descriptors = load_model().describe(BLEND)
    easy, hard = (make_materials(BLEND, (1, second)) for second in (10, 1e4))
    result = predict_from(BLEND, descriptors, easy)
    assert relative_error(result.tensor, predict(BLEND, (1, 10), steps=8).tensor) < 1e-6
    assert predict_from(BLEND, descriptors, hard, tol=1e-4).steps > result.steps == 8


def test_an_interrupted_run_goes_on_to_the_same_answer():
    cell, cancel, materials = Measurement(BLEND), threading.Event(), make_materials(BLEND, (1, 900))
    with pytest.raises(vrnet.Cancelled):
        cell.predict(materials, progress=lambda *_: cancel.set(), cancel=cancel)
    assert relative_error(cell.predict(materials).tensor, predict(BLEND, (1, 900)).tensor) < 1e-9


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
@pytest.mark.parametrize("weak", [0, 1e-4])
def test_the_fixed_depth_has_true_gradients_with_voids(physics, weak):
    model, ms = load_model("default", physics), DISCS
    given = {"conductivity": (1, weak)} if physics == "conduction" else stiffness(1, weak)
    moduli, cell = make_materials(ms, **given).moduli, model.describe(ms)
    exact = solve(ms, **given).tensor
    assert relative_error(model.evaluate(cell, moduli).tensor, exact) < 0.03
    variable = torch.tensor(cell, requires_grad=True)
    model.evaluate(variable, moduli).tensor[0, 0].backward()
    for index in (0, 1, 5, 20):
        nudge = 1e-6 * np.eye(len(cell))[index]
        ends = model.evaluate(np.array([cell - nudge, cell + nudge]), moduli).tensor[:, 0, 0]
        assert variable.grad[index].item() == pytest.approx(np.diff(ends)[0] / 2e-6, 1e-3, 1e-6)


def test_prepared_cells_of_any_depth_agree_with_predict():
    cells = [BLEND, DISCS, STRIPES]
    stored = [(ms.fraction, measure_moments(ms, steps=6), topology(ms)) for ms in cells]
    prepared = load_model().prepare(*map(np.array, zip(*stored, strict=True)))
    for pair in ((1, 300), (1, 0)):
        assert prepared.likely_error(make_materials(None, pair).moduli).shape == (3,)
        expected = [predict(ms, pair, steps=6).tensor for ms in cells]
        found = prepared.tensors(make_materials(None, pair).moduli)
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_thermal_expansion_comes_with_two_phases_and_a_notice_with_more():
    phases = {"phases": ("epoxy", "copper"), "physics": "elasticity"}
    found, exact = predict(DISCS, **phases), solve(DISCS, **phases)
    assert relative_error(found.expansion, exact.expansion) < 0.02
    more = predict(THREE, phases=("epoxy", "copper", "aluminium"), physics="elasticity")
    assert more.expansion is None
    assert "no-expansion" in [notice.code for notice in more.notices]


@pytest.mark.parametrize(("ratio", "said"), [(0.499, False), (0.4999, True), (-0.4, True)])
def test_it_says_when_a_poisson_ratio_is_beyond_its_training(ratio, said):
    result = predict(DISCS, young=(1, 5), poisson=(ratio, 0.3), steps=2)
    assert ("untrained-poisson" in [notice.code for notice in result.notices]) == said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tol": 0}, "between 0 and 1"),
        ({"tol": "1 %"}, "between 0 and 1"),
        ({"steps": 0}, "whole number"),
        ({"steps": 3, "tol": 0.01}, "not both"),
        ({"tol": 0.01, "model": "moments"}, "always takes 5"),
    ],
)
def test_bad_depths_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        predict(DISCS, (1, 5), **arguments)


@pytest.mark.parametrize(
    ("young", "said"), [((0, 1, 1e4), True), ((0, 1, 100), False), ((2, 1, 1e4), False)]
)
def test_it_warns_of_distant_solids_beside_a_void(young, said):
    result = predict(THREE, **stiffness(*young), steps=3)
    assert ("distant-solids" in [notice.code for notice in result.notices]) == said
