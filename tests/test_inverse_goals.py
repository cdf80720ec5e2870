"""Goals, quantities and the bounds that refuse a target."""

import numpy as np
import pytest

import vrnet
from vrnet import bounds
from vrnet.inverse import Goal, allowed_region, feasibility, optimize
from vrnet.inverse.quantities import compiled
from vrnet.materials import make_materials
from vrnet.quantities import Properties, materials_by_physics

PHASES = make_materials(None, (1, 10))
ELASTIC = make_materials(None, young=(1, 10), poisson=(0.3, 0.2))


def test_principal_values_turn_from_x_towards_y():
    assert Goal(principal=(3, 1), orientation=45).tensor == pytest.approx(
        np.array([[2, 1], [1, 2]])
    )
    assert Goal(principal=(3, 1, 5), orientation=90).tensor == pytest.approx(np.diag([1, 3, 5]))


def test_quantities_are_arithmetic_over_names():
    tensor = np.array([[4.0, 1], [1, 2]])
    conductors, solids = materials_by_physics((1, 10)), {"elasticity": ELASTIC}
    known = Properties({"conduction": tensor}, 0.25, conductors, 2)
    assert compiled("-xx/yy + 2*(xy - fraction)", conductors, 2)(known) == -0.5
    assert compiled("largest * smallest", conductors, 2)(known) == pytest.approx(7)
    known = Properties({"elasticity": ELASTIC.tensors(3)[1]}, 1.0, solids, 3)
    assert compiled("young_z / poisson_xy", solids, 3)(known) == pytest.approx(50)


@pytest.mark.parametrize("text", ["zz", "xx +", "xx**2", "len('a')", "xx.real", "", "(" * 999])
def test_other_text_is_refused_with_the_names(text):
    with pytest.raises(vrnet.InputError, match="xx, xy, yy"):
        compiled(text, materials_by_physics((1, 10)), 2)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ([[3, 1], [0, 3]], {}, "not symmetric"),
        ([[3, 4], [4, 3]], {}, "not positive definite"),
        ([[3, np.nan], [np.nan, 3]], {}, "finite"),
        ([[3, 0], [0]], {}, "full grid"),
        ("high", {}, "finite"),
        (np.eye(4), {}, "2×2, 3×3 or 6×6"),
        ([3, -1], {}, "positive principal"),
        ({}, {}, "empty"),
        ({"xx": (3, 2)}, {}, "low, high"),
        (3 * np.eye(3), {"shape": (16, 16)}, "3 rows"),
        (3, {"fraction": 40}, "from 0 to 1"),
        (3, {"count": 0}, "count"),
        (3, {"seed": 0.5}, "seed"),
        (3, {"tol": 5}, "tol"),
        (3, {"limits": {"porosity": 0.3}}, "connectivity"),
        (3, {"limits": {"anisotropy": 3}}, "from 0 to 1"),
        (3, {"min_feature": 0.05}, "in voxels"),
        (3, {"connected": 2}, "0 or 1"),
        (3, {"family": "fibres"}, "fibers"),
        (3, {"family": "fibers", "min_feature": 3}, "free-form"),
        (3, {"family": "fibers", "settings": {"length": 3}}, "aspect"),
        (3, {"settings": {"size": 0.1}}, "family"),
        (3, {"start": "best"}, "candidate"),
        (3, {"conductivity": (1, 5, 10)}, "two phases"),
        (Goal(maximize=lambda tensor: 1.0), {}, "torch"),
    ],
)
def test_bad_requests_name_the_way_out(target, options, message):
    with pytest.raises(vrnet.InputError, match=message):
        vrnet.design(target, **{"conductivity": (1, 10)} | options)


def test_a_refusal_names_the_bound_the_nearest_tensor_and_the_fractions():
    verdict = feasibility(np.diag([5.0, 3]), PHASES, 0.4)
    assert (verdict.allowed, verdict.bound) == (False, "Voigt")
    x, y = verdict.nearest.diagonal()  # on the upper trace bound, which passes through the laminate
    assert 1 / (10 - x) + 1 / (10 - y) == pytest.approx(1 / 5.4 + 1 / (10 - 1 / 0.64))
    assert verdict.fractions == pytest.approx((4 / 9, 20 / 27), abs=1e-5)
    with pytest.raises(
        vrnet.InputError, match=r"Voigt.*\[\[4.1427, 0\], \[0, 2.4799\]\].*0.4444 to 0.7407"
    ):
        vrnet.design(np.diag([5.0, 3]), (1, 10), fraction=0.4)
    with pytest.raises(vrnet.InputError, match="below the Reuss"):
        vrnet.design([3, 1.2], (1, 10), fraction=0.4)
    assert feasibility(np.diag([5.0, 3]), PHASES, (0.4, 0.6)).allowed
    assert feasibility(np.diag([9.0, 1.1]), PHASES).fractions is None


def test_a_laminate_lies_on_the_bounds_and_is_allowed():
    for fraction in (0.4, None):
        verdict = feasibility(np.diag([4.6, 1 / 0.64]), PHASES, fraction)
        assert (verdict.allowed, verdict.bound, verdict.message) == (True, None, "")


def test_the_nearest_stiffness_is_inside_both_bounds():
    target = vrnet.solve(vrnet.generate("spinodal", (32, 32), 0.6), **ELASTIC.as_arguments()).tensor
    target = target * np.outer([1.2, 0.5, 1], [1.2, 0.5, 1])
    verdict, phases = feasibility(target, ELASTIC, 0.3), ELASTIC.tensors(2)
    pair = bounds.reuss([0.7, 0.3], phases), bounds.voigt([0.7, 0.3], phases)
    assert not verdict.allowed
    assert bounds.violation(verdict.nearest, *pair) < 1e-6
    assert np.linalg.norm(verdict.nearest - target) < np.linalg.norm(sum(pair) / 2 - target)


@pytest.mark.parametrize("materials", [PHASES, ELASTIC, make_materials(None, (10, 1))])
@pytest.mark.parametrize("dim", [2, 3])
def test_hashin_shtrikman_is_crossed_just_beyond_it(materials, dim):
    lower, upper = bounds.hashin_shtrikman([0.6, 0.4], materials, dim)
    found = [
        feasibility(t, materials, 0.4).bound for t in (0.99 * lower, lower, upper, 1.01 * upper)
    ]
    assert found == ["Hashin-Shtrikman", None, None, "Hashin-Shtrikman"]


@pytest.mark.parametrize("dim", [2, 3])
def test_the_drawn_region_is_the_edge_of_the_check(dim):
    outline = allowed_region(PHASES, 0.4, dim)
    assert outline.shape == (64, 2)
    assert outline[0] == pytest.approx(outline[-1])
    for index, outwards in [(8, 0.98), (20, 0.98), (44, 1.02), (56, 1.02)]:
        values = outline[index][[0, 1, 1][:dim]]
        assert feasibility(np.diag(values), PHASES, 0.4).bound is None
        assert feasibility(np.diag(outwards * values), PHASES, 0.4).bound is not None


def test_the_descriptor_stage_reports_the_miss_of_an_impossible_target():
    (best,) = optimize(6.0, (1, 10), fraction=0.4, count=1)
    assert best.miss > 1 - 4.6 / 6
