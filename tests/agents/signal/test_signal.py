import msgspec
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from betabus.agents.signal.agent import SignalAgent
from betabus.agents.signal.cleaner import Cleaner
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import (
    Burst,
    Calibration,
    DeadLetter,
    Envelope,
    Gap,
    Histogram,
    PowerValues,
    Spectrum,
    Topic,
    encode,
)
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from tests.agents.scenarios import gappy_lfp
from tests.methods.bursts.test_bursts import reference_envelope
from tests.support import NEW_YEAR_S, analyse_samples, lfp_messages, of_type


def outputs(messages):
    return {each.id: encode(each) for each in run_in_process(messages) if each.topic is not Topic.LFP}


@pytest.mark.parametrize(("fs", "chunks"), [(250, (7, 12, 9999)), (2400, (113, 50_000)), (1017.25, (48, 4000))])
def test_chunk_sizes_change_nothing(fs, chunks):
    samples = gappy_lfp(fs)
    expected = outputs(lfp_messages(samples, fs, start_s=NEW_YEAR_S + 0.3))
    for chunk in chunks:
        assert outputs(lfp_messages(samples, fs, chunk, start_s=NEW_YEAR_S + 0.3)) == expected


def test_later_samples_change_no_earlier_output():
    samples = simulate_lfp(1, 200).samples_uv
    changed = np.where(np.arange(len(samples)) < 130 * 250, samples, 0)
    original = lfp_messages(samples, 250)
    assert outputs(original[:131]).items() <= outputs(lfp_messages(changed, 250)).items()


def test_bursts_are_where_scipys_envelope_passes_the_calibrations_percentile():
    samples = simulate_lfp(4, 150).samples_uv.astype(np.float32).astype(float)
    messages = analyse_samples(samples, 250)
    (calibration,) = of_type(messages, Calibration)
    envelope = reference_envelope(samples, calibration.beta_hz, 250)
    assert calibration.time == 60
    assert calibration.threshold == pytest.approx(np.percentile(envelope[125:15_000], 75), rel=0.01)

    onsets_s = (np.flatnonzero(np.diff((envelope > calibration.threshold).astype(int)) == 1) + 1) / 250
    np.testing.assert_allclose([burst.onset for burst in of_type(messages, Burst)], onsets_s[onsets_s > 60])
    block = of_type(messages, Envelope)[10]
    np.testing.assert_allclose(block.array(), envelope[round(block.time * 250) :][:250:5], rtol=1e-5)


@pytest.mark.parametrize("fs", [200, 422, 1000, 5000, 48_000])
def test_the_simulated_bursts_are_found_at_any_rate(fs):
    lfp = simulate_lfp(5, 60, fs, beta_hz=20, burst_uv=10)
    messages = analyse_samples(lfp.samples_uv, fs)
    assert of_type(messages, Calibration)[0].beta_hz == pytest.approx(20, abs=1)
    onsets_s = np.array([burst.onset for burst in of_type(messages, Burst)])
    lags_s = onsets_s - lfp.burst_onsets_s[np.searchsorted(lfp.burst_onsets_s, onsets_s) - 1]
    assert len(onsets_s) > 10
    assert 0.15 < np.median(lags_s) < 0.35  # the filter's delay


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_the_unit_does_not_matter(scale):
    samples = simulate_lfp(6, 130).samples_uv
    plain, scaled = analyse_samples(samples, 250), analyse_samples(samples * scale, 250)
    assert [b.onset for b in of_type(scaled, Burst)] == [b.onset for b in of_type(plain, Burst)] != []
    assert [p.values for p in of_type(scaled, PowerValues)] == [p.values for p in of_type(plain, PowerValues)]


def test_noise_is_said_to_have_no_clear_peak():
    (calibration,) = of_type(analyse_samples(np.random.default_rng(0).standard_normal(30_000), 250), Calibration)
    assert not calibration.clear_peak
    assert calibration.text.startswith("No clear beta peak")


def test_a_given_band_and_a_minimum_duration_are_used():
    samples = simulate_lfp(7, 150, beta_hz=20).samples_uv
    every = of_type(analyse_samples(samples, 250, ["bursts.beta_hz=21"]), Burst)
    long = of_type(analyse_samples(samples, 250, ["bursts.beta_hz=21", "bursts.min_duration_s=0.3"]), Burst)
    assert {burst.beta_hz for burst in every} == {21}
    assert [b.onset for b in long] == [b.onset for b in every if b.duration >= 0.3]
    assert 0 < len(long) < len(every)


