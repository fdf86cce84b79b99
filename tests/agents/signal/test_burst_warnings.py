import numpy as np
import pytest

from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.source import ChannelSource
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import Burst, BurstQuality, BurstWarning, Calibration, Envelope, RecordingStart
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from tests.agents.signal.test_signal import outputs
from tests.support import analyse_samples, lfp_messages, of_type


def record(messages):
    """Sensitivity, precision and median lead, from the published times alone."""
    free = [burst.onset for burst in of_type(messages, Burst)]
    count, warnings, leads_s = len(free), of_type(messages, BurstWarning), []
    for warning in warnings:
        if onset := next((each for each in free if 0 < each - warning.time <= 0.25), None):
            free.remove(onset)
            leads_s.append(onset - warning.time)
    return len(leads_s) / count, len(leads_s) / len(warnings), np.median(leads_s)


def white_noise(seed, duration_s):
    return np.random.default_rng(seed).standard_normal(duration_s * 250)


@pytest.mark.parametrize("simulated", [False, True])
def test_the_ring_down_warns_with_no_training(simulated):
    samples, settings = (
        (simulate_lfp(101, 600).samples_uv, []) if simulated else (white_noise(101, 600), ["bursts.beta_hz=18"])
    )
    messages = analyse_samples(samples, 250, settings)
    sensitivity, precision, lead_s = record(messages)
    assert sensitivity >= 0.8
    assert precision >= 0.85
    assert lead_s >= 0.08
    assert {each.model for each in of_type(messages, BurstWarning)} == {"ring-down"}
    assert 60 < of_type(messages, BurstWarning)[0].time < 64


def test_more_lead_costs_precision():
    (_, sure, late_s), (_, unsure, early_s) = (
        record(analyse_samples(white_noise(1, 300), 250, ["bursts.beta_hz=18", f"bursts.warning_lead_s={lead_s}"]))
        for lead_s in (0.06, 0.15)
    )
    assert (late_s, early_s) == pytest.approx((0.06, 0.15), abs=0.02)
    assert sure > unsure + 0.1


def test_a_drifting_baseline_raises_no_false_alarms():
    samples = simulate_lfp(2, 200, beta_hz=20).samples_uv + np.linspace(0, 5000, 50_000)
    assert record(analyse_samples(samples, 250, ["bursts.beta_hz=20"]))[1] > 0.9


def assert_causal(samples, fs, settings=(), models=None):
    """A warning survives any change after its time."""
    warnings = of_type(run_in_process(lfp_messages(samples, fs, settings=settings), models), BurstWarning)
    for count in (1, 4, 9):
        changed = samples.copy()
        changed[round(warnings[count - 1].time * fs) + 1 :] *= -50
        again = of_type(run_in_process(lfp_messages(changed, fs, settings=settings), models), BurstWarning)
        assert again[:count] == warnings[:count]


@pytest.mark.parametrize("fs", [250, 2400])
def test_later_samples_change_no_warning(fs):
    assert_causal(simulate_lfp(3, 40, fs).samples_uv, fs)


def test_a_cleaners_lookahead_is_part_of_the_time_and_of_the_scores():
    samples = simulate_lfp(4, 200).samples_uv
    source = ChannelSource(RecordingStart(patient="p", recording="r"), "0", 0.0, 250.0)
    prompt, late = (list(BurstStage(source).push(0, samples, ModelStore(), lookahead)) for lookahead in (0, 10))
    times_s = [np.array([each.time for each in of_type(messages, BurstWarning)]) for messages in (prompt, late)]
    np.testing.assert_allclose(times_s[1], times_s[0] + 0.04)
    leads_s = [of_type(messages, BurstQuality)[-1].scores.median_lead_s for messages in (prompt, late)]
    assert leads_s[1] == pytest.approx(leads_s[0] - 0.04, abs=0.005)


def test_the_live_quality_is_that_of_the_published_warnings_and_bursts():
    messages = analyse_samples(simulate_lfp(5, 355).samples_uv, 250)
    reports, bursts = of_type(messages, BurstQuality), of_type(messages, Burst)
    assert [each.time for each in reports] == [*range(70, 351, 10), 355]
    last = reports[-1]
    assert (last.duration, last.scores.onsets, last.falls_behind) == (295, len(bursts), False)
    scores = last.scores.sensitivity, last.scores.precision, last.scores.median_lead_s
    assert scores == pytest.approx(record(messages), abs=0.004)  # the very last warning may have no outcome
    assert last.bursts_per_min == pytest.approx(60 * len(bursts) / 295)
    assert last.mean_burst_duration_s == pytest.approx(np.mean([each.duration for each in bursts]), abs=1e-6)


def test_a_running_threshold_follows_a_change_of_amplitude_and_a_fixed_one_does_not():
    samples = white_noise(6, 700) * np.repeat([1, 3], [100 * 250, 600 * 250])
    settings = ["bursts.beta_hz=18", "bursts.threshold_window_s=120"]
    fixed, running = analyse_samples(samples, 250, settings[:1]), analyse_samples(samples, 250, settings)
    assert {each.threshold for each in of_type(fixed, Envelope)} == {of_type(fixed, Calibration)[0].threshold}

    last = of_type(running, BurstQuality)[-1]
    envelope = np.concatenate([each.array() for each in of_type(running, Envelope)])
    assert last.threshold == pytest.approx(np.percentile(envelope[-120 * 50 :], 75), rel=0.03)
    assert last.duration == 300
    assert last.bursts_per_min * last.mean_burst_duration_s / 60 == pytest.approx(0.25, abs=0.04)
    by_chunk = [outputs(lfp_messages(samples[:60_000], 250, chunk, settings=settings)) for chunk in (37, 9999)]
    assert by_chunk[0] == by_chunk[1]


def test_a_flat_line_leaves_the_running_threshold_alone():
    samples = np.append(white_noise(7, 200), np.zeros(200 * 250))
    reports = of_type(
        analyse_samples(samples, 250, ["bursts.beta_hz=18", "bursts.threshold_window_s=60"]), BurstQuality
    )
    assert reports[-1].threshold == pytest.approx(reports[13].threshold, rel=0.1)


def test_planting_a_precursor_changes_only_the_200_ms_before_each_burst():
    plain, planted = simulate_lfp(8, 60), simulate_lfp(8, 60, precursor_uv=5)
    changed_s = np.flatnonzero(plain.samples_uv != planted.samples_uv) / 250
    ahead_s = plain.burst_onsets_s[np.searchsorted(plain.burst_onsets_s, changed_s)] - changed_s
    assert len(changed_s) > 40 * len(plain.burst_onsets_s)
    assert ahead_s.max() <= 0.204
