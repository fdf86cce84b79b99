"""Each kind of trouble at home, on other seeds, scales and shapes than the shared cases have."""

import numpy as np
import pytest

from betabus.schemas import Alert, DeadLetter, Impedance, Status, Visit
from betabus.streams.runner import run_in_process
from tests.agents.homes import (
    HOURS,
    IS_AWAKE,
    Loop,
    day,
    history,
    last_status,
    logged_open,
    loop_visit,
    period,
    run,
    states,
    time_s,
)
from tests.support import of_type, power_values

DAYS, CHANGE = 40, 25
LATER = np.arange(DAYS) >= CHANGE
WORSE = np.where(LATER, 1.8, 1)
each_patient = pytest.mark.parametrize(("seed", "scale"), [(1, 1.0), (2, 3e-7)])


def assert_never_proposes(messages):
    assert all(each.proposed_beta_min is None for each in of_type(messages, Status))
    for alert in of_type(messages, Alert):
        assert alert.no_proposal_reason
        assert (alert.proposed_beta_min, alert.proposed_beta_max) == (
            alert.thresholds.beta_min,
            alert.thresholds.beta_max,
        )


def floor(power, random):
    return power + 1200


def spikes(power, random):
    return np.where(IS_AWAKE & (random.random(power.shape) < 0.3), 8 * power, power)


def bouts(power, random):
    return np.where((HOURS >= 10) & (HOURS < 13), 10 * power, power)


def collapse(power, random):
    return power / 30


def amplifier_noise(power, random):
    return random.normal(150, 5, power.shape)


def loose_contact(power, random):
    return np.where(random.random(power.shape) < 0.25, power / 100, power)


def dropouts(power, random):
    return np.where(random.random(power.shape) < 0.45, 0, power)


def zeros(power, random):
    return 0 * power


def flat(power, random):
    return 0 * power + 700


def nulls(power, random):
    return np.nan * power


@each_patient
@pytest.mark.parametrize(
    ("fault", "state", "cause"),
    [
        (floor, "suspect-signal", "ecg"),
        (spikes, "suspect-signal", "movement"),
        (bouts, "suspect-signal", "movement"),
        (collapse, "suspect-signal", "lead-fault"),
        (amplifier_noise, "suspect-signal", "lead-fault"),
        (loose_contact, "suspect-signal", "lead-fault"),
        (dropouts, "no-signal", None),
        (zeros, "no-signal", None),
        (flat, "no-signal", None),
        (nulls, "no-signal", None),
    ],
)
def test_a_faulty_signal_is_named_and_never_gets_a_proposal(fault, state, cause, seed, scale):
    loop = Loop.of(np.ones(DAYS), seed=seed)
    loop.power[CHANGE:] = fault(loop.power[CHANGE:], np.random.default_rng(seed))
    messages = run(loop_visit(scale=scale), loop.uploads(scale=scale))
    assert (last_status(messages).state, last_status(messages).cause) == (state, cause)
    assert "ok" not in [states(messages)[number] for number in range(CHANGE, DAYS)]
    assert_never_proposes(messages)


@each_patient
@pytest.mark.parametrize(("fixed_ma", "state"), [(0, "stimulation-off"), (2.4, "not-adapting")])
def test_the_amplitude_shows_therapy_that_is_off_or_paused(fixed_ma, state, seed, scale):
    loop = Loop.of(np.ones(DAYS), seed=seed, fixed_ma=np.where(LATER, fixed_ma, np.nan))
    messages = run(loop_visit(scale=scale), loop.uploads(scale=scale))
    assert last_status(messages).state == state
    assert f"since {day(CHANGE)}" in last_status(messages).text
    assert not of_type(messages, Alert)


@pytest.mark.parametrize(("delivery", "state"), [("off", "stimulation-off"), ("suspended", "not-adapting")])
def test_the_log_or_a_visit_shows_it_without_an_amplitude(delivery, state):
    uploads = Loop.of(WORSE).uploads(with_amplitude=False)
    logged = history(DAYS, period(0), period(CHANGE, delivery=delivery))
    told = Visit(patient="p", channel="left", time=time_s(CHANGE), delivery=delivery)
    for facts in ([logged], [loop_visit(), told]):
        messages = run(facts, uploads)
        assert last_status(messages).state == state
        assert not of_type(messages, Alert)


