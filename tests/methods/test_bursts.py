import numpy as np
import pytest
from scipy import signal

from betabus.methods.bursts import BurstDetector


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
    detector = BurstDetector.around(18, fs)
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
    detector = BurstDetector.around(18, 250)
    detector.set_threshold(0.5)
    found = detector.push(0, samples)
    assert len(found.bursts) == 1
    assert found.envelope_index + len(found.envelope) > len(samples) - 100