def test_a_flat_start_fails_calibration_and_the_next_stretch_is_tried():
    samples = np.concatenate([np.full(15_000, 3.0), simulate_lfp(8, 90).samples_uv])
    messages = analyse_samples(samples, 250)
    failed, done = of_type(messages, Calibration)
    assert (failed.beta_hz, failed.time, done.time) == (None, 60, 120)
    assert "flat" in failed.text
    assert of_type(messages, Burst)


@pytest.mark.parametrize("samples", [np.full(5000, np.nan), np.ones(3), np.tile([1.0, np.nan], 2500)])
def test_a_useless_recording_says_so(samples):
    messages = analyse_samples(samples, 250)
    assert "Not calibrated" in of_type(messages, Calibration)[-1].text
    assert len(of_type(messages, Gap)) <= 1
    assert not of_type(messages, DeadLetter)


def test_lost_chunks_and_nans_are_the_same_marked_gap():
    samples = simulate_lfp(9, 150).samples_uv
    lost = lfp_messages(samples, 250)
    del lost[101:104]
    samples[25_000:25_750] = np.nan
    assert outputs(lost) == outputs(lfp_messages(samples, 250))

    messages = list(run_in_process(lost))
    assert [(gap.time, gap.duration, gap.missing_samples) for gap in of_type(messages, Gap)] == [(100, 3, 750)]
    assert not [b for b in of_type(messages, Burst) if b.onset < 103.5 and b.onset + b.duration > 100]
    assert any(burst.onset > 104 for burst in of_type(messages, Burst))


def test_spectra_are_welchs_over_the_last_ten_seconds():
    samples = simulate_lfp(10, 32).samples_uv.astype(np.float32).astype(float)
    spectra = of_type(analyse_samples(samples, 250), Spectrum)
    assert [spectrum.time for spectrum in spectra] == [5, 10, 15, 20, 25, 30, 32]
    frequencies, density = signal.welch(samples[2500:5000], 250, "hamming", 250)
    np.testing.assert_allclose(spectra[3].frequencies, frequencies[:101])
    np.testing.assert_allclose(spectra[3].psd, density[:101], rtol=1e-9)


def test_minute_values_are_the_devices_and_reach_the_histogram():
    samples = simulate_lfp(11, 330, beta_hz=20).samples_uv.astype(np.float32).astype(float)
    samples[150 * 250 :] += 4 * np.sin(2 * np.pi * 20 * np.arange(180 * 250) / 250)
    messages = analyse_samples(samples, 250, ["bursts.beta_hz=20"], start_s=NEW_YEAR_S)

    _, _, power = signal.spectrogram(samples, 250, "hamming", 250, noverlap=0)
    ratio = power[17:24].sum(axis=0) / power[5:35].sum(axis=0)
    expected = pd.Series(ratio).ewm(alpha=1 - np.exp(-1 / 50)).mean()[59::60]
    published = of_type(messages, PowerValues)
    assert [time - NEW_YEAR_S for each in published for time in each.times] == [60, 120, 180, 240, 300]
    np.testing.assert_allclose([value for each in published for value in each.values], expected, rtol=1e-5)
    assert [(each.period, each.samples) for each in of_type(messages, Histogram)] == [("all", 5), ("night", 5)]


def test_recordings_can_interleave_and_need_no_markers():
    first, second = (lfp_messages(simulate_lfp(n, 70).samples_uv, 250, recording=f"r{n}")[1:-1] for n in (1, 2))
    interleaved = [message for pair in zip(first, second, strict=True) for message in pair]
    assert outputs(interleaved) == outputs(first) | outputs(second)
    assert of_type(run_in_process(first), Burst)


def test_a_chunk_that_does_not_fit_its_recording_is_a_dead_letter():
    messages = lfp_messages(simulate_lfp(1, 20).samples_uv, 250, start_s=100)
    messages.insert(5, msgspec.structs.replace(messages[5], fs=500.0))
    messages.insert(5, msgspec.structs.replace(messages[1], time=10.0))
    early, other_rate = of_type(run_in_process(messages), DeadLetter)
    assert "before the first" in early.detail
    assert "new recording name" in other_rate.detail


def test_a_lull_changes_no_output_and_makes_none_later(monkeypatch):
    def outputs_by_chunk():
        agent = SignalAgent("p")
        return [sorted(map(encode, agent.handle(each, ModelStore()))) for each in messages]

    messages = lfp_messages(gappy_lfp(250), 250, 37, start_s=NEW_YEAR_S + 0.3)
    with_lulls = outputs_by_chunk()
    monkeypatch.setattr(Cleaner, "idle_until", lambda *_: 0)
    assert with_lulls == outputs_by_chunk()
    assert sum(map(len, with_lulls)) > 200
