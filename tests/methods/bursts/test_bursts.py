import numpy as np
import pytest
from scipy import signal

from betabus.methods.bursts.detector import FILTERED, LAST_PEAK, RING_DOWN, BurstDetector
from betabus.methods.bursts.trigger import new_trigger, trigger_positions
from betabus.methods.bursts.warning_outcomes import match_warnings


def reference_envelope(samples, beta_hz, fs):
    """The paper's recipe on the whole array, with scipy."""
    sos = signal.butter(6, (beta_hz - 3, beta_hz + 3), "bandpass", fs=fs, output="sos")
    rectified = np.abs(signal.sosfilt(sos, samples - samples[0]))
    peaks = signal.find_peaks(rectified)[0]
    return np.interp(np.arange(len(samples)), peaks, rectified[peaks])


@pytest.mark.parametrize("fs", [200, 250, 600, 1000])
@pytest.mark.parametrize("chunk", [1, 12, 100_000])
def test_the_envelope_and_bursts_are_scipys(fs, chunk):
    samples = 1000 + np.random.default_rng(0).standard_normal(20 * fs)
    expected = reference_envelope(samples, 18, fs)
    detector = BurstDetector.for_band(18, fs)
    detector.set_threshold(np.percentile(expected, 75))

    found = [detector.push(first, samples[first : first + chunk]) for first in range(0, len(samples), chunk)]
    first = next(each.envelope_index for each in found if len(each.envelope))
    envelope = np.concatenate([each.envelope for each in found])
    assert first < 0.6 * fs
    assert first + len(envelope) > len(samples) - 0.05 * fs
    np.testing.assert_allclose(envelope, expected[first : first + len(envelope)], rtol=1e-7)

    steps = np.diff((expected[first : first + len(envelope)] > detector.threshold).astype(int))
    onsets, ends = np.flatnonzero(steps == 1) + first + 1, np.flatnonzero(steps == -1) + first + 1
    spans = list(zip(onsets, ends[ends > onsets[0]], strict=False))
    bursts = [burst for each in found for burst in each.bursts]
    assert len(bursts) > 10
    assert [(burst.onset, burst.end) for burst in bursts] == spans
    np.testing.assert_allclose([b.peak_amplitude for b in bursts], [expected[a:b].max() for a, b in spans], rtol=1e-7)


def test_a_flat_line_ends_a_burst_and_holds_nothing_back():
    samples = np.concatenate([np.zeros(500), np.sin(2 * np.pi * 18 * np.arange(500) / 250), np.zeros(50_000)])
    detector = BurstDetector.for_band(18, 250)
    detector.set_threshold(0.5)
    found = detector.push(0, samples)
    assert len(found.bursts) == 1
    assert found.envelope_index + len(found.envelope) > len(samples) - 100


@pytest.mark.parametrize(("fs", "lead_s"), [(250, 0.1), (1000, 0.06)])
def test_the_traces_are_scipys_filter_and_its_ring_down(fs, lead_s):
    samples = np.append(0, np.random.default_rng(1).standard_normal(5 * fs))
    detector = BurstDetector.for_band(20, fs, lead_s)
    detector.set_threshold(0.25)
    traces = detector.push(0, samples, with_traces=True).traces * 0.25
    filtered = signal.sosfilt(detector.sos, samples)
    np.testing.assert_allclose(traces[FILTERED], filtered, atol=1e-6)

    decay = np.exp(-1 / (0.02 * fs))
    recent_mean = signal.lfilter([1 - decay], [1, -decay], samples)
    peaks = signal.find_peaks(np.abs(filtered))[0]
    for now in range(fs, 5 * fs, 97):
        held = np.full(round(lead_s * fs) + 1, recent_mean[now])
        before, at, after = signal.sosfilt(detector.sos, np.append(samples[: now + 1], held))[-3:]
        amplitude = np.hypot(at, (after - before) / (2 * np.sin(2 * np.pi * 20 / fs)))
        assert traces[RING_DOWN, now] == pytest.approx(amplitude, rel=1e-5)
        assert traces[LAST_PEAK, now] == pytest.approx(abs(filtered[peaks[peaks < now][-1]]), rel=1e-5)


def test_a_trigger_fires_on_rising_and_then_pauses():
    scores = np.array([9, 0, 9, 0, 9, 9, 9, 4, 9, 0, 9], dtype=float)
    assert trigger_positions(new_trigger(), np.arange(11), scores, 5.0, 3.0, 4).tolist() == [2, 6, 10]


def test_an_onset_makes_one_hit_of_a_warning_up_to_250_ms_before_it():
    assert match_warnings([0, 1000, 1100, 2000, 3000], [251, 1150, 2250, 3000], 1000) == {1000: 1150, 2000: 2250}
    assert match_warnings([0, 200], [210, 240, 260], 1000) == {0: 210, 200: 240}
