"""Thresholds, and merging, cropping and coarsening on the way in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.filters import threshold_otsu

import vrnet
from vrnet import InputError
from vrnet.formats import Volume, otsu_threshold, segment

RAMP = np.arange(20, dtype=np.uint8).reshape(4, 5) * 10
THREE = np.array([[0, 0, 85, 85], [0, 0, 85, 85], [170, 170, 0, 0], [170, 170, 0, 0]])


def volume(data):
    return Volume(data, (1.0,) * data.ndim, "a.npy")


@pytest.mark.parametrize("scale", [np.uint8(1), np.float32(0.007), 0.007])
def test_the_threshold_itself_is_in_the_upper_phase(scale):
    data = RAMP * scale
    ms = segment(volume(data), float(str(data[2, 0])))
    np.testing.assert_array_equal(ms.labels, RAMP >= 100)
    assert not ms.notices


def test_several_thresholds():
    ms = segment(volume(RAMP), (150, 50))
    assert ms.fractions.tolist() == [0.25, 0.5, 0.25]
    assert ms.source["threshold"] == [50, 150]


def test_sixteen_values_are_labels_and_seventeen_are_greys(tmp_path):
    np.save(tmp_path / "a.npy", np.minimum(RAMP, 150))
    np.save(tmp_path / "b.npy", np.minimum(RAMP, 160))
    assert vrnet.load(tmp_path / "a.npy").phases == 16
    assert vrnet.load(tmp_path / "b.npy").phases == 2
    assert vrnet.load(tmp_path / "b.npy", labels=True).phases == 17


@given(st.integers(0, 1000), st.sampled_from(["u1", "i2", "u2"]))
def test_otsu_splits_as_scikit_image_does(seed, dtype):
    rng = np.random.default_rng(seed)
    data = np.clip(rng.normal(rng.choice([70, 170], (30, 30)), 25), 0, 255).astype(dtype)
    np.testing.assert_array_equal(segment(volume(data)).labels, data > threshold_otsu(data))


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e9])
def test_the_reported_threshold_gives_the_same_voxels(scale):
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 2, (30, 30))
    greys = volume(scale * rng.normal(truth, 0.1))
    ms = segment(greys)
    np.testing.assert_array_equal(ms.labels, truth)
    np.testing.assert_array_equal(segment(greys, otsu_threshold(greys)).labels, truth)
    assert f"{otsu_threshold(greys)}: fractions {ms.fractions[0]:.4f}" in ms.notices[0]


def test_a_threshold_past_all_values_says_so():
    ms = segment(volume(RAMP), 300)
    assert ms.fractions.tolist() == [1, 0]
    assert "from 0 to 190" in ms.notices[0]


def test_nan_voxels_are_refused_unless_cropped_away():
    data = THREE.astype(float)
    data[3, 1] = np.nan
    with pytest.raises(InputError, match=r"1 of its voxels.*NaN.*\(3, 1\)"):
        segment(volume(data), 50)
    assert segment(volume(data), crop=((0, 3), (None, None))).shape == (3, 4)


def test_merging_goes_by_the_files_values():
    np.testing.assert_array_equal(segment(volume(THREE), merge=[[85, 170]]).labels, THREE > 0)
    swapped = segment(volume(THREE), merge=[[170], [0, 85]])
    np.testing.assert_array_equal(swapped.labels, THREE < 170)
    assert swapped.source["edits"] == ["merge 170, 0+85"]
    with pytest.raises(InputError, match=r"0 \(50 %\), 85 \(25 %\), 170 \(25 %\)"):
        segment(volume(THREE), merge=[[1, 2]])


def test_coarsening_keeps_the_size_of_the_cell():
    ms = segment(volume(THREE), coarsen=2)
    assert (ms.labels.tolist(), ms.spacing) == ([[0, 1], [2, 0]], (2, 2))


@pytest.mark.parametrize(
    "options",
    [
        {"crop": ((0, 5), (0, 4))},
        {"crop": ((0, 2),)},
        {"crop": (0, 2)},
        {"threshold": "high"},
        {"threshold": np.nan},
        {"coarsen": 0},
        {"merge": [85, 170]},
        {"merge": [[0, 85], [85]]},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        segment(volume(THREE), **options)


def test_one_conductivity_too_few_lists_the_labels():
    with pytest.raises(InputError, match=r"0 \(50 %\), 85 \(25 %\), 170 \(25 %\)"):
        vrnet.solve(segment(volume(THREE)), conductivity=(1, 10))
