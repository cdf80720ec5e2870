"""A forest and a Gaussian process, each with and without spectral normalization."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from vrnet.descriptors.moments import canonical_moments
from vrnet.learning.contrasts import TRAINING_CONTRASTS
from vrnet.learning.dataset import Dataset, Samples
from vrnet.learning.evaluation import Evaluation, chosen_samples, reuss_and_voigt
from vrnet.surrogate.sklearn import BoundedRegressor
from vrnet.tensors import pack, unpack

_TRAINING_CELLS = 2000


def compare_regressors(training: Dataset, tested: Dataset) -> dict[str, Evaluation]:
    """Fit on one of the 12 contrasts for each of 2,000 cells, and test on all 12."""
    known = training.select("train").select(slice(_TRAINING_CELLS))
    labels = known.samples(np.random.default_rng(0).choice(TRAINING_CONTRASTS, (len(known), 1)))
    cells, samples = chosen_samples(tested, "test", TRAINING_CONTRASTS)
    features, queries = _features(known, labels), _features(cells, samples)
    limits = reuss_and_voigt(cells, samples)
    process = GaussianProcessRegressor(Matern(3.0), alpha=1e-3, optimizer=None, normalize_y=True)
    regressors = {
        "Random forest": RandomForestRegressor(50, random_state=0),
        "Gaussian process": make_pipeline(StandardScaler(), process),
    }
    estimates = {}
    for title, regressor in regressors.items():
        bounded = BoundedRegressor(regressor).fit(
            features, labels.tensor, *reuss_and_voigt(known, labels)
        )
        estimates[title] = unpack(regressor.fit(features, pack(labels.tensor)).predict(queries))
        estimates[f"{title}, normalized"] = bounded.predict(queries, *limits)
    return {
        title: Evaluation(title, cells, samples, estimate, *limits, *limits)
        for title, estimate in estimates.items()
    }


def _features(cells: Dataset, samples: Samples) -> np.ndarray:
    """The fraction, P_2, P_3 and log R."""
    assert cells.blocks is not None
    moments = pack(canonical_moments(cells.blocks.truncated(1))).reshape(len(cells), -1)
    geometry = np.column_stack([cells.fraction, moments])[samples.cell]
    return np.column_stack([geometry, np.log(samples.moduli[:, 0, 0] / samples.moduli[:, 1, 0])])
