import json
import threading

import numpy as np
import pytest
from PIL import Image

import vrnet
from vrnet.learning import build_dataset, evaluate
from vrnet.learning.evaluation import percent
from vrnet.learning.study import experiments, measurements, run_study, scans
from vrnet.learning.study.page import write_page


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Tiny datasets under the names of the real ones."""
    path = tmp_path_factory.mktemp("datasets")
    families = {2: ["circles", "rectangles", "mixed"], 3: ["fibers", "spinodal"]}
    for dim, names in families.items():
        settings = {"count": 10 * len(names), "shapes": 12, "families": names, "workers": 1}
        build_dataset(path / f"paper-{dim}d.h5", dim=dim, paper=True, **settings)
        (path / f"conduction-{dim}d.h5").write_bytes((path / f"paper-{dim}d.h5").read_bytes())
    return path


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(experiments, "FULL_STEPS", dict.fromkeys(measurements.KINDS, 20))
    tiny = {"count": 2, "shapes": 16}
    monkeypatch.setattr(measurements, "LEFT_OUT_CELLS", tiny)
    monkeypatch.setattr(measurements, "FINE_CELLS", {2: tiny, 3: tiny})
    monkeypatch.setattr(scans, "CROP_SIDES", {2: 16, 3: 12})


@pytest.mark.usefixtures("small")
def test_an_interrupted_study_resumes_and_writes_everything(folder, tmp_path):
    cache, cancel = tmp_path / "cache", threading.Event()
    scan = vrnet.generate("grains", shape=(16, 16, 12), seed=1).replace(name="rock|<b>")
    options = {"data": folder, "cache": cache, "scans": scan}

    def stop_after_two_models(share, message):
        if len(list(cache.glob("*.safetensors"))) >= 2:
            cancel.set()

    with pytest.raises(vrnet.Cancelled):
        run_study(tmp_path / "out", progress=stop_after_two_models, cancel=cancel, **options)
    kept = {path: path.stat().st_mtime_ns for path in cache.iterdir()}
    assert not (tmp_path / "out").exists()

    page, report, *figures = run_study(tmp_path / "out", **options)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    text, expected = page.read_text(encoding="utf-8"), evaluate("paper", folder / "paper-3d.h5")
    assert f"| Paper's network | {percent(expected.median)} | {percent(expected.mean)} |" in text
    assert text.count("<!-- table") == 14
    assert r"rock\|\<b\>" in text
    models = json.loads(report.read_text())["cases"]["conduction-3d"]["models"]
    assert models["paper"]["mean"] == pytest.approx(expected.mean, rel=1e-4)
    assert len(figures) == 9
    assert all(Image.open(figure).width == 1000 and figure.name in text for figure in figures)


def test_no_experiment_sees_a_test_cell_or_another_family(folder):
    data = vrnet.learning.open_dataset(folder / "paper-2d.h5")
    cells = experiments.Experiment("paper", 0.5, families=["circles"]).cells(data)
    assert set(cells.family) == {"circles"}
    assert sorted(cells.split) == ["train"] * 4 + ["validation"]


def test_only_measured_tables_are_rewritten(tmp_path):
    page = tmp_path / "accuracy.md"
    first = write_page(page, {"a": "old a", "b": "old b"}, []).read_text()
    page.write_text(first + "Prose.\n")
    write_page(page, {"a": r"new \1", "b": ""}, [])
    assert page.read_text() == first.replace("old a", r"new \1") + "Prose.\n"


@pytest.mark.usefixtures("small")
def test_scans_are_cut_into_two_phase_crops(tmp_path):
    labels = np.random.default_rng(0).choice(3, (40, 16), p=[0.2, 0.6, 0.2])
    np.save(tmp_path / "three.npy", labels)
    np.save(tmp_path / "tiny.npy", labels[:5])
    (tmp_path / "broken.png").write_bytes(b"no picture")
    crops, skipped = scans.read_scans([tmp_path])
    np.testing.assert_array_equal(np.vstack([crop.labels for crop in crops]), labels[:32] != 1)
    assert [reason.split()[0] for reason in skipped] == ["broken.png", "tiny.npy"]


def test_mistakes_are_named(tmp_path):
    with pytest.raises(vrnet.InputError, match="no dataset"):
        run_study(tmp_path, data=tmp_path)
    with pytest.raises(vrnet.InputError, match="no scan"):
        run_study(tmp_path, scans=[tmp_path / "absent.tif"])
    with pytest.raises(vrnet.InputError, match="too small"):
        run_study(tmp_path, scans=vrnet.Microstructure(np.eye(8)))