def test_an_amplitude_that_stands_at_a_limit_stays_unresponsive_through_calm_days():
    loop = Loop.of(np.ones(DAYS), fixed_ma=np.where(LATER, 3.0, np.nan))
    loop.power[30] = np.maximum(loop.power[30], np.where(np.arange(144) < 5, 0, 610))
    messages = run(loop_visit(), loop.uploads())
    assert {states(messages)[number] for number in range(CHANGE, DAYS)} == {"not-adapting"}


def test_a_few_zeros_are_no_fall_of_beta():
    loop = Loop.of(np.ones(DAYS))
    loop.power[CHANGE:, ::5] = 0
    assert last_status(run(loop_visit(), loop.uploads())).state == "ok"


def test_a_floor_is_told_from_a_rise_under_continuous_stimulation():
    for added, expected in ((600, "suspect-signal"), (0, "drift")):
        loop = Loop.of(np.ones(DAYS) if added else WORSE, fixed_ma=np.full(DAYS, 2.5))
        loop.power[CHANGE:] += added
        assert last_status(run(loop.uploads())).state == expected


def test_a_floor_stays_suspect_through_restless_days_and_is_forgotten_once_it_goes():
    loop = Loop.of(np.ones(50), fixed_ma=np.full(50, 2.5))
    loop.power[32:35, 60:110] *= 2.5
    loop.power[CHANGE:42] += 1200
    by_day = states(run(loop.uploads()))
    assert {by_day[number] for number in range(CHANGE + 2, 42)} == {"suspect-signal"}
    assert by_day[45] == "ok"


def test_a_floor_that_lifts_a_tightly_regulated_signal_out_of_the_loops_reach_is_suspect():
    loop = Loop.of(np.ones(DAYS), (690, 760))
    pinned = Loop.of(np.ones(DAYS), fixed_ma=np.full(DAYS, 3.0))
    loop.power[CHANGE:], loop.stim_ma[CHANGE:] = pinned.power[CHANGE:] + 800, 3.0
    messages = run(loop_visit(10, (690, 760)), loop.uploads())
    assert last_status(messages).cause == "ecg"
    assert_never_proposes(messages)


@pytest.mark.parametrize("gain", [0.65, 1.5])
def test_a_pinned_loop_gets_both_thresholds_moved_with_its_signal(gain):
    loop = Loop.of(np.where(LATER, gain, 1))
    status = last_status(run(loop_visit(), loop.uploads()))
    shift = np.median(loop.power[CHANGE:]) / np.median(loop.power[:CHANGE])
    assert (status.proposed_beta_min / 600, status.proposed_beta_max / 950) == pytest.approx((shift, shift), rel=0.06)


def test_a_token_visit_does_not_make_a_pinned_loop_the_norm():
    loop = Loop.of(np.where(np.arange(55) >= CHANGE, 1.4, 1))
    loop.stim_ma[CHANGE:, 28:] = 3.0
    status = last_status(run(loop_visit(), loop_visit(32, (600, 955)), loop.uploads()))
    assert (status.state, status.thresholds.assumed) == ("saturated", True)


def test_many_days_without_stimulation_are_told_though_the_last_had_it():
    fixed_ma = np.where(LATER & (np.arange(DAYS) % 3 != 0), 0, np.nan)
    status = last_status(run(loop_visit(), Loop.of(np.ones(DAYS), fixed_ma=fixed_ma).uploads()))
    assert status.state == "watch"
    assert "Stimulation was off on 9 of the last 14 judged days" in status.text


def test_hours_without_stimulation_are_no_hours_at_a_limit():
    loop = Loop.of(np.where(LATER, 2.5, 1))
    loop.stim_ma[:, :48] = 0
    status = last_status(run(loop_visit(), loop.uploads()))
    assert status.measured.hours_at_max == pytest.approx(16, abs=0.2)
    assert "Stimulation is off for 8.0 h a day" in status.text


