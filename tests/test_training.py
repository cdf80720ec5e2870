"""The one training function, on a slice of the shipped data."""

import threading
from pathlib import Path

import numpy as np
import pytest

from vrnet import Cancelled, InputError
from vrnet.learning import TrainingConfig, evaluate, open_dataset, train

DATASETS = Path(__file__).parents[1] / "data" / "datasets"


@pytest.fixture(scope="module")
def data():
    return open_dataset(DATASETS / "paper-2d.h5").select(slice(450))


@pytest.mark.parametrize("kind", ["moments", "paper", "plain"])
def test_every_kind_learns(data, kind):
    short, long = (train(data, TrainingConfig(kind, steps=n, batch_size=64)) for n in (1, 250))
    assert (
        evaluate(long, data, split="validation").mean
        < 0.8 * evaluate(short, data, split="validation").mean
    )


def test_the_test_split_changes_nothing(data):
    config = TrainingConfig(steps=20, widths=(16,), seed=3)
    whole, without = train(data, config), train(data.select(data.split != "test"), config)
    assert all(np.array_equal(whole.weights[name], without.weights[name]) for name in whole.weights)


def test_fine_tuning_keeps_its_start_unless_it_does_better(data):
    tuned = train(data, TrainingConfig(steps=25, learning_rate=0.5), start="default")
    assert tuned.info["start"] == "default"
    assert evaluate(tuned, data).mean == evaluate("default", data).mean


def test_mistakes_are_named_and_cancelling_stops(data):
    for config, message in [(TrainingConfig("forest"), "kind"), (TrainingConfig(steps=0), "steps")]:
        with pytest.raises(InputError, match=message):
            train(data, config)
    with pytest.raises(InputError, match="at least 2 cells"):
        train(data.select("test"))
    cancel = threading.Event()
    with pytest.raises(Cancelled):
        train(data, TrainingConfig(steps=100), progress=lambda *_: cancel.set(), cancel=cancel)
