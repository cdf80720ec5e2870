"""Goals over both physics, designs that hold as cubes, fronts, and descriptors made real."""

import json
import threading

import numpy as np
import pytest

import vrnet
from vrnet.connectivity import percolation
from vrnet.inverse import (
    Goal,
    Sliders,
    check_goal,
    feasibility,
    open_design,
    optimize,
    pareto,
    realize,
    sketch,
)
from vrnet.inverse.fronts import undominated
from vrnet.inverse.voxel_stage.contacts import contact_voxels, without_contacts
from vrnet.materials import make_materials
from vrnet.quantities import materials_by_physics, named_quantities
from vrnet.solver.geometry.contacts import count_contacts
from vrnet.tensors import relative_error

PHASES = ("epoxy", "copper")
ELASTIC = {"young": (1, 10), "poisson": 0.3}


def contacts(mask):
    return count_contacts(mask.astype(np.uint8).reshape(len(mask), -1, mask.shape[-1]), True)[1]


@pytest.fixture(scope="module")
def stiff_insulator():
    goal = Goal(maximize="young_x", where={"xx": (None, 2), "density": (None, 4000)})
    return vrnet.design(goal, phases=PHASES, fraction=(0, 0.4), shape=(24, 24), geometry=True)[0]


def test_one_structure_meets_a_goal_over_both_physics(stiff_insulator):
    cell = stiff_insulator.microstructure
    heat, load = (
        vrnet.solve(cell, phases=PHASES, physics=physics, geometry=True)
        for physics in ("conduction", "elasticity")
    )
    young = 1 / np.linalg.inv(load.geometry.estimate)[0, 0]
    assert stiff_insulator.met and heat.geometry.estimate[0, 0] <= 2.02 and load.density <= 4040
    assert stiff_insulator.value == pytest.approx(young, rel=2e-3)
    particles = vrnet.generate("circles", (24, 24), cell.fraction)
    assert (
        young
        > 1.4 * vrnet.solve(particles, phases=PHASES, physics="elasticity").constants["young_x"]
    )
    low, high = stiff_insulator.intervals["young_x"]
    assert low < young < high and contacts(cell.labels) == 0


def test_both_physics_and_the_intervals_survive_a_file(stiff_insulator, tmp_path):
    stiff_insulator.save(tmp_path / "a.npz")
    again = open_design(tmp_path / "a.npz")
    assert again.to_dict() == stiff_insulator.to_dict() and str(again) == str(stiff_insulator)
    assert set(again.results) == {"conduction", "elasticity"} and again.geometry


def rewritten(path, change):
    with np.load(path) as file:
        labels, record = file["labels"], json.loads(file["design"].item())
    np.savez(path, labels=labels, design=json.dumps(change(record)))


def test_a_file_of_format_1_opens_and_saves_again(tmp_path):
    (found,), path = vrnet.design([4, 3], (1, 10), shape=(24, 24)), tmp_path / "a.npz"
    found.save(path)
    old = "source materials tensor lower upper method converged steps miss met tol value seed model"
    old += " limits min_feature connected solves predicted goal notices"
    rewritten(path, lambda record: {k: record[k] for k in old.split()} | {"format_version": 1})
    open_design(path).save(path)
    again = open_design(path)
    assert np.array_equal(again.tensor, found.tensor) and again.miss == found.miss
    assert again.interval is None and again.intervals == {} and "met" in str(again)


def test_a_file_cannot_name_a_phase_file(stiff_insulator, tmp_path):
    stiff_insulator.save(path := tmp_path / "a.npz")
    (tmp_path / "p.toml").write_text("[a]\nconductivity = 1\n[b]\nconductivity = 2\n")
    named = {"phases": [str(tmp_path / "p.toml")], "physics": "conduction"}
    rewritten(path, lambda record: record | {"arguments": [record["arguments"][0], named]})
    with pytest.raises(vrnet.InputError, match="not a vrnet design"):
        open_design(path)


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_goal_on_the_expansion_is_the_solvers_expansion(plane):
    phases = {"phases": PHASES, "physics": "elasticity", "plane": plane}
    cell = vrnet.generate("gaussian_field", (24, 24), 0.4, anisotropy=2, size=0.25)
    wanted = vrnet.solve(cell, **phases).expansion[0, 0]
    (found,) = vrnet.design({"expansion_x": wanted}, **phases, fraction=0.4, shape=(24, 24))
    assert vrnet.solve(found.microstructure, **phases).expansion[0, 0] == pytest.approx(
        wanted, rel=0.01
    )