def test_adaptation_that_is_paused_for_most_of_each_day_is_seen_in_the_amplitude():
    loop = Loop.of(WORSE)
    loop.stim_ma[CHANGE:, 36:] = 2.4
    assert last_status(run(loop_visit(), loop.uploads())).state == "not-adapting"


def test_a_dead_channel_is_not_off_where_the_lowest_amplitude_is_zero():
    loop = Loop.of(np.ones(DAYS))
    loop.stim_ma -= 2
    loop.power[CHANGE:] = loop.stim_ma[CHANGE:] = 0
    limits = {"amplitude_min_ma": 0.0, "amplitude_max_ma": 1.0}
    assert last_status(run(loop_visit(**limits), loop.uploads())).state == "no-signal"


def test_a_change_that_follows_new_amplitude_limits_names_them_and_gets_no_proposal():
    loop = Loop.of(np.where(LATER, 0.75, 1))
    loop.stim_ma[CHANGE:] += 0.6
    raised = period(CHANGE, amplitude_min_ma=2.6, amplitude_max_ma=3.6)
    messages = run(history(DAYS, period(0), raised), loop.uploads())
    assert f"2.6 to 3.6 mA since {day(CHANGE)}, and were 2 to 3 mA" in last_status(messages).text
    assert logged_open(messages)
    assert_never_proposes(messages)


@pytest.mark.parametrize("gap_days", [0, 50])
def test_a_proposal_does_not_outlive_the_days_that_it_came_from(gap_days):
    loop = Loop.of(np.concatenate([WORSE, np.ones(gap_days + 3)]))
    messages = run(loop_visit(), loop.uploads(stop=DAYS), loop.uploads(DAYS + gap_days))
    assert any(each.proposed_beta_max for each in of_type(messages, Status))
    assert last_status(messages).proposed_beta_max is None
    assert all(each.probability <= 0.5 for each in last_status(messages).open_alerts)


def test_limits_on_record_that_the_amplitude_never_reaches_are_told_and_hide_no_drift():
    loop = Loop.of(WORSE, (600, 800))
    status = last_status(run(loop_visit(10, (600, 800), amplitude_max_ma=3.5), loop.uploads()))
    assert (status.state, len(status.open_alerts)) == ("saturated", 1)
    assert "and 3 mA, which are not the limits on record" in status.text


def test_a_log_that_begins_after_a_visit_with_the_same_thresholds_keeps_its_baseline():
    uploads = Loop.of(np.where(np.arange(60) >= CHANGE, 0.8, 1)).uploads()
    by_visit = run(loop_visit(2), uploads)
    with_log = run(loop_visit(2), uploads, history(60, period(35, sensing_pair="0-2")))
    assert last_status(with_log).thresholds == last_status(by_visit).thresholds
    assert list(logged_open(with_log)) == list(logged_open(by_visit)) != []
    assert last_status(with_log).mode == "dual"


def test_no_current_is_a_limit_where_the_lowest_amplitude_is_zero():
    loop = Loop.of(np.where(LATER, 0.4, 1))
    loop.stim_ma -= 2
    status = last_status(run(loop_visit(amplitude_min_ma=0.0, amplitude_max_ma=1.0), loop.uploads()))
    assert (status.state, status.proposal_effect) == ("saturated", "raise")


def test_hours_at_a_limit_are_the_logged_amplitudes_and_hours_beyond_a_threshold_the_days_own():
    loop = Loop.of(WORSE)
    loop.stim_ma[CHANGE:, :72] = np.linspace(2.2, 2.9, 72)  # a loop that holds is not at Amax whenever beta is high
    status = last_status(run(loop_visit(), loop.uploads()))
    shown = slice(-status.measured.days, None)
    assert status.measured.hours_above == pytest.approx(
        24 * np.median((loop.power[shown] > 950).mean(axis=1)), abs=0.01
    )
    assert status.measured.hours_at_max == pytest.approx(
        24 * np.median((loop.stim_ma[shown] >= 2.97).mean(axis=1)), abs=0.1
    )
    assert status.measured.hours_at_max < status.measured.hours_above - 5
    assert status.open_alerts[0].hours_at_limit == status.measured.hours_at_max
    waking_ma = loop.stim_ma[shown, 54:126]
    between = ((waking_ma > 2.03) & (waking_ma < 2.97)).mean(axis=1)
    assert status.measured.adapting_share == pytest.approx(np.median(between), abs=0.02)
    assert "the aim is over 70 %" in status.text


