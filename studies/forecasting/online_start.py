"""Fit the weights that the online forecaster starts from, on simulated patients."""

import numpy as np

from betabus.agents.forecast.history import KEPT_DAYS
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.online_regression import features_of_horizon, online_features
from betabus.methods.forecasting.recent_days import HORIZONS, simple_rule
from betabus.replay.simulation.pretraining import simulate_pretraining_days
from betabus.studies.forecasting.examples import later_days

TIMELINES = 400
DAYS = 60  # the start matters in a patient's first weeks
ITERATIONS = 25
MIN_RESIDUAL = 0.02  # in typical daily changes; it keeps the reweighting finite


def fit_starting_weights() -> Floats:
    """Return horizons × features: the median regression of the simple rule's misses, over all timelines together."""
    features = []
    misses = []
    for seed in range(TIMELINES):
        days = simulate_pretraining_days(seed, DAYS)
        later = later_days(days.days.tolist(), days.quantiles.astype(np.float32))
        for row in range(seed % 3, len(days.days), 3):  # neighbouring days say nearly the same
            recent = days.until(row, KEPT_DAYS)
            features.append(online_features(recent) / recent.scale)
            misses.append((later[row] - simple_rule(recent)) / recent.scale)

    weights = []
    for horizon in HORIZONS.tolist():
        inputs = np.concatenate([features_of_horizon(of_day, horizon).T for of_day in features])
        targets = np.concatenate([of_day[horizon - 1] for of_day in misses])
        is_known = np.isfinite(targets)
        weights.append(_median_regression(inputs[is_known], targets[is_known]))
    return np.array(weights)


def _median_regression(inputs: Floats, targets: Floats) -> Floats:
    """Minimise the absolute error by iteratively reweighted least squares."""
    weights: Floats = np.zeros(inputs.shape[1])
    for _ in range(ITERATIONS):
        weighted = inputs.T / np.maximum(np.abs(targets - inputs @ weights), MIN_RESIDUAL)
        weights = np.asarray(np.linalg.solve(weighted @ inputs, weighted @ targets), np.float64)
    return weights