def test_the_descriptors_of_both_physics_stay_those_of_one_structure():
    goal = Goal(maximize="young_x", where={"xx": (None, 3)})
    (found,) = optimize(goal, (1, 20), **ELASTIC, fraction=(0, 0.4), count=1)
    heat, load = (
        Sliders(vrnet.load_model("default", physics, 2), found.vectors[physics]).values
        for physics in ("conduction", "elasticity")
    )
    assert heat["fraction"] == load["fraction"] <= 0.4 and found.miss < 0.02
    assert heat["anisotropy"] == pytest.approx(load["anisotropy"], abs=0.06)


def test_singular_tensors_have_zero_moduli_and_no_ratios():
    phases = materials_by_physics(young=(0, 1), poisson=0.3)
    values = named_quantities({"elasticity": np.diag([0.5, 0, 0])}, 0.5, phases, 2)
    assert values["young_x"] == pytest.approx(0.5) and values["young_y"] == values["shear_xy"] == 0
    assert np.isnan(values["poisson_yx"])


@pytest.mark.parametrize("shape", [(12, 14), (6, 7, 8)])
def test_contacts_are_those_that_the_solver_counts(shape):
    rng = np.random.default_rng(0)
    for share in np.geomspace(0.005, 0.5, 30):
        mask = rng.random(shape) < share
        assert contact_voxels(mask).any() == (contacts(mask) > 0)
        assert contacts(without_contacts(mask, 1)) == contacts(without_contacts(mask, 0)) == 0


def test_a_design_on_the_geometry_holds_on_a_finer_grid():
    target = np.array([[9.0, 1], [1, 5]])
    (found,) = vrnet.design(target, (1, 50), fraction=0.45, shape=(48, 48), geometry=True)
    finer = vrnet.solve(found.microstructure, (1, 50), refine=4, geometry=True, tol=1e-3)
    assert found.met and contacts(found.microstructure.labels) == 0
    assert found.miss == pytest.approx(relative_error(found.interval.estimate, target))
    assert (
        relative_error(finer.geometry.estimate, target)
        < 0.007
        < relative_error(found.tensor, target)
    )


@pytest.mark.parametrize("pair", [(1, 1e4), (1e4, 1), (0, 1)])
def test_real_contrasts_are_met(pair):
    cell = vrnet.generate("gaussian_field", (48, 48), 0.72, seed=3, anisotropy=1.5, orientation=20)
    target = vrnet.solve(cell, pair).tensor
    (found,) = vrnet.design(target, pair, fraction=0.72, shape=(48, 48))
    assert (
        found.met and relative_error(vrnet.solve(found.microstructure, pair).tensor, target) < 0.006
    )


def test_an_anisotropic_phase_is_designed_with_its_own_tensor():
    phases = (vrnet.Phase(conductivity=1), vrnet.Phase(conductivity=(20, 5, 5)))
    (found,) = vrnet.design(2.6, phases=phases, fraction=0.45, shape=(32, 32))
    assert (
        relative_error(vrnet.solve(found.microstructure, phases=phases).tensor, 2.6 * np.eye(2))
        < 0.005
    )


def test_a_start_from_a_structure_stays_near_it():
    cell = vrnet.generate("circles", (48, 48), 0.35, size=0.25)
    target = vrnet.solve(cell, (1, 10)).tensor * [[1.03, 1], [1, 0.98]]
    (found,) = vrnet.design(target, (1, 10), start=cell)
    assert found.met and (found.microstructure.labels == cell.labels).mean() > 0.9


