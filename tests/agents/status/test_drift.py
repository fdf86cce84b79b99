import numpy as np
import pytest

from betabus.schemas import Alert, Configure, ForecastSettings, Status
from tests.agents.homes import BETA_MAX, BETA_MIN, day, days, forecasts, last_status, run, states, story, visit
from tests.support import of_type, power_values


def wandering(count, spread, seed, memory=0.5):
    random, levels = np.random.default_rng(seed), [0.0]
    for _ in range(count - 1):
        levels.append(memory * levels[-1] + spread * np.sqrt(1 - memory**2) * random.standard_normal())
    return np.array(levels)


@pytest.mark.parametrize(("shift", "direction", "effect"), [(0.12, "above", "lower"), (-0.12, "below", "raise")])
def test_a_lasting_shift_is_one_episode_with_thresholds_that_would_restore_the_shares(shift, direction, effect):
    uploads = days([0] * 25 + [shift] * 20 + [0] * 8)
    messages = run(visit(14, amplitude_min_ma=2.0, amplitude_max_ma=3.5), uploads)
    assert story(messages) == [
        (27, "raised", "observed", "more", direction),
        (47, "cleared", "observed", "more", direction),
    ]
    raised, cleared = of_type(messages, Alert)
    assert raised.episode == cleared.episode
    assert (raised.proposal_effect, raised.no_proposal_reason) == (effect, None)
    assert f"This would {effect} stimulation. First rule out a change of symptoms or medication" in raised.text
    assert "Amax" not in raised.text + last_status(messages).text, "no amplitude was logged"

    shifted = np.array([each.values for each in uploads[25:45]])
    outside = shifted > BETA_MAX if direction == "above" else shifted < BETA_MIN
    assert raised.hours_a_day == pytest.approx(24 * np.median(outside[:3].mean(axis=1)), abs=0.2)
    shares = {
        "below": np.mean(shifted < raised.proposed_beta_min),
        "above": np.mean(shifted > raised.proposed_beta_max),
    }
    assert shares.pop(direction) == pytest.approx(0.1, abs=0.03)
    (other_share,) = shares.values()
    assert 0.04 < other_share <= 0.11, "the threshold that moves inwards errs on the safe side"


def test_a_patient_who_often_strays_for_days_is_alerted_later_than_a_quiet_one():
    step = np.where(np.arange(100) >= 80, 0.15, 0)
    excursions = np.where((np.arange(100) % 16 >= 6) & (np.arange(100) % 16 < 11) & (np.arange(100) < 64), 0.15, 0)
    stated = visit(66, share_below=0.1, share_above=0.1)
    quiet, restless = (story(run(stated, days(step + each))) for each in (0, excursions))
    assert [each[:2] for each in quiet] == [(82, "raised")]
    raised_on = [number for number, status, *_ in restless if status == "raised" and number >= 66]
    assert len(raised_on) == 1
    assert 85 <= raised_on[0] <= 90


def test_a_slow_drift_is_watched_and_forecast_before_it_is_observed():
    messages = run(visit(14), days(np.maximum(np.arange(62) - 25, 0) * 0.002))
    (raised_on, *raised), (observed_on, *observed) = story(messages)
    assert (raised, observed) == (["raised", "forecast", "more", "above"], ["updated", "observed", "more", "above"])
    assert {states(messages)[number] for number in range(raised_on, observed_on)} == {"watch"}
    forecast = of_type(messages, Alert)[0]
    assert forecast.expected_day > forecast.day
    assert (forecast.proposed_beta_min, forecast.proposed_beta_max) == (BETA_MIN, BETA_MAX)
    assert forecast.no_proposal_reason


@pytest.mark.parametrize("afterwards", ["beta returns", "the channel stops"])
def test_a_forecast_that_does_not_come_true_lapses(afterwards):
    drift = np.maximum(np.arange(62) - 25, 0) * 0.002
    raised_on = story(run(visit(14), days(drift)))[0][0]
    if afterwards == "beta returns":
        messages = run(visit(14), days(np.where(np.arange(62) > raised_on, 0, drift)))
    else:
        messages = run(visit(14), days(drift)[: raised_on + 1], days([0] * 62, channel="right"))
    assert [each[1:3] for each in story(messages)] == [("raised", "forecast"), ("cleared", "forecast")]
    assert "lapsed" in of_type(messages, Alert)[-1].text
    assert last_status(messages).open_alerts == []


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_episode_has_a_steady_proposal_and_little_news(seed):
    messages = run(visit(14), days(wandering(80, 0.04, seed) + np.where(np.arange(80) >= 25, 0.16, 0)))
    assert 1 <= len(story(messages)) <= 4
    proposals = [(each.proposed_beta_min, each.proposed_beta_max) for each in of_type(messages, Status)]
    assert len(set(proposals) - {(None, None)}) <= 3
    assert last_status(messages).state == "drift"


def test_a_proposal_is_capped_and_says_so():
    status = last_status(run(visit(14), days([0] * 25 + [0.4] * 10)))
    assert 1.49 < status.proposed_beta_max / BETA_MAX <= 1.5
    assert 1.49 < status.proposed_beta_min / BETA_MIN <= 1.5
    assert "capped" in status.text


def test_alerts_can_watch_the_waking_hours():
    awake = Configure(patient="p", forecasts=ForecastSettings(alert_period="awake"))
    (alert,) = of_type(run(awake, days([0] * 15 + [0.6] * 3)), Alert)
    assert (alert.period, alert.hours_a_day, alert.day) == ("awake", 12, day(17))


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
