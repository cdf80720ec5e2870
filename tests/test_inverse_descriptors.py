"""Sliders, sensitivities and the optimiser over descriptors."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import vrnet
from vrnet.bounds import hashin_shtrikman
from vrnet.inverse import Goal, Sliders, optimize, sensitivities
from vrnet.materials import make_materials
from vrnet.tensors import relative_error, rotate, rotation

PHASES = {"conduction": {"conductivity": (1, 20)}, "elasticity": {"young": (1, 20), "poisson": 0.3}}
every_case = pytest.mark.parametrize(
    ("physics", "dim"), [(physics, dim) for physics in PHASES for dim in (2, 3)]
)


def setting(physics, dim, model="default"):
    network = vrnet.load_model(model, physics, dim)
    shape = (64, 64) if dim == 2 else (20, 20, 20)
    cell = vrnet.generate("gaussian_field", shape, 0.4, anisotropy=2, orientation=30)
    return network, network.describe(cell), make_materials(None, **PHASES[physics])


@every_case
def test_sliders_read_known_structures(physics, dim):
    model, shape = vrnet.load_model("default", physics, dim), (24,) * dim
    layers = vrnet.generate("layers", shape, 0.5, waviness=0, orientation=90)
    values = Sliders(model, model.describe(layers)).values
    assert (values["anisotropy"], abs(values["orientation"])) == pytest.approx((1, 90), abs=1e-3)
    ball = ((np.indices(shape) - 11.5) ** 2).sum(0) < 49
    island, hole = (Sliders(model, model.describe(vrnet.Microstructure(m))) for m in (ball, ~ball))
    assert island.values["anisotropy"] < 1e-3
    assert island.values["connectivity"] < 0.25 < 0.75 < hole.values["connectivity"]


@every_case
def test_a_slider_moves_its_own_value_alone(physics, dim):
    model, descriptors, _ = setting(physics, dim)
    sliders = Sliders(model, descriptors)
    for name, value in {
        "fraction": 0.6,
        "anisotropy": 0.1,
        "orientation": -70,
        "connectivity": 0.8,
    }.items():
        after = Sliders(model, sliders.moved(**{name: value})).values
        assert after == pytest.approx(sliders.values | {name: value}, abs=1e-5)


@every_case
def test_the_orientation_slider_turns_the_tensor(physics, dim):
    model, descriptors, materials = setting(physics, dim)
    sliders = Sliders(model, descriptors)
    before, after = (
        model.evaluate(sliders.moved(orientation=angle), materials.moduli).tensor
        for angle in (10, 50)
    )
    turn = rotation(40 if dim == 2 else [40, 0, 0])
    assert relative_error(after, rotate(before, turn, physics)) < 1e-4


@pytest.mark.parametrize(
    ("physics", "dim", "name"),
    [("conduction", 2, "default"), ("conduction", 2, "paper"), ("elasticity", 3, "default")],
)
def test_sensitivities_match_finite_differences(physics, dim, name):
    model, descriptors, materials = setting(physics, dim, name)
    found = sensitivities(model, descriptors, materials)
    smooth = [i for i, n in enumerate(model.names) if name == "paper" or n[0] in "fP"]
    steps = 1e-6 * np.ptp(model.ranges, axis=1)[smooth]
    nudges = np.eye(len(descriptors))[smooth] * steps[:, None]
    ahead, behind = (
        model.evaluate(descriptors + s * nudges, materials.moduli).tensor for s in (1, -1)
    )
    exact = np.array([found[model.names[i]] for i in smooth]) * steps[:, None, None]
    assert exact == pytest.approx((ahead - behind) / 2, abs=1e-4 * np.abs(exact).max())

    ahead, behind = (
        model.evaluate(descriptors, materials.moduli * [[1], [1 + s]]).tensor for s in (1e-5, -1e-5)
    )
    modulus = "conductivity_1" if physics == "conduction" else "young_1"
    assert relative_error(found[modulus], (ahead - behind) / (2e-5 * 20)) < 1e-4
    for slider, slope in Sliders(model, descriptors).gradients(materials).items():
        if slider != "fraction" or name == "paper":
            assert relative_error(found[slider], slope) < 1e-3


@every_case
def test_solutions_meet_a_real_tensor_differ_and_stay_near_the_data(physics, dim):
    model, descriptors, materials = setting(physics, dim)
    target = model.evaluate(descriptors, materials.moduli).tensor
    found = optimize(target, **PHASES[physics], fraction=0.4, count=2)
    assert len(found) == 2
    assert np.abs(found[0].descriptors - found[1].descriptors).max() > 0.01
    for candidate in found:
        tensor = model.evaluate(candidate.descriptors, materials.moduli).tensor
        assert relative_error(tensor, target) == pytest.approx(candidate.miss, abs=1e-9)
        assert candidate.miss < 5e-3
        assert candidate.fraction == 0.4
        assert candidate.distance < 1.1


def test_locks_and_ranges_hold_for_sliders_descriptors_and_moduli():
    limits = {
        "orientation": 20,
        "connectivity": (0.6, 0.7),
        "P4_xy": 0.03,
        "conductivity_1": (25, 60),
    }
    (best,) = optimize([9, 5], (1, 10), fraction=(0.3, 0.4), limits=limits, count=1)
    assert best.miss < 2e-3
    assert best.sliders["orientation"] == pytest.approx(20)
    assert 0.6 - 1e-9 <= best.sliders["connectivity"] <= 0.7 + 1e-9
    assert best.descriptors[vrnet.load_model().names.index("P4_xy")] == 0.03
    assert best.materials.moduli[0, 0] == 1
    assert 25 - 1e-9 <= best.materials.moduli[1, 0] <= 60 + 1e-9
    assert 0.3 <= best.fraction <= 0.4


def test_a_warm_start_gives_a_path_from_where_it_was():
    model, descriptors, _ = setting("conduction", 2)
    (best,) = optimize([[5, -1], [-1, 3]], (1, 20), start=descriptors)
    assert best.path[0].sliders == pytest.approx(Sliders(model, descriptors).values)
    assert best.path[0].miss > 0.1 > 2e-3 > best.path[-1].miss == best.miss


def test_the_most_anisotropic_structure_is_the_laminate():
    (best,) = optimize(Goal(maximize="xx/yy"), (1, 20), fraction=(0, 0.3), count=1)
    assert best.value == pytest.approx((0.7 + 6) * (0.7 + 0.3 / 20), rel=0.02)


def test_a_users_function_is_maximized_up_to_hashin_shtrikman():
    goal = Goal(maximize=lambda tensor: torch.det(tensor).sqrt())
    (best,) = optimize(goal, (1, 20), fraction=0.3, count=1)
    upper = hashin_shtrikman([0.7, 0.3], best.materials, 2)[1][0, 0]
    assert best.value == pytest.approx(upper, rel=0.06)


def test_the_papers_model_optimizes_its_own_descriptors():
    model = vrnet.load_model("paper")
    locked = {model.names[5]: float(model.examples[:, 5].mean())}
    (best,) = optimize([3, 2.4], (1, 10), model="paper", fraction=0.45, limits=locked, count=1)
    assert best.miss < 0.01
    assert best.descriptors[5] == locked[model.names[5]]


def test_sliders_need_no_torch():
    code = (
        "import sys, vrnet, vrnet.inverse as i; m = vrnet.load_model();"
        "i.Sliders(m, m.examples[0]).moved(anisotropy=0.5); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