def test_the_front_of_two_conductivities_lies_on_the_trace_bound(tmp_path):
    front = pareto(["xx", "yy"], conductivity=(1, 20), fraction=0.5, shape=(32, 32), count=4)
    x, y = np.array([vrnet.solve(d.microstructure, (1, 20)).tensor.diagonal() for d in front]).T
    assert front.values == pytest.approx(np.stack([x, y], 1), rel=1e-3)
    assert len(front) == 4 and (np.diff(x) > 0.5).all() and (np.diff(y) < -0.5).all()
    assert all(found.met and found.fraction == pytest.approx(0.5, abs=0.005) for found in front)

    def trace(x, y):
        return 1 / (20 - x) + 1 / (20 - y)

    bound = trace(10.5, 1 / 0.525)
    assert (trace(x, y) <= 1.001 * bound).all() and (trace(1.03 * x, 1.03 * y) >= bound).all()
    assert trace(*front.bounds()["upper"]) == pytest.approx(bound)
    assert not (front.atlas()[:, None] > 1.02 * front.values).all(-1).any()
    front.chart().save(tmp_path / "front.csv")
    assert "Conductivity xx" in (tmp_path / "front.csv").read_text()


def test_a_front_of_three_quantities_keeps_its_conditions():
    options = {"where": {"mean": (1.5, None)}, "shape": (16, 16), "count": 4}
    front = pareto(["xx", "yy"], "fraction", conductivity=(1, 5), **options)
    gains = front.values * [1, 1, -1]
    assert len(front) == 4 and undominated(gains, 0 * gains + 1e-9) == [0, 1, 2, 3]
    assert all(found.met and found.values["mean"] > 1.49 for found in front)


def test_quantities_that_do_not_conflict_give_one_design():
    (found,) = pareto(["xx", "yy"], conductivity=(1, 5), shape=(12, 12))
    assert found.fraction == 1 and found.notices[-1].code == "fewer-designs"


def test_a_cancelled_front_keeps_what_it_has():
    cancel = threading.Event()
    options = {"progress": lambda share, _: share > 0.13 and cancel.set(), "cancel": cancel}
    front = pareto(["xx", "yy"], conductivity=(1, 5), fraction=0.5, shape=(16, 16), **options)
    assert 1 <= len(front) < 8 and front[0].notices[-1].code == "cancelled"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximize": "xx"}, "two or three"),
        ({"maximize": "xx", "minimize": "xx"}, "different"),
        ({"maximize": ["xx", 3]}, "text or a function"),
        ({"maximize": ["xx", "young_x"]}, "need a stiffness"),
        ({"maximize": "xx", "minimize": "density"}, "need a density"),
        ({"maximize": "xx", "minimize": "expansion_x"}, "Levin"),
        ({"maximize": ["xx", "yy"], "plane": "extruded"}, "prism"),
        ({"maximize": ["xx", "yy"], "where": {"mean": 30}}, "Voigt"),
    ],
)
def test_a_front_that_cannot_be_traced_is_refused(options, message):
    with pytest.raises(vrnet.InputError, match=message):
        pareto(**options, conductivity=(1, 10))


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"young_x": 6}, "Voigt bound it is at most 5.0549"),
        ({"shear_xy": (None, 0.5)}, "Reuss"),
        ({"bulk": (9, None)}, "No fraction"),
        ({"C13": 3}, "Voigt and Reuss"),
    ],
)
def test_constants_outside_the_bounds_are_refused_at_once(goal, message):
    with pytest.raises(vrnet.InputError, match=message) as caught:
        vrnet.design(goal, young=(1, 10), poisson=0.3 if "bulk" not in goal else 0.2, fraction=0.4)
    assert caught.value.code == "outside-bounds"


def test_conditions_must_share_a_fraction():
    with pytest.raises(vrnet.InputError, match="together"):
        check_goal({"young_x": (1e11, None), "density": (None, 3000)}, phases=PHASES)
    assert check_goal({"xx": (8, None), "yy": (8, None)}, (1, 20), fraction=0.4)
    assert not check_goal({"xx": (5, None), "yy": (5, None)}, (1, 20), fraction=0.4)


@pytest.mark.parametrize("family", ["layers", "circles", "membranes"])
def test_what_a_structure_has_is_never_refused(family):
    cell = vrnet.generate(family, (24, 24), 0.4, orientation=45)
    phases = materials_by_physics(phases=PHASES)
    tensors = {k: vrnet.solve(cell, **m.as_arguments()).tensor for k, m in phases.items()}
    values = named_quantities(tensors, cell.fraction, phases, 2)
    goal = {name: float(value) for name, value in values.items()}
    for fraction in (cell.fraction, None):
        check_goal(goal, phases=PHASES, physics="conduction", fraction=fraction)


