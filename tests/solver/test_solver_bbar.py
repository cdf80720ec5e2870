"""Nearly incompressible phases: B-bar against FANS, and without locking."""

import json
import subprocess

import h5py
import numpy as np
import pytest
from direct_solve import direct_solve, hooke, random_field

from vrnet import Microstructure, Phase, generate, solve
from vrnet.bounds import violation
from vrnet.formats import write_fans_case
from vrnet.generators import random_recipe
from vrnet.tensors import relative_error

RUBBER_SHEAR = 1 / (2 * 1.4999)


def sphere(edge):
    squares = ((np.indices((edge,) * 3) + 0.5) / edge - 0.5) ** 2
    return Microstructure(squares.sum(0) < (0.2 * 3 / (4 * np.pi)) ** (2 / 3))


def by_fans(fans, folder, ms, materials):
    """The mean stresses under the unit loads, with BBAR elements."""
    case, _ = write_fans_case(ms, folder / "case.json", **materials)
    settings = json.loads(case.read_text()) | {"FE_type": "BBAR", "results": ["stress_average"]}
    settings["macroscale_loading"] = np.eye(6)[:, None].tolist()
    settings["error_parameters"]["tolerance"] = 1e-9
    case.write_text(json.dumps(settings))
    subprocess.run([fans, case.name, "out.h5"], cwd=folder, check=True, capture_output=True)
    with h5py.File(folder / "out.h5") as file:
        names = []
        file.visit(names.append)
        return np.array(
            [file[n][()].ravel() for n in sorted(names) if n.endswith("stress_average")]
        )


@pytest.mark.parametrize(
    ("shape", "materials"),
    [
        ((10, 8, 6), {"young": (1, 20), "poisson": (0.4999, 0.3)}),
        ((12, 10), {"young": (1, 8), "poisson": (0.49, 0.2)}),
        ((6, 8, 6), {"phases": (Phase(young=1, poisson=0.49), Phase.cubic(17, 12, 8))}),
    ],
)
def test_fans_bbar_agrees(fans, tmp_path, shape, materials):
    ms = Microstructure(random_field(shape, size=1), (1, 1.5, 0.8)[: len(shape)])
    rows = range(6) if len(shape) == 3 else [0, 1, 3]
    theirs = by_fans(fans, tmp_path, ms, materials)[np.ix_(rows, rows)]
    result = solve(ms, tol=1e-6, **materials)
    assert (result.scheme, result.converged) == ("bbar", True)
    assert relative_error(result.tensor, theirs) < 1e-6
    np.testing.assert_allclose(result.eigenvalues, np.linalg.eigvalsh(theirs), rtol=1e-5)


def test_bbar_does_not_lock_and_hex8_says_that_it_does():
    materials = {"young": (1, 1e4), "poisson": (0.4999, 0.3), "tol": 1e-3}
    free, locked = (solve(sphere(12), scheme=name, **materials) for name in (None, "hex8"))
    gains = [(r.tensor[0, 0] - r.tensor[0, 1]) / (2 * RUBBER_SHEAR) - 1 for r in (free, locked)]
    assert 1.0666 < gains[0] < 2  # Nunan and Keller's value for smooth, rigid spheres
    assert gains[1] > 10 * gains[0]
    codes = [[notice.code for notice in result.notices] for result in (free, locked)]
    assert ["locking" in found for found in codes] == [False, True]


@pytest.mark.parametrize("young", [10, 7e4])
def test_the_shear_of_a_rubber_converges_although_the_norm_is_all_bulk(young):
    materials = {"young": (1, young), "poisson": (0.4999, 0.3)}
    result, exact = (solve(sphere(10), tol=tol, **materials) for tol in (1e-4, 1e-7))
    assert result.converged
    assert violation(exact.tensor, result.lower, result.upper) < 1e-12
    np.testing.assert_allclose(result.eigenvalues, exact.eigenvalues, rtol=1e-3)


@pytest.mark.parametrize(
    ("poisson", "plane", "scheme"),
    [
        ((0.45, 0.3), None, "hex8"),
        ((0.3, 0.451), None, "bbar"),
        ((0.3, 0.49), "extruded", "bbar"),
        ((0.3, 0.49), "stress", "hex8"),
    ],
)
def test_bbar_is_the_default_where_a_phase_would_lock(poisson, plane, scheme):
    ms = Microstructure([[0, 1], [1, 1]])
    assert solve(ms, young=(1, 7), poisson=poisson, plane=plane).scheme == scheme


def test_an_absent_rubber_does_not_choose_the_scheme():
    ms = Microstructure([[0, 2], [2, 2]])
    assert solve(ms, young=(1, 1, 7), poisson=(0.3, 0.49, 0.3)).scheme == "hex8"


def direct_plane_strain(ms, young, poisson):
    """The direct B-bar tensor of a 2D cell. A void keeps a trace of stiffness."""
    phases = np.array([hooke(max(e, 1e-9), nu, 3) for e, nu in zip(young, poisson, strict=True)])
    return direct_solve(ms.labels[..., None], phases, True, bbar=True)[0][np.ix_(*[[0, 1, 3]] * 2)]


@pytest.mark.parametrize("seed", [3, 4, 6, 13])
def test_hundreds_of_steps_on_three_distant_phases_reach_the_direct_solution(seed):
    ms = generate(**random_recipe("coated", (32, 32), seed))
    young, poisson = (460, 21800, 1), (0.11, 0.494, 0.35)
    exact = direct_plane_strain(ms, young, poisson)
    result = solve(ms, young=young, poisson=poisson)
    assert result.converged
    assert result.steps > 250
    assert relative_error(result.tensor, exact) <= result.error_bound


def test_a_run_beside_a_void_does_not_stop_on_the_level_of_a_soft_solid():
    ms = generate(**random_recipe("coated", (32, 32), 2104))
    young, poisson = (0, 1, 7.5e5), (0.225, 0.283, 0.4984)
    exact = direct_plane_strain(ms, young, poisson)
    tensor = solve(ms, young=young, poisson=poisson).tensor
    # At this contrast the direct solution is good to 0.6 %. The level is five times too high.
    assert relative_error(tensor, exact) < 0.01
