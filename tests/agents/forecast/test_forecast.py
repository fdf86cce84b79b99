from datetime import timedelta

import msgspec
import numpy as np
import pandas as pd
import pytest

from betabus.schemas import Alert, Forecast, Histogram
from betabus.schemas.monitoring import ForecastModelActivation
from betabus.streams.model_store import ModelStore
from tests.agents.homes import BETA_MAX, BETA_MIN, FIRST_DAY, days, forecasts, last_status, run, story, visit
from tests.support import NEW_YEAR_S, of_type, power_values


def test_every_ended_day_is_forecast_six_days_ahead_for_both_periods():
    uploads = days([0] * 10)
    uploads[-1] = power_values(uploads[-1].times[:250], uploads[-1].values[:250], 300.0)
    messages = run(uploads)
    for period in ("all", "awake"):
        found = forecasts(messages, period)
        assert set(found) == {(day, horizon) for day in range(9) for horizon in range(1, 7)}
        assert all(
            f.day == f.issued_day + timedelta(f.horizon) and f.quantiles == sorted(f.quantiles) for f in found.values()
        )
    last = forecasts(messages)[8, 1]
    assert last.quantiles[9] == pytest.approx(100, rel=0.03)
    assert set(last.weights) == {"persistence", "simple-rule", "online", "transformer-starter"}
    assert sum(last.weights.values()) == pytest.approx(1, abs=0.01)


def test_provisional_thresholds_come_from_the_first_full_week_and_say_so():
    messages = run(days([0] * 12 + [0.15] * 4))
    found = forecasts(messages)
    assert found[5, 1].thresholds is None
    thresholds = found[6, 1].thresholds
    assert thresholds.provisional
    assert (thresholds.beta_min, thresholds.beta_max) == pytest.approx((BETA_MIN, BETA_MAX), rel=0.02)
    assert found[15, 1].thresholds == thresholds
    assert "above its usual range" in of_type(messages, Alert)[0].text


def test_a_visit_clears_the_episode_and_a_new_setting_forgets_the_old_days():
    new_setting = visit(24, 10 * BETA_MIN, 10 * BETA_MAX, setting_changed=True)
    messages = run(visit(10), new_setting, days([0] * 18 + [0.2] * 7 + [1] * 15))
    assert [each[:2] for each in story(messages)] == [(20, "raised"), (24, "cleared")]
    found = forecasts(messages)
    assert found[25, 3].quantiles[9] == pytest.approx(1000, rel=0.05)
    assert found[30, 1].thresholds is None
    assert found[31, 1].thresholds.share_above == pytest.approx(0.1, abs=0.02)


def test_a_late_day_joins_the_history_and_no_day_is_issued_twice():
    uploads = days([0] * 12)
    messages = run(uploads[:5], uploads[8:10], uploads[5:8], uploads[10:], uploads)
    assert sorted({day for day, _ in forecasts(messages)}) == [0, 1, 2, 3, 4, 8, 9, 10, 11]
    assert len({each.id for each in of_type(messages, Forecast)}) == len(of_type(messages, Forecast))
    assert forecasts(messages)[10, 1].thresholds.since == FIRST_DAY + timedelta(6)


def test_the_model_that_fits_the_patient_earns_the_weight():
    weekly = 0.2 * (np.arange(150) % 7 >= 5)
    last = forecasts(run(days(weekly)))[149, 1]
    assert last.weights.get("persistence", 0) + last.weights.get("simple-rule", 0) < 0.05
    assert last.error_ratios["published"] < 0.7 * last.error_ratios["simple-rule"]


def test_the_unit_does_not_matter():
    shifts = np.random.default_rng(1).normal(0, 0.03, 25)
    plain, scaled = forecasts(run(days(shifts))), forecasts(run(days(shifts - 9)))
    np.testing.assert_allclose(np.array(scaled[24, 3].quantiles) * 1e9, plain[24, 3].quantiles, rtol=1e-5)


@pytest.mark.parametrize("values", [[5.0], [0.0], [3, 4, 4, 5, 5, 5, 6], [0.0, 0.0, 7.0, 8.0, 9.0], [1e-300, 1e100]])
def test_degenerate_days_are_no_failure(values):
    times_s = NEW_YEAR_S + 600 * np.arange(144 * 15)
    messages = run(power_values(times_s, np.resize(values, len(times_s))))
    assert story(messages) == []
    assert bool(forecasts(messages)) == any(values)


@pytest.mark.parametrize("damage", ["missing", "corrupt", "not onnx", "another task"])
def test_an_unusable_model_is_left_out_with_a_warning(tmp_path, damage, caplog):
    store = ModelStore(tmp_path)
    digest = store.save(b"no network", {"task": "forecast"})
    if damage == "missing":
        store.path(digest).unlink()
    elif damage == "corrupt":
        store.path(digest).write_bytes(b"other bytes")
    elif damage == "another task":
        digest = store.save(store.path(store.load("starter").digest).read_bytes() + b"\x32\x01x", {"task": "bursts"})
    messages = run(ForecastModelActivation(patient="p", channel="left", model=digest), days([0] * 5), models=store)
    last = forecasts(messages)[4, 1]
    assert last.quantiles == forecasts(run(days([0] * 5)))[4, 1].quantiles
    assert [warning.split(",")[0] for warning in last.warnings] == [f"transformer-compact ({digest[:12]}) is left out"]
    assert len(caplog.records) == 1


def test_the_published_forecast_meets_its_marks_on_the_real_timeline(chronic_csv):
    """Scored here with pandas alone, apart from the backtest's own arithmetic."""
    table = pd.read_csv(chronic_csv, parse_dates=["time"])
    times_s = np.array([time.timestamp() for time in table["time"]])
    messages = run([power_values(times_s[part], table["power"][part]) for part in (slice(20_000), slice(20_000, None))])
    by_day = table.groupby(table["time"].dt.date)["power"]
    observed = np.log10(by_day.quantile(np.arange(1, 20) / 20).unstack())
    scored = {day for day in observed.index[90:] if by_day.size()[day] >= 100}
    due = [f for f in forecasts(messages).values() if {f.issued_day, f.day} <= scored]

    for horizon, mark in ((1, 0.92), (3, 0.82), (6, 0.85)):
        chosen = [f for f in due if f.horizon == horizon]
        targets = observed.loc[[f.day for f in chosen]].to_numpy()
        ours = np.abs(np.log10([f.quantiles for f in chosen]) - targets).mean()
        assert ours / np.abs(observed.loc[[f.issued_day for f in chosen]].to_numpy() - targets).mean() <= mark
        outside = [
            1 - by_day.get_group(f.day).between(f.thresholds.beta_min, f.thresholds.beta_max).mean() for f in chosen
        ]
        low, high = np.transpose([f.share_outside_interval for f in chosen])
        assert 0.72 <= np.mean((low <= outside) & (outside <= high)) <= 0.88


@pytest.mark.parametrize(("periods", "last_day"), [(("all", "awake", "night"), 29), (("all",), 28)])
def test_histograms_from_another_producer_are_forecast_and_judged(periods, last_day):
    ours = run(days([0] * 20 + [0.2] * 10))
    bare = [msgspec.structs.replace(each, digest=None) for each in of_type(ours, Histogram) if each.period in periods]
    messages = run(bare)
    assert forecasts(messages)[last_day, 1].quantiles == forecasts(ours)[last_day, 1].quantiles
    assert story(messages) == story(ours) != []
    assert last_status(messages).state == "drift"
