"""design, as typed: the files that it writes have the tensor that was asked for."""

import signal
from pathlib import Path

import numpy as np
import pytest

import vrnet

CELL = "--conductivity 1,10 --fraction 0.4 --shape 32,32"


def tensor_of(path):
    return vrnet.solve(vrnet.load(path), conductivity=(1, 10)).tensor


def test_principal_values_at_an_angle(run):
    records = run(
        f"design --target 3,2.2 --orientation 45 {CELL} --count 2 -o a.png --json"
    ).records
    assert [record["file"] for record in records] == ["a_1.png", "a_2.png"]
    for record in records:
        np.testing.assert_allclose(tensor_of(record["file"]), record["tensor"], atol=1e-3)
        np.testing.assert_allclose(record["tensor"], [[2.6, 0.4], [0.4, 2.6]], atol=0.03)
        assert record["fractions"][1] == pytest.approx(0.4, abs=0.005)


def test_the_tensor_of_a_result_as_the_target(run):
    run("generate gaussian_field --shape 32,32 --fraction 0.4 --anisotropy 2 --size 0.25 -o a.npy")
    run("solve a.npy --conductivity 1,10 -o target.json")
    assert "Wrote design.npz" in run(f"design --target target.json {CELL}").stdout
    design = vrnet.inverse.open_design("design.npz")
    np.testing.assert_allclose(design.tensor, tensor_of("a.npy"), atol=0.03)
    np.testing.assert_array_equal(vrnet.load("design.npz").labels, design.microstructure.labels)


def test_an_objective_under_a_limit(run):
    line = "design --maximize xx/yy --fraction :0.3 --conductivity 1,10 --shape 24,24 -o a.tif"
    run(line)
    tensor = tensor_of("a.tif")
    assert tensor[0, 0] / tensor[1, 1] > 2  # the best laminate has 2.7
    assert vrnet.load("a.tif").fraction <= 0.305


def test_ctrl_c_keeps_the_best_so_far(run, monkeypatch):
    design = vrnet.design

    def interrupted(*arguments, progress, **options):
        def watch(share, message):
            if share > 0.2 and not options["cancel"].is_set():
                signal.raise_signal(signal.SIGINT)

        return design(*arguments, progress=watch, **options)

    monkeypatch.setattr(vrnet, "design", interrupted, raising=False)
    (record,) = run(f"design --target 2.6 {CELL} --tol 1e-5 -o a.png --json", code=130).records
    np.testing.assert_allclose(tensor_of("a.png"), record["tensor"], atol=1e-3)


def test_a_volume_is_not_designed_for_a_file_that_cannot_hold_it(run, monkeypatch):
    monkeypatch.setattr(vrnet, "design", None, raising=False)
    assert ".tif" in run("design --target 3,3,2 --conductivity 1,10 -o a.png", code=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give a goal"),
        ("--target 9", "Voigt"),
        ("--target '3,1;0,3'", "symmetric"),
        ("--target '3,1;3'", "--target takes"),
        ("--target no.json", "Cannot read"),
        ("--where xx", "NAME=VALUE"),
        ("--target 3 --count 0", "count"),
        ("--target 3 -o a.csv", ".npz"),
        ("--target 3 --shape 16,16,16 -o a.png", ".tif"),
    ],
)
def test_mistakes(run, flags, message):
    assert message in run(f"design {CELL} {flags}", code=2).stderr
    assert not list(Path().iterdir())


def test_a_front_is_written_with_its_figure(run):
    options = "--conductivity 1,10 --fraction 0.5 --shape 16,16 --count 2"
    records = run(f"pareto --maximize xx,yy {options} --plot front.csv --json").records
    tensors = [vrnet.inverse.open_design(record["file"]).tensor for record in records]
    assert [record["file"] for record in records] == ["front_1.npz", "front_2.npz"]
    assert [tensors[0][1, 1], tensors[1][0, 0]] == pytest.approx([5.5, 5.5], rel=0.01)
    assert "Conductivity xx" in Path("front.csv").read_text()
    assert "two or three" in run(f"pareto --maximize xx {options}", code=2).stderr


def test_a_front_stays_in_its_family(run):
    cell = "--conductivity 1,10 --fraction 0.5 --shape 16,16 --count 2"
    family = "--family layers --setting size=0.5 --setting anisotropy=1"
    for record in run(f"pareto --maximize xx,yy {cell} {family} --json").records:
        settings = vrnet.inverse.open_design(record["file"]).settings
        assert (settings["family"], settings["size"]) == ("layers", 0.5)


def test_library_phases_and_a_goal_on_the_geometry(run):
    options = "--phases epoxy,copper --fraction 0.3 --shape 24,24 --geometry --json"
    (record,) = run(f"design --where xx=0.6 --where density=:4000 {options}").records
    assert record["geometry"]["estimate"][0][0] == pytest.approx(0.6, rel=0.005)
    assert record["met"] and record["others"][0]["physics"] == "elasticity"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" ", "is empty"),
        (b'{"tensor": [[3, 0],\n [0', "line 2, column 4"),
        (b"\x89PNG\xff", "not JSON text"),
        ('{"a": 1}'.encode("utf-16"), 'holds no "tensor"'),
        (b'{"tensor": 1}\n{"tensor": 2}\n', "holds 2 results"),
        (b'\xef\xbb\xbf{"tensor": [[3, 0], [0]]}', "full grid"),
    ],
)
def test_a_broken_target_file_is_explained(run, content, message):
    Path("target.json").write_bytes(content)
    assert message in " ".join(run(f"design --target target.json {CELL}", code=2).stderr.split())
