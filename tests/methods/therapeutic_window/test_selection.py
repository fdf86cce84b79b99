import numpy as np
from boruta import BorutaPy
from sklearn.ensemble import RandomForestRegressor

from betabus.methods.therapeutic_window.boruta import boruta, stable_selection
from betabus.methods.therapeutic_window.forest_importance import DEPTH, forest_importances, quantile_bins


def planted(seed, rows=150, columns=12):
    random = np.random.default_rng(seed)
    features = random.standard_normal((rows, columns))
    return features, 2 * features[:, 0] - 1.5 * features[:, 1] + 0.5 * random.standard_normal(rows), random


def test_the_forests_importances_are_scikit_learns():
    features, target, random = planted(4)
    bins = quantile_bins(features)
    ours = np.mean([forest_importances(bins, target, random) for _ in range(5)], axis=0)
    forest = RandomForestRegressor(300, max_depth=DEPTH, max_features="sqrt", random_state=0).fit(bins.T, target)
    np.testing.assert_allclose(ours, forest.feature_importances_, atol=0.02)


def test_boruta_confirms_what_borutapy_does():
    features, target, random = planted(5)
    forest = RandomForestRegressor(max_depth=DEPTH, max_features="sqrt")
    theirs = BorutaPy(forest, n_estimators=20, max_iter=13, random_state=0).fit(features, target).support_
    ours = boruta(quantile_bins(features), target, 12, random)[0]
    assert np.flatnonzero(ours).tolist() == np.flatnonzero(theirs).tolist() == [0, 1]


def test_selection_bears_missing_values_and_confirms_nothing_in_noise():
    features, target, random = planted(6)
    features[random.random(features.shape) < 0.1] = features[:, 5] = np.nan
    groups = np.arange(len(target)) // 5
    selection = stable_selection(features, target, groups, resamples=3, iterations=15, random=random)
    assert np.flatnonzero(selection.confirmed).tolist() == [0, 1]
    of_noise = stable_selection(
        features, random.permutation(target), groups, resamples=10, iterations=15, random=random
    )
    assert (of_noise.confirmed.sum(), of_noise.used.sum()) == (0, 3)
