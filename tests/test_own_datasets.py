"""Datasets of a user's images, and files in the layout that the paper's authors publish."""

import h5py
import numpy as np
import pytest

import vrnet
from vrnet import InputError, Microstructure
from vrnet.learning import TrainingConfig, build_dataset, evaluate, open_dataset, train
from vrnet.tensors import relative_error


def scan(seed, shape=(50, 70), **options):
    labels = vrnet.generate("gaussian_field", shape=shape, fraction=0.4, seed=seed).labels
    return Microstructure(labels, name=f"probe_é{seed}", **options)


def test_images_are_cut_into_disjoint_tiles_that_the_file_keeps(tmp_path):
    first = scan(0, spacing=(1, 2))
    np.save(tmp_path / "second.npy", scan(1).labels * 255)
    path = tmp_path / "own.h5"
    build_dataset(path, images=[first, tmp_path / "second.npy"], shapes=(24, 20), workers=1)
    (tmp_path / "second.npy").unlink()
    data = open_dataset(path)
    assert len(data) == 12
    assert data.recipes is None
    assert set(data.split) >= {"train", "validation"}
    tiles = data.select(data.family == first.name)
    last = tiles.microstructure(5)
    np.testing.assert_array_equal(last.labels, first.labels[24:48, 40:60])
    assert last.spacing == (1, 2)
    truth = vrnet.solve(last, conductivity=(1, 10), tol=1e-6).tensor
    assert relative_error(tiles.samples([0.1]).tensor[5], truth) < 5e-4


def test_an_image_given_twice_cannot_land_in_two_splits(tmp_path):
    images = [scan(0, (16, 16)).replace(name=f"copy {n}") for n in range(10)]
    assert len(build_dataset(tmp_path / "own.h5", images=images, workers=1)) == 1


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
def test_uniform_and_layered_tiles_have_finite_labels(tmp_path, physics):
    layered = np.indices((8, 8))[0] < 4
    images = [Microstructure(labels) for labels in (layered * 0, layered * 0 + 1, layered)]
    data = build_dataset(tmp_path / "own.h5", physics=physics, images=images, workers=1)
    assert np.isfinite(data.samples().tensor).all()
    if physics == "conduction":
        exact = [np.eye(2), 10 * np.eye(2), np.diag([20 / 11, 5.5])]
        np.testing.assert_allclose(data.samples([0.1]).tensor, exact, atol=1e-4)


def test_mirror_boundaries_label_the_mirrored_cell(tmp_path):
    ms = scan(2, (20, 24))
    data = build_dataset(tmp_path / "own.h5", images=ms, boundary="mirror", workers=1)
    truth = vrnet.solve(ms.mirrored(), conductivity=(1, 0.05), tol=1e-6).tensor
    assert relative_error(data.samples([20]).tensor[0], truth) < 5e-4


def test_other_images_do_not_resume_a_dataset(tmp_path):
    build_dataset(tmp_path / "own.h5", images=[scan(0, (16, 16))], workers=1)
    with pytest.raises(InputError, match="images was"):
        build_dataset(tmp_path / "own.h5", images=[scan(1, (16, 16))], workers=1)


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        ([np.arange(64).reshape(8, 8) % 3], {}, "3 phases"),
        ([np.eye(8), np.ones((8, 8, 8))], {}, "mix 2D and 3D"),
        ([np.eye(8)], {"shapes": 16}, "do not fit"),
        ([np.eye(8)], {"dim": 3}, "images are 2D"),
        ([], {}, "No images"),
    ],
)
def test_unfit_images_are_refused(tmp_path, labels, options, cause):
    with pytest.raises(InputError, match=cause):
        build_dataset(tmp_path / "own.h5", images=map(Microstructure, labels), **options)


def write_published(path, dim, count=6):
    """A small file of the published layout, with our solver's labels. Returns its cells."""
    pairs = [(i, i) for i in range(dim)] + [(0, 1), (0, 2), (1, 2)][: 2 * dim - 3]
    weights = [1 if i == j else np.sqrt(2) for i, j in pairs]
    cells = []
    with h5py.File(path, "w") as file:
        for name, ratios in {"train_set": (2, 10), "val_set": (2, 3, 10)}.items():
            group = [
                vrnet.generate("gaussian_field", (12,) * dim, fraction=0.15 + 0.05 * n, seed=seed)
                for n, seed in enumerate(range(len(cells), len(cells) + count))
            ]
            features = np.random.default_rng(0).random((count, {2: 51, 3: 236}[dim]))
            features[:, 0] = [ms.fractions[1 if dim == 2 else 0] for ms in group]
            file[f"{name}/feature_vector"] = features
            file[f"{name}/image_data"] = [ms.labels.T for ms in group]
            for ratio in ratios:
                for key, inclusion in ((f"R_{ratio}", 1 / ratio), (f"invR_{ratio}", ratio)):
                    tensors = [vrnet.solve(ms, conductivity=(1, inclusion)).tensor for ms in group]
                    rows = np.array([[tensor[pair] for pair in pairs] for tensor in tensors])
                    file[f"{name}/effective_heat_conductivity/contrast_{key}"] = rows * weights
            cells += group
    return cells


@pytest.mark.parametrize("dim", [2, 3])
def test_the_published_layout_reads_in_our_conventions(tmp_path, dim):
    cells = write_published(tmp_path / "published.h5", dim)
    data = open_dataset(tmp_path / "published.h5")
    assert (data.dim, data.info["descriptors"]) == (dim, "published")
    np.testing.assert_allclose(data.paper[:, 0], [ms.fraction for ms in cells])
    validation = data.select("validation")
    np.testing.assert_array_equal(validation.microstructure(1).labels, cells[7].labels)
    samples = validation.samples([10, 1 / 3])
    np.testing.assert_allclose(samples.moduli[2:4, :, 0], [[1, 0.1], [1, 3]])
    truth = vrnet.solve(cells[7], conductivity=(1, np.array([0.1, 3]))).tensor
    assert relative_error(samples.tensor[samples.cell == 1], truth).max() < 2e-4
    with pytest.raises(InputError, match=r"contrast 3 in train_set.*: 0.1, 0.5, 2, 10"):
        data.samples([3])


def test_a_published_file_with_a_short_table_is_refused(tmp_path):
    path = tmp_path / "published.h5"
    with h5py.File(path, "w") as file:
        file["train_set/feature_vector"] = np.full((4, 51), 0.5)
        file["train_set/effective_heat_conductivity/contrast_R_2"] = np.ones((3, 3))
    with pytest.raises(InputError, match="4 rows"):
        open_dataset(path)


def test_a_published_file_trains_a_model_that_refuses_to_guess_its_features(tmp_path):
    path = tmp_path / "published.h5"
    cells = write_published(path, 2)
    config = TrainingConfig(kind="paper", contrasts=(0.1, 0.5, 2, 10), steps=60, widths=(16, 16))
    model = train(path, config)
    fit = evaluate(model, path, split="train", contrasts=config.contrasts)
    assert fit.mean < fit.baselines["hill"].mean / 2
    assert evaluate(model, path, split="validation", contrasts=[1 / 3, 3]).violations == 0
    with pytest.raises(InputError, match="published"):
        vrnet.predict(cells[0], conductivity=(1, 10), model=model)
