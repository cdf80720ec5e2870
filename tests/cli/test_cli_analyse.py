"""predict, solve and describe, as typed."""

import subprocess
import sys

import numpy as np
import pytest

import vrnet

KEYS = {"file", "shape", "fractions", "tensor", "lower", "upper", "voigt", "reuss", "hill"}


@pytest.mark.parametrize("command", ["solve", "predict"])
@pytest.mark.parametrize("values", ["1,9", "255=9,0=1", "'(1, 9)'"])
def test_a_laminate_by_position_or_by_value(run, layers, command, values):
    (record,) = run(f"{command} layers.png --conductivity {values} --json").records
    assert set(record) >= KEYS
    assert (record["file"], record["shape"]) == ("layers.png", [6, 8])
    assert record["fractions"] == [0.75, 0.25]
    np.testing.assert_allclose(record["tensor"], layers, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "diagonal"),
    [
        ("DeePore/Sample.png", [6.017669, 6.145973]),
        ("OpenImpala/SampleData_2Phase_stack_3d_1bit.tif", [3.234378, 3.235015, 3.228631]),
    ],
)
def test_predictions_for_real_files(run, samples, name, diagonal):
    (record,) = run(f"predict '{samples / name}' --conductivity 1,10 --json").records
    assert np.diag(record["tensor"]) == pytest.approx(diagonal, rel=0.01)


def test_both_ways_to_give_a_stiffness(run, layers):
    (young,) = run("solve layers.png --young 3,6 --poisson 0 --json").records
    (bulk,) = run("solve layers.png --bulk 0=1,255=2 --shear 1.5,3 --json").records
    assert np.diag(young["tensor"])[:2] == pytest.approx([3.75, 24 / 7], rel=1e-4)
    np.testing.assert_allclose(bulk["tensor"], young["tensor"], atol=1e-9)


def test_a_sweep(run, layers):
    (record,) = run("solve layers.png --conductivity 1,0.1:10:3 --json").records
    assert np.array(record["tensor"])[:, 0, 0] == pytest.approx([0.775, 1, 3.25], rel=1e-4)


def test_notices_go_to_standard_error_and_the_answer_names_its_threshold(run):
    np.save("grey.npy", np.arange(100).reshape(10, 10))
    outcome = run("solve grey.npy --conductivity 1,10")
    assert "Otsu" in outcome.stderr
    assert "Otsu" not in outcome.stdout
    assert "threshold 50" in outcome.stdout


def test_the_options_of_load_and_solve_are_flags(run):
    values = np.random.default_rng(0).choice([0, 85, 170], (12, 10, 8)).astype(">u2")
    values.tofile("a.raw")
    (record,) = run(
        "solve a.raw --shape 12x10x8 --dtype uint16be --axes xyz --spacing 1,2,3 --crop 2:,:8,: "
        "--merge 85+170 --coarsen 2 --conductivity 1,10 --boundary mirror --refine 2 --json"
    ).records
    ms = vrnet.Microstructure(values[2:, :8] > 0, (1, 2, 3)).coarsen(2)
    expected = vrnet.solve(ms, conductivity=(1, 10), boundary="mirror", refine=2)
    np.testing.assert_allclose(record["tensor"], expected.tensor, rtol=1e-9)


@pytest.mark.parametrize("refine", [1, 2])
def test_fields_go_to_a_vti(run, layers, refine):
    run(f"solve layers.png --conductivity 1,9 --refine {refine} --fields out.vti")
    temperature = vrnet.formats.read_volume("out.vti", dataset="temperature_y")
    assert temperature.shape == (6 * refine, 8 * refine)
    assert temperature.spacing == (1 / refine,) * 2
    assert np.ptp(temperature.data, axis=0).max() < 1e-4 < np.ptp(temperature.data)


def test_describe(run, layers):
    (record,) = run("describe layers.png --kinds percolation --json -o d.csv").records
    descriptors = record["descriptors"]
    assert (descriptors["percolates1_x"], descriptors["percolates1_y"]) == (1, 0)
    assert "x to the right, y up" in run("describe layers.png").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve layers.png", "--conductivity 1,10"),
        ("solve layers.png --conductivity 1", "0 (75 %), 255 (25 %)"),
        ("solve layers.png --conductivity 1,ten", "--conductivity takes"),
        ("solve layers.png --conductivity 0=1,10", "named once"),
        ("solve layers.png --conductivity 0=1,0=2", "named once"),
        ("solve layers.png --conductivity 1,-2", "0 or more"),
        ("solve layers.png --conductivity 1,nan", "finite"),
        ("solve layers.png --conductivity 1,1:2", "FIRST:LAST:COUNT"),
        ("solve '' --conductivity 1,2", "empty"),
        ("solve layers.png --young 1,10", "--poisson"),
        ("solve layers.png --conductivity 1,2 --tol 2", "tol"),
        ("solve layers.png --conductivity 1,2 --crop 3", "--crop takes"),
        ("solve layers.png --conductivity 1,2 -o out.xlsx", ".csv or .json"),
        ("solve layers.png --conductivity 1,2 -o layers.png/out.csv", "not a writable folder"),
        ("solve layers.png layers.png --conductivity 1,2 --fields a.vti", "folder"),
        ("solve '[red]no.tif' --conductivity 1,2", "[red]no.tif: there is no such file"),
        ("predict layers.png --conductivity 1,2 --model best", "no model 'best'"),
        ("describe layers.png --kinds colour", "morphology"),
    ],
)
def test_a_mistake_prints_its_message_alone(run, layers, line, message):
    outcome = run(line, code=2)
    assert outcome.stdout == ""
    assert message in outcome.stderr
    assert outcome.stderr.count("\n") == 1


def test_help_loads_no_numerics():
    code = (
        "import sys, atexit, runpy;"
        "heavy = {'torch', 'panel', 'bokeh', 'matplotlib', 'pyvista', 'numba', 'dask', 'scipy'};"
        "atexit.register(lambda: print(heavy & set(sys.modules)));"
        "sys.argv = ['vrnet', '--help']; runpy.run_module('vrnet', run_name='__main__')"
    )
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert b"predict" in outcome.stdout
    assert outcome.stdout.strip().endswith(b"set()")
