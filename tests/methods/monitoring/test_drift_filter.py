import numpy as np
import pytest

from betabus.methods.monitoring import drift_filter as filtering


def test_the_likeliest_history_of_a_quiet_series_is_the_gaussian_posterior():
    """The filter's recursion against one batch solve of the same model."""
    days = np.delete(np.arange(30), [4, 17, 18])
    values = 0.5 * np.random.default_rng(3).standard_normal(len(days))
    best = filtering._follow(days, values)[0]

    level = 100 * filtering.JUMP**2 + filtering.WANDER_A_DAY**2 * (np.minimum.outer(days, days) + 1)
    gain = np.linalg.solve(level + filtering.NOISE_MEMORY ** np.abs(np.subtract.outer(days, days)), level[-1])
    start = np.median(values[:5])
    assert best[filtering.MEAN] == pytest.approx(start + gain @ (values - start), abs=1e-6)
    assert best[filtering.COVARIANCE] == pytest.approx(level[-1, -1] - gain @ level[-1], rel=1e-5)


def test_the_lasting_level_tells_an_odd_day_a_step_and_a_drift_apart():
    days, noise = np.arange(40), -0.05 + 0.01 * np.random.default_rng(4).standard_normal(40)
    assert filtering.lasting_level(days, noise + 0.2 * (days == 39)).chances_above_zero.max() < 0.3
    step = filtering.lasting_level(days, noise + 0.2 * (days >= 37))
    assert step.chances_above_zero.min() > 0.95
    assert step.levels[0] == pytest.approx(0.15, abs=0.02)
    drift = filtering.lasting_level(days, noise + 0.003 * (days - 24).clip(0))
    assert drift.chances_above_zero[0] < 0.5 < drift.chances_above_zero[-1]