@pytest.mark.parametrize("with_amplitude", [True, False])
def test_a_stretch_that_is_stuck_from_the_visit_on_never_becomes_the_norm(with_amplitude):
    stuck = run(loop_visit(2, setting_changed=True), Loop.of(np.full(DAYS, 0.4)).uploads(with_amplitude=with_amplitude))
    assert (last_status(stuck).state, last_status(stuck).thresholds.assumed) == ("saturated", True)
    assert [each.direction for each in logged_open(stuck).values()] == ["below"]
    assert last_status(stuck).proposal_effect == "raise"

    recovered = run(loop_visit(), Loop.of(np.where(LATER, 1, 0.3)).uploads(with_amplitude=with_amplitude))
    assert last_status(recovered).state == "ok"
    assert last_status(recovered).thresholds.share_below < 0.3
    assert not logged_open(recovered)
    assert_never_proposes(recovered)


@pytest.mark.parametrize("with_amplitude", [True, False])
@pytest.mark.parametrize("earlier_visit", [[], [loop_visit(2, (1100, 1500))]])
def test_a_visit_that_mends_the_thresholds_raises_nothing_when_the_loop_lowers_beta(earlier_visit, with_amplitude):
    loop = Loop.of(np.ones(DAYS), np.where(np.arange(DAYS)[:, np.newaxis] > 15, (550, 800), (1100, 1500)))
    messages = run(earlier_visit, loop_visit(15, (550, 800)), loop.uploads(with_amplitude=with_amplitude))
    assert last_status(messages).state == "ok"
    assert all(each.raised_day < day(15) for each in of_type(messages, Alert))


@pytest.mark.parametrize(
    "other_group",
    [
        {"pulse_width_us": 50.0},
        {"beta_min": 300.0, "beta_max": 500.0},
        {"mode": "continuous", "beta_min": None, "beta_max": None, "sensing_hz": None},
        {"sensing_hz": 10.74},
    ],
    ids=["another pulse", "other thresholds", "continuous", "another band"],
)
@pytest.mark.parametrize("nights", [range(DAYS), [28]], ids=["nightly", "once"])
def test_another_group_at_night_neither_hides_a_drift_nor_makes_one(other_group, nights):
    periods = [period(0)]
    for number in nights:
        periods += [period(number, 1, group="B", **other_group), period(number, 6)]
    for gains, expected in ((np.ones(DAYS), {"ok", "watch"}), (WORSE, {"drift", "saturated"})):
        loop = Loop.of(gains)
        if other_group.get("sensing_hz"):
            loop.power[list(nights), 6:36] *= 5
        status = last_status(run(history(DAYS, *periods), loop.uploads()))
        assert status.state in expected
        assert (status.mode, status.sensing_hz, status.thresholds.since) == ("dual", 20.51, day(0))


def test_a_programme_goes_on_with_its_baseline_after_days_in_another():
    away = period(28, group="B", sensing_hz=10.74, beta_min=2000.0, beta_max=4000.0)
    loop = Loop.of(WORSE)
    loop.power[28:30] *= 3
    status = last_status(run(history(DAYS, period(0), away, period(30)), loop.uploads()))
    assert (status.thresholds.since, status.open_alerts[0].raised_day) == (day(0), day(27))


def test_continuous_stimulation_is_watched_for_drift_and_gets_no_proposal():
    continuous = period(0, mode="continuous", beta_min=None, beta_max=None, sensing_hz=62.5)
    messages = run(history(DAYS, continuous), Loop.of(WORSE, fixed_ma=np.full(DAYS, 2.5)).uploads())
    status = last_status(messages)
    assert (status.state, status.mode, status.thresholds.provisional) == ("drift", "continuous", True)
    assert status.headline.startswith("Power at 62.5 Hz has risen")
    assert "beta" not in status.text.lower()
    assert_never_proposes(messages)


