"""The forest itself, in a module of its own because scikit-learn is slow to import."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from quantile_forest import ExtraTreesQuantileRegressor
from quantile_forest._quantile_forest_fast import QuantileForest
from scipy import sparse

from models.core.arrays import Floats

_ROWS_AT_ONCE = 256


class Forest:
    """quantile-forest's extra trees, kept compactly.

    The library pads every leaf to the size of the largest, which holds the calm hours. Its memory would grow faster
    than the history. Here, only the leaves that a forecast reaches are padded.
    """

    def __init__(self, columns: Floats, target: Floats, **parameters: Any) -> None:
        fitted = ExtraTreesQuantileRegressor(max_samples_leaf=None, **parameters).fit(columns, target)
        self._trees = [each.tree_ for each in fitted.estimators_]
        self._sorted_target = np.array(fitted.forest_.y_train)
        padded = np.asarray(fitted.forest_.y_train_leaves)[:, :, 0]
        self._nodes, self._samples = padded.shape[1], sparse.csr_array(padded.reshape(-1, padded.shape[2]))

    def quantiles(self, columns: Floats, levels: Sequence[float]) -> Floats:
        """A row for each row of `columns`, and a column a level."""
        rows = np.ascontiguousarray(columns, dtype=np.float32)
        parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
        return np.concatenate([self._quantiles(part, levels) for part in parts])

    def _quantiles(self, rows: Any, levels: Sequence[float]) -> Floats:
        trees = len(self._trees)
        leaves = np.concatenate([at * self._nodes + tree.apply(rows) for at, tree in enumerate(self._trees)])
        reached = self._samples[leaves]
        reached.resize(len(leaves), np.diff(reached.indptr).max())
        # In this forest, leaf n of every tree is the one that row n has reached.
        forest = QuantileForest(self._sorted_target, reached.toarray().reshape(trees, len(rows), 1, -1))
        own = np.repeat(np.arange(len(rows))[:, None], trees, axis=1)
        found = forest.predict(
            list(levels),
            own,
            interpolation=b"linear",
            weighted_quantile=True,
            weighted_leaves=False,
            aggregate_leaves_first=True,
        )
        return np.asarray(found)[:, 0]
