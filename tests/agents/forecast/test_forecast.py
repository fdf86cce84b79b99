from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from betabus.agents.forecast.agent import ForecastAgent
from betabus.replay.simulation.home import simulate_home
from betabus.schemas import Alert, Configure, DeadLetter, Forecast, ForecastSettings, Histogram, Visit
from betabus.schemas.monitoring import ForecastModelActivation
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import snapshot
from tests.support import DAY_S, NEW_YEAR_S, of_type, power_values

FIRST_DAY = date(2024, 1, 1)
BETA_MIN, BETA_MAX = 10 ** (2 - 0.128), 10 ** (2 + 0.128)  # the 10th and 90th percentiles of `days`


def days(shifts, spread=0.1):
    """One upload a day of five-minute values around 100, each day moved by its shift in log10."""
    random = np.random.default_rng(0)
    spreads = np.broadcast_to(spread, len(shifts))
    return [
        power_values(
            NEW_YEAR_S + number * DAY_S + 300 * np.arange(288),
            10 ** (2 + shift + spreads[number] * random.standard_normal(288)),
            interval_s=300.0,
        )
        for number, shift in enumerate(shifts)
    ]


def visit(day, beta_min=BETA_MIN, beta_max=BETA_MAX, **fields):
    time = NEW_YEAR_S + (day + 0.5) * DAY_S
    return Visit(patient="p", channel="left", time=time, beta_min=beta_min, beta_max=beta_max, **fields)


def run(*inputs, models=None):
    messages = list(
        run_in_process([m for each in inputs for m in (each if isinstance(each, list) else [each])], models)
    )
    assert not of_type(messages, DeadLetter)
    return messages


def story(messages):
    return [((a.day - FIRST_DAY).days, a.status, a.basis, a.change, a.direction) for a in of_type(messages, Alert)]


def forecasts(messages, period="all"):
    return {((f.issued_day - FIRST_DAY).days, f.horizon): f for f in of_type(messages, Forecast) if f.period == period}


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
    assert "provisional" in of_type(messages, Alert)[0].text


@pytest.mark.parametrize(
    ("shift", "direction", "amplitude"), [(0.15, "above", "Amax, 3.5 mA"), (-0.15, "below", "Amin, 2 mA")]
)
def test_a_lasting_shift_is_one_episode_with_thresholds_that_would_restore_the_shares(shift, direction, amplitude):
    uploads = days([0] * 25 + [shift] * 10 + [0] * 8)
    messages = run(visit(14, amplitude_min_ma=2.0, amplitude_max_ma=3.5), uploads)
    raised, cleared = of_type(messages, Alert)
    assert story(messages) == [
        (26, "raised", "observed", "more", direction),
        (36, "cleared", "observed", "more", direction),
    ]
    assert raised.episode == cleared.episode
    assert raised.probability > 0.8
    assert amplitude in raised.text

    shifted = np.concatenate([each.values for each in uploads[25:35]])
    outside = shifted > BETA_MAX if direction == "above" else shifted < BETA_MIN
    assert raised.hours_a_day == pytest.approx(24 * outside.mean(), abs=1.5)
    assert np.mean(shifted < raised.proposed_beta_min) == pytest.approx(0.1, abs=0.04)
    assert np.mean(shifted > raised.proposed_beta_max) == pytest.approx(0.1, abs=0.04)


def test_a_drift_is_forecast_before_it_is_observed():
    drift = np.maximum(np.arange(60) - 25, 0) * 0.002  # the share above passes 20 % at 0.044, on day 47
    messages = run(visit(14), days(drift))
    (raised_on, *raised), *later = story(messages)
    assert raised == ["raised", "forecast", "more", "above"]
    assert 30 < raised_on <= 45
    assert abs((of_type(messages, Alert)[0].expected_day - FIRST_DAY).days - 47) <= 4
    assert later[0][1:3] == ("updated", "observed")