@pytest.mark.parametrize("target", [[8.6, 2], [12, 3], [8, 8], [1, 1.5]])
def test_the_nearest_allowed_tensor_is_on_the_trace_bounds(target):
    phases = make_materials(conductivity=(1, 20))
    nearest = feasibility(np.diag(target), phases, 0.4).nearest
    outline = vrnet.inverse.allowed_region(phases, 0.4, 2, points=20000)
    best = outline[np.linalg.norm(outline - target, axis=1).argmin()]
    assert nearest == pytest.approx(np.diag(best), abs=5e-3)
    assert feasibility(nearest, phases, 0.4).bound is None


def test_the_nearest_stiffness_to_a_stiff_isotropic_one_is_within_hashin_shtrikman():
    phases = make_materials(**ELASTIC)
    nearest = feasibility(phases.tensors(2)[1], phases, 0.4).nearest
    upper = vrnet.bounds.hashin_shtrikman([0.6, 0.4], phases, 2)[1]
    assert feasibility(nearest, phases, 0.4).bound is None
    distance = [np.linalg.norm(t - phases.tensors(2)[1]) for t in (nearest, upper)]
    assert distance[0] <= 1.001 * distance[1]


@pytest.mark.parametrize(
    ("physics", "phases"), [("conduction", {"conductivity": (1, 20)}), ("elasticity", ELASTIC)]
)
def test_realize_makes_what_the_sliders_show(physics, phases):
    model = vrnet.load_model("default", physics, 2)
    wanted = {"fraction": 0.59, "anisotropy": 0.35, "orientation": 25, "connectivity": 0.6}
    vector = Sliders(model, model.describe(vrnet.generate("circles", (40, 40), 0.38))).moved(
        **wanted
    )
    (found,) = realize(vector, **phases, shape=(40, 40))
    measured = Sliders(model, model.describe(found.microstructure)).values
    assert found.met and measured == pytest.approx(found.sliders)
    assert measured.pop("orientation") == pytest.approx(wanted.pop("orientation"), abs=1)
    assert measured == pytest.approx(wanted, abs=0.011)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_sketch_follows_the_sliders_smoothly(dim):
    model = vrnet.load_model("default", "conduction", dim)
    sliders = Sliders(model, model.describe(vrnet.generate("gaussian_field", (20,) * dim, 0.4)))
    here = {"fraction": 0.45, "anisotropy": 0.4, "orientation": 30, "connectivity": 0.65}
    first = sketch(model, sliders.moved(**here))
    measured = Sliders(model, model.describe(first)).values
    for name, step in zip(here, (0.01, 0.01, 1, 0.01), strict=True):
        assert measured[name] == pytest.approx(here[name], abs=8 * step)
        moved = sketch(model, sliders.moved(**here | {name: here[name] + step}))
        assert 0 < (moved.labels != first.labels).mean() < 0.05


def test_a_front_within_a_family_holds_only_that_generators_cells_in_one_piece():
    foam, fixed = {"conductivity": (0, 1)}, {"spread": 0, "size": 0.3, "orientation": 0}
    front = pareto(
        "xx", "fraction", **foam, fraction=(0, 0.6), shape=(24, 24), count=3,
        family="honeycomb", settings=fixed, connected=1,
    )  # fmt: skip
    assert len(front) == 3 and all(found.met for found in front)
    assert (np.diff(front.values, axis=0) > 0).all()
    for found, (along, _) in zip(front, front.values, strict=True):
        assert found.settings.items() >= (fixed | {"family": "honeycomb"}).items()
        cell = vrnet.generate(**found.settings)
        assert vrnet.solve(cell, **foam).tensor[0, 0] == pytest.approx(along, rel=3e-3)
        paths = percolation(cell.labels == 1)
        assert (paths.clusters, len(paths.windings)) == (1, 2)
    with pytest.raises(vrnet.InputError, match="Name its family"):
        pareto(["xx", "yy"], conductivity=(1, 10), settings={"size": 0.2})


def test_the_lightest_lattice_that_is_to_be_made_holds_by_more_than_corners():
    (found,) = vrnet.design(
        Goal(minimize="xx"), (0, 1), shape=(24, 24), family="honeycomb", connected=1, geometry=True
    )
    assert found.met
    assert np.linalg.eigvalsh(found.result.geometry.lower)[0] > 0.01
