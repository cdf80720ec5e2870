"""Microstructures, materials, classical bounds, tensor conventions and results."""

import json
import subprocess
import sys

import numpy as np
import pytest

import vrnet
from vrnet import InputError, Microstructure, bounds, elastic, tensors
from vrnet._runtime.files import atomic_write
from vrnet.materials import make_materials


def test_importing_loads_neither_torch_nor_plotting_and_predicting_needs_no_torch():
    script = (
        "import sys, vrnet; heavy = {'torch', 'panel', 'bokeh', 'matplotlib', 'pyvista'};"
        "assert not (heavy | {'numba'}) & set(sys.modules);"
        "vrnet.predict(vrnet.Microstructure([[0, 1], [0, 0]]), (1, 2));"
        "print(heavy & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_labels_are_kept_as_they_are_and_copied():
    given = np.array([[0, 2], [2, 2]])
    ms = Microstructure(given)
    given[0, 0] = 1
    assert ms.fractions.tolist() == [0.25, 0, 0.75]
    assert not ms.labels.flags.writeable


@pytest.mark.parametrize(
    "labels", [[0, 1], [[0.5, 1]], [[-1, 0]], [[np.nan, 0]], [[0], [0, 1]], [["a"]], [[]]]
)
def test_bad_labels_are_refused(labels):
    with pytest.raises(InputError, match=r"[Ll]abels"):
        Microstructure(labels)


@pytest.mark.parametrize("spacing", [0, (1, -1), (1, 2, 3), "x", np.nan])
def test_bad_spacing_is_refused(spacing):
    with pytest.raises(InputError, match="spacing"):
        Microstructure([[0, 1]], spacing)


def test_editing_keeps_the_geometry():
    ms = Microstructure(np.random.default_rng(0).integers(3, size=(6, 5, 4)), (1, 2, 3))
    again = ms.refine(3).coarsen(3)
    assert (again.labels == ms.labels).all()
    assert again.spacing == ms.spacing
    assert (ms.merge([[1], [0, 2]]).labels == (ms.labels != 1)).all()
    assert (ms.mirrored().crop([(6, 12), (0, 5), (0, 4)]).labels == ms.labels[::-1]).all()
    with pytest.raises(InputError, match="exactly one group"):
        ms.merge([[0], [1]])


def test_coarsening_favours_no_label():
    noise = Microstructure(np.random.default_rng(0).integers(2, size=(200, 200)))
    assert noise.coarsen(2).fraction == pytest.approx(0.5, abs=0.02)


def test_materials_follow_the_files_values():
    ms = Microstructure([[0, 1]], values=np.float32([0.1, 255]))
    assert make_materials(ms, {255: 7, 0.1: 2, 9: 1}).moduli.ravel().tolist() == [2, 7]
    with pytest.raises(InputError, match="label 255"):
        make_materials(ms, {0.1: 2})
    with pytest.raises(InputError, match="3 values"):
        make_materials(ms, (1, 2, 3))


def test_the_two_elastic_descriptions_agree():
    materials = make_materials(young=(210, 0), poisson=0.3)
    np.testing.assert_allclose(materials.moduli, [[175, 1050 / 13], [0, 0]])
    again = make_materials(**materials.as_arguments())
    np.testing.assert_allclose([again.young, again.poisson], [[210, 0], [0.3, 0]])


def test_hashin_shtrikman_has_its_textbook_values():
    lower, upper = bounds.hashin_shtrikman([0.7, 0.3], make_materials(conductivity=(1, 10)), 3)
    assert lower[0, 0] == pytest.approx(1 + 0.3 / (1 / 9 + 0.7 / 3))
    assert upper[0, 0] == pytest.approx(10 + 0.7 / (-1 / 9 + 0.3 / 30))
    solids = make_materials(bulk=(2, 9), shear=(1, 4))
    solid = elastic.engineering_constants(bounds.hashin_shtrikman([0.7, 0.3], solids, 3)[0])
    assert solid["bulk"] == pytest.approx(2 + 0.3 / (1 / 7 + 0.7 * 3 / 10))
    assert solid["shear"] == pytest.approx(1 + 0.3 / (1 / 3 + 0.7 * 6 * 4 / (5 * 10)))
    plane, k = (
        elastic.engineering_constants(bounds.hashin_shtrikman([0.7, 0.3], solids, 2)[0]),
        7 / 3,
    )
    assert plane["shear"] == pytest.approx(1 + 0.3 / (1 / 3 + 0.7 * (k + 2) / (2 * (k + 1))))


@pytest.mark.parametrize(
    "phases",
    [{"conductivity": (0, 3, 1, 40)}, {"young": (1, 8, 3, 2), "poisson": (0.45, 0, 0.2, 0.3)}],
)
def test_the_classical_bounds_nest_for_many_phases(phases):
    materials, fractions = make_materials(**phases), np.array([0.1, 0.2, 0.3, 0.4])
    reuss, voigt = (f(fractions, materials.tensors(3)) for f in (bounds.reuss, bounds.voigt))
    lower, upper = bounds.hashin_shtrikman(fractions, materials, 3)
    assert bounds.violation(lower, reuss, upper) == bounds.violation(upper, lower, voigt) == 0
    assert bounds.violation(voigt, lower, upper) > 0.01


def test_the_geometric_mean_solves_its_riccati_equation():
    lower, upper = np.diag([1.0, 2]), np.array([[5.0, 1], [1, 4]])
    mean = bounds.geometric_mean(lower, upper)
    np.testing.assert_allclose(mean @ np.linalg.inv(lower) @ mean, upper)


def test_copper_has_its_known_constants():
    c11, c12, c44 = 168.4, 121.4, 75.4
    matrix = np.diag([c11 - c12] * 3 + [c44] * 3) + np.pad(np.full((3, 3), c12), (0, 3))
    copper, turn = tensors.voigt_to_mandel(matrix), tensors.rotation([20, 30, 40])
    constants, zener = elastic.engineering_constants(copper), 2 * c44 / (c11 - c12)
    assert constants["young_x"] == pytest.approx(66.7, abs=0.05)
    assert constants["shear_xy"] == pytest.approx(c44)
    assert constants["anisotropy"] == pytest.approx(1.2 * (zener**0.5 - zener**-0.5) ** 2)
    direction, modulus = elastic.stiffest_direction(tensors.rotate(copper, turn, "elasticity"))
    assert modulus == pytest.approx(191.1, abs=0.1)
    np.testing.assert_allclose(np.abs(turn.T @ direction), 3**-0.5, atol=1e-3)


def test_orthotropic_constants_round_trip_and_voigt_notation_reorders():
    given = {"young_x": 9, "young_y": 4, "young_z": 2, "shear_xy": 3, "shear_xz": 2, "shear_yz": 1}
    given |= {"poisson_xy": 0.3, "poisson_xz": -0.1, "poisson_yz": 0.2}
    stiffness = elastic.stiffness_from_constants(given)
    found = elastic.engineering_constants(stiffness)
    assert {name: float(found[name]) for name in given} == pytest.approx(given)
    np.testing.assert_allclose(tensors.mandel_to_voigt(stiffness).diagonal()[3:], [1, 2, 3])
    with pytest.raises(InputError, match="No stable material"):
        elastic.stiffness_from_constants(given | {"poisson_xy": 3})


@pytest.mark.parametrize(
    "phases",
    [
        {"conductivity": (0, 2)},
        {"conductivity": (1, range(1, 40))},
        {"young": (1, 2), "poisson": 0.3},
    ],
)
def test_results_print_and_names_stay_text(phases):
    ms = Microstructure([[0, 1], [0, 1]], name="<b>x</b>")
    result = vrnet.solve(ms, **phases)
    assert "<b>x</b>" in str(result)
    for html in (result._repr_html_(), ms._repr_html_()):
        assert "&lt;b&gt;x" in html
        assert "<b>x" not in html
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["tensor"]
        == result.tensor.tolist()
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def fail():
        with atomic_write(tmp_path / "a.txt") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("whole")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e11])
def test_a_modulus_that_meets_no_resistance_is_exactly_zero(unit):
    sheets = np.diag([unit, 0, 0])
    found = elastic.engineering_constants(sheets)
    assert found["young_x"] == pytest.approx(unit)
    assert found["young_y"] == found["shear_xy"] == found["bulk_reuss"] == 0
    assert found["anisotropy"] == np.inf
    assert elastic.young_modulus(sheets, [[0, 1], [1, 1]]).tolist() == [0, 0]
    assert set(map(float, elastic.engineering_constants(0 * sheets).values())) == {0}
