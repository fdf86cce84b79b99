import numpy as np
import pandas as pd
import pytest
from river import linear_model, optim
from scipy import stats
from sklearn.linear_model import LinearRegression

from betabus.methods.forecasting.bin_baselines import BinForests, linear_forecast
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.ensemble_weights import EnsembleWeights
from betabus.methods.forecasting.forecast_errors import ForecastErrors
from betabus.methods.forecasting.online_regression import LEARNING_RATE, SHARED_PART, WARM_UP, OnlineForecaster
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, quantiles_from_counts, shares_outside
from betabus.methods.forecasting.recent_days import simple_rule
from betabus.methods.forecasting.scaled_histograms import min_max_scaled, wmape
from betabus.methods.monitoring import drift_filter as filtering
from betabus.methods.monitoring.power_law import power_law_exponents
from betabus.methods.order_statistics import median, weibull_quantiles
from betabus.replay.simulation.pretraining import simulate_pretraining_days


def test_the_simple_rule_is_pandas_over_fourteen_calendar_days():
    recent = simulate_pretraining_days(8, 60)
    assert len(recent.days) < 60
    frame = pd.DataFrame(recent.quantiles, index=pd.to_datetime(recent.days, unit="D"))
    expected = (frame + frame.rolling("14D").median()) / 2
    for row in range(len(frame)):
        np.testing.assert_allclose(simple_rule(recent.until(row, 60))[5], expected.iloc[row])


def test_the_online_forecaster_is_rivers_median_regression():
    """With one quantile and one horizon, the shared weights equal the horizon's own."""
    random = np.random.default_rng(0)
    optimizer = optim.AdaGrad(LEARNING_RATE * (1 + SHARED_PART))
    optimizer.g2.update(dict.fromkeys(range(11), WARM_UP))
    reference = linear_model.LinearRegression(optimizer, optim.losses.Absolute(), intercept_lr=0)
    forecaster = OnlineForecaster()
    for _ in range(2000):
        features = random.standard_normal((16, 1))
        target = 0.4 * features[2] + 0.05 * random.standard_cauchy()
        forecaster.learn(features, 1, target, scale=1.0)
        reference.learn_one(dict(enumerate(features[:11, 0])), target[0])
    learned = [forecaster.correction(unit[:, np.newaxis], 1)[0] for unit in np.eye(16)[:11]]
    np.testing.assert_allclose(learned, [reference.weights[each] for each in range(11)], atol=1e-9)
    assert learned[2] == pytest.approx(0.4, abs=0.02)


def test_the_ensemble_weights_follow_the_recent_best():
    board = EnsembleWeights()
    for model in "ab":
        board.enter(model, level_with="a")
    np.testing.assert_array_equal(board.weights({"a": 1, "b": 1}), 0.5)
    for errors, winner in (({"a": 1, "b": 2}, 0), ({"a": 2, "b": 1}, 1)):
        for _ in range(120):
            board.record(1, errors, stand_in="a")
        assert board.weights({"a": 1, "b": 1})[winner, 0] == 1
    board.enter("new", level_with="b")
    assert board.ratios(1, yardstick="b")["new"] == 1


def test_curves_give_the_normal_distributions_shares_and_quantiles():
    curves = stats.norm.ppf(CURVE_LEVELS.clip(1e-4, 1 - 1e-4), [[0], [0.1]], 0.1)
    below, above = shares_outside(curves, 0.8, 1.4)
    np.testing.assert_allclose(below, stats.norm.cdf(np.log10(0.8), [0, 0.1], 0.1), atol=0.005)
    np.testing.assert_allclose(above, stats.norm.sf(np.log10(1.4), [0, 0.1], 0.1), atol=0.005)
    counts = np.diff(stats.norm.cdf(np.linspace(-1, 1, 207), 0, 0.2))
    np.testing.assert_allclose(
        quantiles_from_counts(counts, (-1, 1), LEVELS), stats.norm.ppf(LEVELS, 0, 0.2), atol=1e-3
    )


def test_intervals_keep_their_coverage_when_the_errors_grow():
    random, errors, misses = np.random.default_rng(0), ForecastErrors(), []
    for day in range(600):
        observed = np.full(len(CURVE_LEVELS), random.normal(0, 1.01**day))
        if (possible := errors.possible_days(1, np.zeros(19))) is not None:
            low, high = errors.interval(1, possible[:, 12])
            misses.append(not low <= observed[12] <= high)
            errors.record_interval(1, misses[-1])
        errors.record(1, np.zeros(19), observed)
    assert np.mean(misses) == pytest.approx(0.2, abs=0.03)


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


def test_the_linear_baseline_is_the_papers():
    history = np.random.default_rng(5).uniform(0.3, 0.5, (5, 4))
    expected = [LinearRegression().fit(each[:-1, None], each[1:]).predict([[each[-1]]])[0] for each in history.T]
    np.testing.assert_allclose(linear_forecast(history)[0], expected)
    np.testing.assert_array_equal(linear_forecast(history[-1:])[5], history[-1])
    np.testing.assert_allclose(linear_forecast(np.array([[0.2, 0.0], [0.4, 0.3]]))[:2], [[0.8, 0.3], [1.0, 0.3]])


def test_the_forests_learn_each_bins_own_curve():
    today = np.random.default_rng(6).uniform(size=(400, 2))
    later = np.repeat(np.stack([today[:, 0] ** 2, 1 - today[:, 1]], axis=1)[:, np.newaxis], 6, axis=1)
    np.testing.assert_allclose(
        BinForests.fitted(today, later).forecast(np.array([[0.5, 0.2]]))[0, 3], [0.25, 0.8], atol=0.02
    )


def test_wmape_of_scaled_histograms():
    assert wmape(min_max_scaled(np.array([0.0, 10, 5])), np.array([0.25, 0.5, 0.5])) == 0.75 / 1.5


@pytest.mark.parametrize(("fast", "slow"), [(0, 0), (1, 1), (2, 0.5), (1.2, 2)])
def test_planted_exponents_are_recovered_around_a_long_gap(fast, slow):
    count = 144 * 400
    cycles_a_day = np.fft.rfftfreq(count, 1 / 144).clip(1e-3)
    spectrum = np.fft.rfft(np.random.default_rng(7).standard_normal(count))
    values = np.fft.irfft(spectrum * cycles_a_day ** (-np.where(cycles_a_day > 1, fast, slow) / 2))
    kept = np.delete(np.arange(count), slice(20_000, 24_000))
    found = power_law_exponents(600.0 * kept, values[kept], 600)
    assert found.below_24_h == pytest.approx(fast, abs=0.1)
    assert found.above_24_h == pytest.approx(slow, abs=0.3)


def test_a_short_timeline_has_no_slow_exponent():
    assert power_law_exponents(600.0 * np.arange(200), np.random.default_rng(0).random(200), 600).above_24_h is None


@pytest.mark.parametrize("count", [1, 2, 9, 60])
def test_the_quick_order_statistics_are_numpys(count):
    rows, levels = np.random.default_rng(count).standard_normal((count, 19)), [0, 0.03, 0.1, 0.5, 0.9, 1]
    assert np.array_equal(median(rows), np.median(rows, axis=0))
    assert weibull_quantiles(rows[:, 0], levels) == pytest.approx(np.quantile(rows[:, 0], levels, method="weibull"))
