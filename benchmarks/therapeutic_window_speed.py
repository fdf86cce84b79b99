"""Time the random forest inside Boruta against scikit-learn's, at the paper's size.

Run it with `python -m benchmarks.therapeutic_window_speed`.
"""

import timeit

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from betabus.methods.therapeutic_window.forest_importance import DEPTH, TREES, forest_importances, quantile_bins

CONTACTS = 400


def compare(columns: int) -> None:
    random = np.random.default_rng(0)
    features = random.standard_normal((CONTACTS, columns))
    target = features[:, :3].sum(axis=1) + random.standard_normal(CONTACTS)
    bins = quantile_bins(features)
    forest = RandomForestRegressor(TREES, max_depth=DEPTH, max_features="sqrt", random_state=0)
    ours_s = min(timeit.repeat(lambda: forest_importances(bins, target, random), number=1, repeat=10))
    theirs_s = min(timeit.repeat(lambda: forest.fit(features, target).feature_importances_, number=1, repeat=5))
    print(f"{columns} columns: {ours_s * 1e3:.1f} ms, {theirs_s / ours_s:.0f} times as fast")


if __name__ == "__main__":
    compare(2 * 217)  # the first forests, with every feature and its shadow
    compare(2 * 10)
