"""The networks' guarantees, their symmetries, and the accuracy of the shipped weights."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import vrnet
from vrnet import InputError, Microstructure, bounds, load_model, predict, solve
from vrnet.descriptors.moments import measure_moments
from vrnet.generators import families, random_recipe
from vrnet.materials import make_materials, phase_tensors
from vrnet.solver import two_phase_blocks
from vrnet.tensors import relative_error, rotate, rotation

PHASES = {
    "conduction": {"conductivity": (1, 60)},
    "elasticity": {"young": (1, 30), "poisson": (0.4, 0.1)},
}
CASES = list(product(PHASES, (2, 3)))
SHAPES = {2: (72, 72), 3: (20, 20, 20)}


def cell(dim, family="gaussian_field", seed=2**40):
    """No dataset draws seeds this large."""
    return vrnet.generate(**random_recipe(family, SHAPES[dim], seed))


@pytest.mark.parametrize(
    ("shape", "connectivity"),
    [("disc", 0.0), ("hole", 1.0), ("checkerboard", 0.5)],
)
def test_the_moments_of_known_shapes(shape, connectivity):
    x, y = np.indices((96, 96)) - 47.5
    labels = {"disc": np.hypot(x, y) < 20, "hole": np.hypot(x, y) > 20, "checkerboard": x * y > 0}
    second, third = measure_moments(Microstructure(labels[shape]))[:2]
    np.testing.assert_allclose(second, np.eye(2) / 2, atol=0.01)
    np.testing.assert_allclose(third, connectivity * np.eye(2), atol=0.03)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_moments_give_the_solvers_bounds_of_the_same_order(dim):
    ms, second = cell(dim), np.array([0.02, 0.5, 7, 50])
    result = predict(ms, (1, second), model="moments")
    lower, upper = two_phase_blocks(ms, steps=result.steps).bounds(1, second)
    assert 2 * result.steps + 1 == {2: 11, 3: 7}[dim]
    assert relative_error([result.lower, result.upper], [lower, upper]).max() < 1e-4


@given(
    st.sampled_from([*product(["default", "moments"], PHASES, (2, 3)), ("paper", "conduction", 2)]),
    st.integers(0, 10**6),
)
def test_any_weights_and_any_input_stay_inside_voigt_and_reuss(case, seed):
    random, model = np.random.default_rng(seed), load_model(*case)
    scale = random.choice([0.1, 1, 100])
    weights = {
        k: v if "variance" in k else scale * random.normal(size=v.shape)
        for k, v in model.weights.items()
    }
    descriptors = random.choice([0.3, 3, 1e4]) * random.normal(size=(20, len(model.names)))
    descriptors[:, 0] = fraction = np.clip(random.uniform(-0.1, 1.1, 20), 0, 1)
    moduli = 10 ** random.uniform(-1.5, 1.5, (20, 2, 1 + (model.physics == "elasticity")))
    tensor, lower, upper = replace(model, weights=weights).evaluate(descriptors, moduli)
    phases = np.stack([1 - fraction, fraction], 1), phase_tensors(moduli, model.dim)
    assert (tensor == tensor.mT).all()
    assert bounds.violation(tensor, lower, upper).max() < 1e-9
    every = np.array([tensor, lower, upper])
    assert bounds.violation(every, bounds.reuss(*phases), bounds.voigt(*phases)).max() < 1e-9


@pytest.mark.parametrize(("physics", "dim"), CASES)
def test_new_cells_of_every_family_are_enclosed_and_predicted_well(physics, dim):
    errors = []
    for seed, family in enumerate(families(dim), start=2**40):
        ms = cell(dim, family, seed)
        estimate, exact = predict(ms, **PHASES[physics]), solve(ms, tol=2e-5, **PHASES[physics])
        assert bounds.violation(exact.tensor, estimate.lower, estimate.upper) < 2e-5
        mean = bounds.geometric_mean(estimate.lower, estimate.upper)
        errors.append(relative_error([estimate.tensor, mean], exact.tensor))
    network, without = np.mean(errors, 0)
    assert network < min(0.012, without / 2)


@pytest.mark.parametrize(("physics", "dim"), CASES)
def test_it_turns_and_mirrors_and_ignores_shifts_labels_and_units(physics, dim):
    order, phases = np.roll(np.arange(dim), 1), PHASES[physics]
    matrix = np.diag([-1, 1, 1][:dim]) @ np.eye(dim)[order]
    swapped = {k: np.flip(v) * (1 if k == "poisson" else 1e9) for k, v in phases.items()}
    for seed, family in enumerate(families(dim)[::3], start=2**41):
        ms = cell(dim, family, seed)
        moved = Microstructure(1 - np.roll(ms.labels.transpose(order)[::-1], 5, -1), 1e-6)
        expected = 1e9 * rotate(predict(ms, **phases).tensor, matrix, physics)
        assert relative_error(predict(moved, **swapped).tensor, expected) < 1e-4, family


@pytest.mark.parametrize(("physics", "dim"), CASES)
def test_the_descriptors_turn_by_any_angle(physics, dim):
    model, moduli = load_model("default", physics, dim), make_materials(**PHASES[physics]).moduli
    turn, cells = rotation([31, 12, -50][: 2 * dim - 3]), model.examples[:5]
    moments = model.moments(cells)
    plain, turned = (
        model.with_moments(cells, m) for m in (moments, rotate(moments, turn, physics))
    )
    expected = rotate(model.evaluate(plain, moduli).tensor, turn, physics)
    assert relative_error(model.evaluate(turned, moduli).tensor, expected).max() < 1e-5
    np.testing.assert_allclose(model.distance(turned), model.distance(plain), atol=1e-4)


@pytest.mark.parametrize(("physics", "dim"), CASES)
def test_laminates_and_uniform_cells_are_exact(physics, dim):
    layers = np.indices(SHAPES[dim])[1] < 9
    for labels in (layers, layers & False, layers | True):
        ms = Microstructure(labels, (1, 2.5, 0.7)[:dim])
        exact = solve(ms, tol=1e-9, **PHASES[physics]).tensor
        result = predict(ms, **PHASES[physics])
        assert relative_error(result.tensor, exact) < 1e-5
        assert not result.notices


@pytest.mark.parametrize("model", ["moments", "paper"])
@pytest.mark.parametrize("conductivity", [(0, 1), (1, 0), (0, 0), (1, 1e6), (1e-14, 1e-2)])
def test_outside_the_trained_contrasts_it_is_finite_bounded_and_says_so(conductivity, model):
    ms = cell(2)
    result = predict(ms, conductivity, model=model)
    assert bounds.violation(result.tensor, result.lower, result.upper) < 1e-8
    exact = solve(ms, conductivity, tol=1e-3)
    assert bounds.violation(exact.lower, 0 * result.lower, result.upper) < 1e-3
    assert any("solve" in notice for notice in result.notices) == any(conductivity)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("bulk", "shear"), [((3, 3), (1, 2.5)), ((1, 6), (1, 1)), ((2, 2), (1, 1))]
)
def test_phases_may_share_a_modulus(bulk, shear, dim):
    ms = cell(dim)
    result = predict(ms, bulk=bulk, shear=shear)
    assert relative_error(result.tensor, solve(ms, bulk=bulk, shear=shear).tensor) < 5e-3
    assert bounds.violation(result.tensor, result.reuss, result.voigt) < 1e-10


@pytest.mark.parametrize(("physics", "dim"), CASES)
@pytest.mark.parametrize(("fraction", "contrast"), [(0, 9), (1, 9), (0.4, 1), (0.4, 9)])
def test_gradients_are_finite_at_the_degenerate_points(physics, dim, fraction, contrast):
    model = load_model("default", physics, dim)
    moments = np.broadcast_to(np.eye(model.inputs.size) / 2, model.moments(model.examples[0]).shape)
    isotropic = model.with_moments(model.examples[0], moments)
    laminate = model.describe(Microstructure(np.indices((4,) * dim)[0] < 2))
    descriptors = torch.tensor(np.array([isotropic, laminate]))
    descriptors[:, 0] = fraction
    moduli = torch.tensor([[1.0], [contrast]]).repeat(1, 1 + (physics == "elasticity")).double()
    inputs = descriptors.requires_grad_(), moduli.requires_grad_()
    total = sum(part.sum() for part in model.evaluate(*inputs))
    assert all(gradient.isfinite().all() for gradient in torch.autograd.grad(total, inputs))


@pytest.mark.parametrize("name", ["default", "moments", "paper"])
def test_long_batches_single_queries_and_torch_agree(name):
    model = load_model(name, "conduction", 3)
    cells, moduli = (
        model.examples[:50, None],
        make_materials(conductivity=(1, np.geomspace(0.01, 100, 60))).moduli,
    )
    batch = model.evaluate(cells, moduli).tensor
    assert relative_error(model.evaluate(cells[7, 0], moduli[3]).tensor, batch[7, 3]) < 1e-5
    assert relative_error(model.evaluate(torch.tensor(cells), moduli).tensor, batch).max() < 1e-5


def test_the_mirror_boundary_is_predicted_too():
    ms = cell(3).crop([(0, 16), (0, 20), (0, 18)])
    result, exact = predict(ms, (1, 10), boundary="mirror"), solve(ms, (1, 10), boundary="mirror")
    assert np.count_nonzero(result.tensor) == 3
    assert relative_error(result.tensor, exact.tensor) < 2e-3


def test_the_older_kinds_refuse_three_phases_unless_one_is_absent():
    labels = cell(2).labels
    with pytest.raises(InputError, match=r"Merge labels.*solve"):
        predict(
            Microstructure(labels + (np.indices(labels.shape)[0] < 40)), (1, 2, 3), model="moments"
        )
    for model in ("moments", "default"):
        spread = predict(Microstructure(2 * labels), (1, 99, 5), model=model)
        pair = predict(Microstructure(labels), (1, 5), model=model)
        np.testing.assert_allclose(spread.tensor, pair.tensor)


def test_unfamiliar_descriptors_are_far_from_the_training_data():
    model = load_model()
    moments = model.moments(model.examples[0])
    odd = model.with_moments(model.examples[0], 0 * moments + 0.02 * np.eye(2))
    assert model.distance(odd) > 1
    assert (
        np.mean([model.distance(model.describe(cell(2, name))) < 1 for name in families(2)]) > 0.85
    )


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("DeePore/Sample.png", [[6.017669, 0.172296], [0.172296, 6.145973]]),
        (
            "OpenImpala/SampleData_2Phase_stack_3d_1bit.tif",
            [
                [3.234378, 0.009619, -0.024703],
                [0.009619, 3.235015, 0.022702],
                [-0.024703, 0.022702, 3.228631],
            ],
        ),
    ],
)
def test_real_files_are_predicted_within_a_percent(samples, name, exact):
    assert relative_error(predict(vrnet.load(samples / name), (1, 10)).tensor, exact) < 0.01


def test_a_saved_model_opens_and_foreign_or_newer_files_are_refused(tmp_path):
    path, ms = tmp_path / "mine.safetensors", cell(2)
    load_model().save(path)
    assert (predict(ms, (1, 9), model=path).tensor == predict(ms, (1, 9)).tensor).all()
    with pytest.raises(InputError, match="for conduction in 2D"):
        predict(cell(3), (1, 9), model=path)
    with safe_open(path, "np") as file:
        header = json.loads(file.metadata()["vrnet"]) | {"format_version": 3}
    save_file(load_file(path), tmp_path / "newer", {"vrnet": json.dumps(header)})
    save_file({"x": np.zeros(1)}, tmp_path / "foreign")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-100])
    messages = {
        "newer": "Upgrade",
        "foreign": "not a vrnet model",
        "cut": "damaged",
        "no": "default, moments, paper",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / name)


@pytest.mark.parametrize("phases", [{"conductivity": (0, 1)}, {"young": (0, 1), "poisson": 0.3}])
def test_a_well_connected_porous_cell_is_still_predicted_closely(phases):
    ms = vrnet.generate("gaussian_field", SHAPES[3], fraction=0.7, seed=2**40)
    assert relative_error(predict(ms, **phases).tensor, solve(ms, tol=1e-3, **phases).tensor) < 0.02


def test_isolated_conductors_in_an_insulator_predict_zero():
    result = predict(vrnet.generate("circles", fraction=0.2), (0, 1))
    assert not result.upper.any()
    assert any("does not percolate" in notice for notice in result.notices)


@pytest.mark.parametrize(("fraction", "size"), [(0.4672, 1 / 3), (0.4416, 0.25), (0.7, 0.25)])
def test_rounding_in_a_run_that_has_converged_cuts_no_path(fraction, size):
    lattice = vrnet.generate("honeycomb", (96, 96), fraction, size=size, slant=30)
    model, exact = load_model(), solve(lattice, (0, 1))
    found = model.evaluate(model.describe(lattice), exact.materials.moduli)
    assert relative_error(found.tensor, exact.tensor) < 1e-4
    assert relative_error(found.upper, exact.tensor) < 1e-4
