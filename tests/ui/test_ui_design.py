"""The Design page's state against the library, without a browser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ui_files import downloaded, small_workspace

import vrnet
from vrnet.tensors import relative_error, rotation
from vrnet.ui.state import links, orders, workspace_file
from vrnet.ui.state.scripts import script_of
from vrnet.ui.state.wish import Aim, Condition, Wish
from vrnet.ui.state.workspace import Workspace


@pytest.fixture
def space():
    made = small_workspace()
    made.design.param.update(side=48, count=1)
    return made


def test_optimizing_meets_the_target_and_keeps_a_lock(space):
    design = space.design
    assert design.miss < 0.01
    for name, value in {"first": 4.2, "second": 2.1, "orientation": -40}.items():
        design.set_target(name, value)
    design.lock("fraction", True)
    design.optimize()
    wanted = rotation(-40) @ np.diag([4.2, 2.1]) @ rotation(-40).T
    assert relative_error(design.tensor, wanted) < 0.005
    assert design.draft.values["fraction"] == pytest.approx(
        space.study.microstructure.fraction, abs=1e-4
    )
    design.set_target("first", 15)
    allowed, reason = orders.verdict(design)
    assert not allowed
    assert "Voigt" in reason
    with pytest.raises(vrnet.InputError, match="Voigt"):
        design.optimize()


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
def test_the_gradient_bars_predict_what_a_slider_does(space, physics):
    space.settings.physics, design = physics, space.design
    design.move("connectivity", 0.4)
    before, effect = (
        design.target.along_axes(design.tensor),
        design.draft.effects(design.materials, design.target)["connectivity"],
    )
    design.move("connectivity", 0.401)
    assert_allclose(
        100 * (design.target.along_axes(design.tensor) / before - 1), effect[:2], rtol=0.02
    )


def test_realize_makes_what_the_sliders_show(space):
    design = space.design
    design.move("fraction", 0.59)
    design.draw_sketch()
    assert design.sketch.fraction == pytest.approx(0.59, abs=0.02)
    design.realize()
    assert design.designs[0].fraction == pytest.approx(0.59, abs=0.01)
    for name in ("anisotropy", "connectivity"):
        assert design.designs[0].sliders[name] == pytest.approx(design.draft.values[name], abs=0.02)


def test_a_design_opens_with_its_solvers_result_and_is_kept_in_the_file(space, tmp_path):
    space.settings.param.update(conductivity=(0.2, 400), boundary="mirror")
    space.design.drag_target(5, 1)
    space.design.realize()
    (made,) = space.design.designs
    space.open_design(made)
    assert (space.page, space.study.microstructure.name) == ("Explore", "Design 1")
    assert_array_equal(space.study.answer.best.tensor, made.result.tensor)

    workspace_file.download(space)
    links.apply(other := Workspace(), *workspace_file.read(downloaded(space, tmp_path)))
    assert_array_equal(other.design.designs[0].microstructure.labels, made.microstructure.labels)
    assert_allclose(other.study.verified.tensor, made.result.tensor)


def test_a_goal_is_typed_in_the_pages_units_and_its_script_repeats_it(space, tmp_path, monkeypatch):
    space.choose_phase(0, "epoxy")
    space.choose_phase(1, "copper")
    limits = Condition("young_x", "under", 8), Condition("fraction", "under", 0.3)
    space.design.set_wish(Wish(Aim("maximize", "yy"), limits, Aim("minimize", "xx")))
    assert space.design.goal.where == {"young_x": (-np.inf, 8e9)}
    space.page = "Design"
    space.design.realize()
    (made,) = space.design.designs
    assert made.values["young_x"] <= 8.1e9
    assert made.fraction <= 0.305
    monkeypatch.chdir(tmp_path)
    exec(script_of(space), {})
    assert_array_equal(vrnet.load("design.tif").labels, made.microstructure.labels)


def test_a_stiffness_target_is_in_gigapascals_for_library_phases(space):
    space.settings.physics = "elasticity"
    space.choose_phase(0, "epoxy")
    space.choose_phase(1, "glass")
    assert 3.45 < space.design.target.values["young_x"] < 70
    assert space.design.miss < 0.01
    space.design.set_target("young_x", 9)
    assert space.design.goal.where["young_x"] == (9e9, 9e9)
    space.design.set_target("young_x", 60)
    space.design.lock("fraction", True)
    with pytest.raises(
        vrnet.InputError, match=r"Voigt bound limits “Young's modulus x” to 2\d\.\d+ GPa"
    ):
        space.design.realize()


def test_limits_that_exclude_each_other_are_refused(space):
    limits = Condition("yy", "under", 2), Condition("yy", "over", 3)
    space.design.set_wish(Wish(Aim("maximize", "xx"), limits, Aim("minimize", "xx")))
    assert orders.verdict(space.design) == (
        False,
        "Two of the limits exclude each other. Change or remove one.",
    )
    with pytest.raises(vrnet.InputError, match="no quantity 'density'"):
        space.design.set_wish(Wish(Aim("minimize", "density"), (), Aim("maximize", "xx")))


def test_islands_in_a_void_have_no_stiffness_and_no_relative_change(space):
    space.settings.physics, design = "elasticity", space.design
    space.settings.choose(0, "void")
    space.settings.choose(1, "ti-6al-4v")
    assert space.settings.titles(2) == ["Void", "Ti-6Al-4V"]
    assert_array_equal(design.target.along_axes(design.tensor), 0)
    effects = design.draft.effects(design.materials, design.target)
    assert np.isnan(effects["fraction"][:2]).all()


@pytest.mark.parametrize(
    ("name", "value"), [("first", 1e-20), ("second", 1e-320), ("ratio", 1e300), ("first", 1e31)]
)
def test_a_target_too_uneven_to_compute_with_is_refused_and_the_last_one_stays(space, name, value):
    before = space.design.target
    with pytest.raises(vrnet.InputError, match="factor of 1e12"):
        space.design.set_target(name, value)
    assert space.design.target == before
