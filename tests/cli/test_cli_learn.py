"""From a dataset to a model that the other commands use."""

import numpy as np
import pytest

import vrnet
from vrnet.learning import build_dataset, evaluate, open_dataset


def test_dataset_train_evaluate_predict(run, layers):
    (built,) = run(
        "dataset -o set.h5 --count 40 --grid 16 --grid 12,20 --families circles,spinodal "
        "--seed 2 --json"
    ).records
    options = {"shapes": [16, (12, 20)], "families": ["circles", "spinodal"], "seed": 2}
    assert open_dataset("set.h5").recipes == build_dataset("b.h5", count=40, **options).recipes
    assert built["train"] + built["validation"] + built["test"] == built["cells"] == 40

    run("train set.h5 -o own.safetensors --steps 20 --widths 8,8 --contrasts 0.1,10")
    model = vrnet.load_model("own.safetensors")
    assert (list(model.widths), model.info["config"]["contrasts"]) == ([8, 8], [0.1, 10])
    (tuned,) = run("train set.h5 -o b.safetensors --start own.safetensors --steps 5 --json").records
    assert tuned["config"]["widths"] == [8, 8]
    line = "train set.h5 -o own.safetensors --start own.safetensors"
    assert "overwrite an input" in run(line, code=2).stderr

    (report,) = run("evaluate set.h5 --model own.safetensors --split all --json").records
    assert report["cells"] == 40
    assert report["models"]["model"]["mean"] == pytest.approx(
        evaluate(model, "set.h5", split=None).mean, rel=1e-3
    )
    (record,) = run("predict layers.png --conductivity 1,9 --model own.safetensors --json").records
    assert record["model"] == "own"
    np.testing.assert_allclose(record["tensor"], layers, atol=1e-3)


def test_a_dataset_of_tiles_from_a_grey_image(run):
    greys = np.random.default_rng(0).integers(0, 256, (16, 24))
    np.save("scan.npy", greys)
    run("dataset scan.npy --threshold 200 --grid 8 -o set.h5")
    data = open_dataset("set.h5")
    assert len(data) == 6
    assert data.fraction.mean() == pytest.approx(np.mean(greys >= 200))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dataset -o set.csv", ".h5"),
        ("dataset -o set.h5 --threshold 3", "need images"),
        ("dataset -o set.h5 --count 0", "count"),
        ("train no.h5 -o m.safetensors", "no dataset"),
        ("train no.h5 -o m.pt", ".safetensors"),
        ("evaluate --model paper", "DATASET"),
        ("evaluate no.h5", "no dataset"),
    ],
)
def test_mistakes(run, line, message):
    assert message in run(line, code=2).stderr