@pytest.mark.parametrize("odd", [-3, -0.2, 0.06, 0.1, 0.3, 3])
@pytest.mark.parametrize("day", [8, 30])
def test_one_odd_day_raises_nothing(odd, day):
    assert story(run(days(np.where(np.arange(40) == day, odd, 0)))) == []


def test_outliers_and_poorly_covered_days_raise_nothing():
    uploads = days([0] * 20 + [0.5] * 5 + [0] * 10)
    for number in range(20, 25):
        uploads[number] = power_values(uploads[number].times[::3], uploads[number].values[::3], 300.0)
    for upload in uploads[25:]:
        upload.values[:5] = [1e6] * 5
    messages = run(uploads)
    assert story(messages) == []
    assert (22, 1) not in forecasts(messages)


def test_a_wider_spread_alerts_on_both_sides_and_a_narrower_one_as_less():
    wider = story(run(visit(14), days([0] * 35, spread=[0.1] * 25 + [0.25] * 10)))
    assert {(change, side) for _, _, _, change, side in wider} == {("more", "below"), ("more", "above")}
    narrower = story(run(visit(14, 85.0, 117.0), days([0] * 35, spread=[0.1] * 25 + [0.04] * 10)))
    assert {(change, side) for _, _, _, change, side in narrower} == {("less", "below"), ("less", "above")}


def test_the_papers_daily_rule_is_the_exact_share_of_each_day():
    uploads = days(np.where(np.arange(30) == 20, 0.07, 0))
    daily = Configure(patient="p", forecasts=ForecastSettings(alert_rule="daily"))
    messages = run(daily, visit(3, share_below=0.1, share_above=0.1), uploads)
    assert story(messages) == [
        (20, "raised", "observed", "more", "above"),
        (21, "cleared", "observed", "more", "above"),
    ]
    assert of_type(messages, Alert)[0].share == pytest.approx(
        np.mean(np.array(uploads[20].values) > BETA_MAX), abs=0.02
    )


def test_alerts_can_watch_the_waking_hours():
    awake = Configure(patient="p", forecasts=ForecastSettings(alert_period="awake"))
    (alert,) = of_type(run(awake, days([0] * 15 + [1] * 3)), Alert)
    assert (alert.period, alert.hours_a_day) == ("awake", 12)


def test_a_visit_clears_the_episode_and_a_new_setting_forgets_the_old_days():
    new_setting = visit(24, 10 * BETA_MIN, 10 * BETA_MAX, setting_changed=True)
    messages = run(visit(10), new_setting, days([0] * 18 + [0.2] * 7 + [1] * 15))
    assert [each[:2] for each in story(messages)] == [(19, "raised"), (24, "cleared")]
    found = forecasts(messages)
    assert found[25, 3].quantiles[9] == pytest.approx(1000, rel=0.05)
    assert found[30, 1].thresholds is None
    assert found[31, 1].thresholds.share_above == pytest.approx(0.1, abs=0.02)


def test_a_late_day_joins_the_history_and_no_day_is_issued_twice():
    uploads = days([0] * 12)
    messages = run(uploads[:5], uploads[8:10], uploads[5:8], uploads[10:], uploads)
    assert sorted({day for day, _ in forecasts(messages)}) == [0, 1, 2, 3, 4, 8, 9, 10, 11]
    assert len({each.id for each in of_type(messages, Forecast)}) == len(of_type(messages, Forecast))
    assert forecasts(messages)[10, 1].thresholds.since == FIRST_DAY + timedelta(9)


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


@pytest.mark.slow
def test_state_levels_off():
    home = simulate_home(0, 200, interval_min=10)
    agent, models, sizes = ForecastAgent("p"), ModelStore(), {}
    for histogram in of_type(run_in_process([power_values(home.times_s[:20_000], home.values[:20_000])]), Histogram):
        list(agent.handle(histogram, models))
        sizes[(histogram.day - FIRST_DAY).days] = histogram.period == "night" and len(snapshot(agent))
    assert max(sizes.values()) < 1.05 * sizes[max(day for day in sizes if day <= 80 and sizes[day])] < 300_000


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
