import numpy as np
import pandas as pd
import pytest
from river import linear_model, optim
from scipy import ndimage, stats
from sklearn.linear_model import LinearRegression

from betabus.methods.forecasting.bin_baselines import BinForests, linear_forecast
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.ensemble_weights import EnsembleWeights
from betabus.methods.forecasting.forecast_errors import ForecastErrors
from betabus.methods.forecasting.online_regression import LEARNING_RATE, SHARED_PART, WARM_UP, OnlineForecaster
from betabus.methods.forecasting.ordered_day import OrderedDay
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, quantiles_from_counts, shares_outside, with_tails
from betabus.methods.forecasting.recent_days import RecentDays, simple_rule
from betabus.methods.forecasting.scaled_histograms import min_max_scaled, wmape
from betabus.methods.forecasting.weekday_effects import weekday_effects
from betabus.replay.simulation.pretraining import simulate_pretraining_days


def test_the_simple_rule_is_pandas_over_fourteen_calendar_days():
    recent = simulate_pretraining_days(9, 60)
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
    forecaster = OnlineForecaster(weights=np.zeros((7, 11)))
    for _ in range(2000):
        features = random.standard_normal((16, 1))
        target = 0.4 * features[2] + 0.05 * random.standard_cauchy()
        forecaster.learn(features, 1, target, scale=1.0)
        reference.learn_one(dict(enumerate(features[:11, 0])), target[0])
    learned = [forecaster.correction(unit[:, np.newaxis], 1)[0] for unit in np.eye(16)[:11]]
    np.testing.assert_allclose(learned, [reference.weights[each] for each in range(11)], atol=1e-9)
    assert learned[2] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("days", [1, 2, 3, 4, 9, 60])
def test_weekday_effects_are_shrunk_means_about_scipys_running_median(days):
    random = np.random.default_rng(days)
    recent = RecentDays(random.integers(1, 3, days).cumsum(), random.standard_cauchy((days, 19)), np.zeros((days, 2)))
    differences = recent.quantiles - ndimage.median_filter(recent.quantiles, (7, 1))
    for ahead, effect in enumerate(weekday_effects(recent, reach=1.5)):
        rows = differences[(recent.ages + ahead) % 7 == 0]
        middle = np.median(np.vstack([rows, np.zeros((2, 19))]), axis=0)
        np.testing.assert_array_equal(effect, rows.clip(middle - 1.5, middle + 1.5).sum(axis=0) / (len(rows) + 2))


def test_possible_days_are_the_forecast_plus_each_error_in_order():
    random = np.random.default_rng(0)
    errors = ForecastErrors()
    for _ in range(12):
        errors.record(2, random.normal(size=19), np.sort(random.normal(size=25)))
    forecast = np.sort(random.normal(size=19))
    held = errors.errors[1].astype(np.float64)
    expected = with_tails(np.sort(forecast + held[:, 3:-3]), like=held)
    np.testing.assert_array_equal(errors.possible_days(2, forecast), expected)


def test_the_ensemble_weights_follow_the_recent_best():
    board = EnsembleWeights()
    for model in "ab":
        board.enter(model, level_with="a")
    np.testing.assert_array_equal(board.earned({"a": 1, "b": 1}), 0.5)
    for errors, winner in (({"a": 1, "b": 2}, 0), ({"a": 2, "b": 1}, 1)):
        for _ in range(120):
            board.record(1, errors, stand_in="a")
        assert board.earned({"a": 1, "b": 1})[winner, 0] == 1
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


@pytest.mark.parametrize("count", [0, 1, 1440])
def test_an_ordered_day_is_numpys_stable_sort_and_medians(count):
    random = np.random.default_rng(count)
    values = random.integers(0, 40, count).astype(np.float64)
    hours = np.sort(random.integers(2, 24, count))
    ordered = OrderedDay.of(values, hours.searchsorted(np.arange(25)))
    np.testing.assert_array_equal(ordered.rows, values.argsort(kind="stable"))
    np.testing.assert_array_equal(ordered.hours, hours[ordered.rows])
    np.testing.assert_array_equal(ordered.hourly_medians, pd.Series(values).groupby(hours).median().reindex(range(24)))