@pytest.mark.parametrize(("inverse", "effect"), [(False, "lower"), (True, "raise")])
def test_one_threshold_gets_one_proposal_whose_effect_follows_the_mode(inverse, effect):
    single = period(0, mode="single", beta_min=750.0, beta_max=750.0, inverse=inverse)
    loop = Loop.of(np.where(LATER, 1.3, 1), fixed_ma=np.full(DAYS, 2.5))
    status = last_status(run(history(DAYS, single), loop.uploads(with_amplitude=False)))
    assert status.proposed_beta_min == status.proposed_beta_max == pytest.approx(750 * 1.3, rel=0.06)
    assert status.proposal_effect == effect


def test_a_ganged_side_is_not_judged_by_the_other_sides_thresholds():
    loop = Loop.of(np.ones(DAYS))
    loop.power *= 4
    status = last_status(run(history(DAYS, period(0, follows="right")), loop.uploads()))
    assert status.state == "ok"
    assert "follows channel right" in status.text


def test_a_channel_that_stops_is_not_hidden_by_the_other():
    loop = Loop.of(np.ones(DAYS))
    messages = run(loop.uploads(stop=20), loop.uploads(channel="right"))
    assert (last_status(messages).state, last_status(messages).day) == ("no-data", day(19))
    assert last_status(messages, "right").state == "ok"


def test_a_report_that_was_read_long_after_its_last_value_has_no_data():
    logged = history(DAYS + 30, period(0), last_value_time=time_s(DAYS) - 600)
    messages = run(logged, Loop.of(np.ones(DAYS)).uploads())
    assert [each.state for each in of_type(messages, Status)].count("no-data") == 1
    assert last_status(messages).state == "no-data"


@pytest.mark.parametrize(("other_gains", "said"), [(WORSE, "shows the same"), (np.ones(DAYS), "has not changed")])
def test_the_other_side_is_called_as_a_witness(other_gains, said):
    messages = run(loop_visit(), Loop.of(WORSE).uploads(), Loop.of(other_gains, seed=1).uploads(channel="right"))
    assert f"Channel right {said}" in last_status(messages).text


@pytest.mark.parametrize(
    ("gains", "in_use", "expected"),
    [(WORSE, True, {"suspect-signal"}), (WORSE, False, {"drift", "saturated"}), (np.ones(DAYS), True, {"watch"})],
)
def test_a_faulty_contact_in_use_makes_a_change_suspect(gains, in_use, expected):
    reading = Impedance(time=time_s(DAYS), contacts="2", ohms=25_000.0, verdict="open", in_use=in_use)
    status = last_status(run(history(DAYS, period(0), impedances=[reading]), Loop.of(gains).uploads()))
    assert status.state in expected
    assert ("2 (open circuit)" in status.text, status.proposed_beta_min is None) == (in_use, in_use)


def test_a_change_as_large_as_one_of_sensing_is_alerted_without_a_proposal():
    messages = run(loop_visit(), Loop.of(np.where(LATER, 0.2, 1)).uploads())
    assert "change of sensing" in last_status(messages).no_proposal_reason
    assert logged_open(messages)
    assert_never_proposes(messages)


def test_a_visit_after_the_last_day_voids_the_proposal_and_keeps_the_alert():
    messages = run(loop_visit(), Loop.of(WORSE).uploads(), loop_visit(DAYS, (800, 1400)))
    assert last_status(messages).proposed_beta_min is None
    assert f"changed on {day(DAYS)}" in last_status(messages).text
    assert len(logged_open(messages)) == 1


def test_a_visit_in_the_future_or_for_a_channel_with_no_data_hides_no_alert():
    before = [loop_visit(), *Loop.of(WORSE).uploads()]
    messages = list(run_in_process([*before, loop_visit(40_000, (800, 1400)), loop_visit(30, channel="lfet")]))
    assert last_status(messages) == last_status(run(before))
    assert "dated in the future" in of_type(messages, DeadLetter)[0].detail
    assert (last_status(messages, "lfet").state, last_status(messages, "lfet").day) == ("no-data", None)
    assert "Check the channel's name" in last_status(messages, "lfet").text


def test_a_few_minutes_in_the_clinic_get_no_status():
    assert not of_type(run(power_values(time_s(0, 10) + np.arange(600), np.arange(600), 1.0)), Status)
