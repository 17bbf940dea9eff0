"""The forest itself, in a module of its own because scikit-learn is slow to import."""

import numpy as np
from quantile_forest import ExtraTreesQuantileRegressor

from models.core.arrays import Floats, Ints


class Forest(ExtraTreesQuantileRegressor):  # type: ignore[misc]
    def apply(self, rows: Floats) -> Ints:
        """The leaf of each row in each tree. The inherited one spends nine tenths of its time on set-up."""
        single = np.ascontiguousarray(rows, dtype=np.float32)
        return np.array([tree.tree_.apply(single) for tree in self.estimators_]).T
