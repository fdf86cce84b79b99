import numpy as np
import pytest
from scipy import signal

from betabus.methods.dsp.decimation import Decimator
from betabus.methods.spectral.beta_peak import find_beta_peak
from betabus.methods.spectral.welch import welch
from betabus.replay.simulation.lfp import one_over_f, simulate_lfp


@pytest.mark.parametrize("fs", [200, 250, 507.3, 1000])
def test_welch_is_scipys(fs):
    samples = 5 + np.random.default_rng(1).standard_normal(round(10.3 * fs))
    frequencies, density = signal.welch(samples, fs, "hamming", round(fs))
    found = welch(samples, fs)
    np.testing.assert_allclose(found.frequencies_hz, frequencies)
    np.testing.assert_allclose(found.density, density, rtol=1e-9)


def test_welch_leaves_out_the_segments_with_a_gap():
    samples = np.random.default_rng(1).standard_normal(1000)
    samples[500:] = np.nan
    np.testing.assert_allclose(welch(samples, 250).density, signal.welch(samples[:500], 250, "hamming", 250)[1])
    assert welch(samples[400:], 250) is None


@pytest.mark.parametrize("fs", [1024, 2400, 44_000])
def test_decimation_is_scipys_filter_in_any_chunks(fs):
    samples = 50 + np.random.default_rng(2).standard_normal(fs)
    decimator = Decimator.for_rate(fs)
    found = np.concatenate([decimator.push(first, samples[first : first + 37]) for first in range(0, fs, 37)])
    sos = signal.butter(8, 0.3 * fs / decimator.factor, fs=fs, output="sos")
    expected = signal.sosfilt(sos, samples - samples[0]) + samples[0]
    np.testing.assert_allclose(found, expected[:: decimator.factor], rtol=1e-8)
    assert 500 < fs / decimator.factor <= 1000


def test_the_simulated_peak_is_found():
    for seed in range(30):
        lfp = simulate_lfp(seed, 60)
        peak = find_beta_peak(welch(lfp.samples_uv, lfp.fs))
        assert peak.clear
        assert peak.frequency_hz == pytest.approx(lfp.beta_hz, abs=1)


@pytest.mark.parametrize("duration_s", [5, 10, 60])
@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_rarely_has_a_clear_peak(duration_s, exponent):
    random = np.random.default_rng(3)
    peaks = [find_beta_peak(welch(one_over_f(random, 250 * duration_s, 250, exponent), 250)) for _ in range(100)]
    assert sum(peak.clear for peak in peaks) <= 2
    assert all(13 <= peak.frequency_hz <= 30 for peak in peaks)
