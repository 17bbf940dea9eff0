import pickle

import numpy as np
from quantile_forest import ExtraTreesQuantileRegressor

from models.forecast.generation.trees import Forest


def test_the_compact_forest_gives_the_librarys_quantiles_in_a_fraction_of_its_memory():
    random = np.random.default_rng(0)
    columns, asked = random.uniform(size=(3000, 3)), random.uniform(size=(600, 3))
    target = np.where(columns[:, 0] < 0.3, 0, columns[:, 0] + random.normal(0, 0.1, 3000))  # with calm hours
    parameters, levels = {"n_estimators": 6, "min_samples_leaf": 12, "random_state": 1}, [0.05, 0.5, 0.9]
    padded = ExtraTreesQuantileRegressor(max_samples_leaf=None, **parameters).fit(columns, target)
    stored = pickle.dumps(Forest(columns, target, **parameters))
    for rows in (asked, asked[:1]):
        assert np.array_equal(pickle.loads(stored).quantiles(rows, levels), padded.predict(rows, levels))
    assert len(stored) < len(pickle.dumps(padded)) / 10
