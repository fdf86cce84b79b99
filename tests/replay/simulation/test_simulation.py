import numpy as np
import pytest
from scipy import signal

from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.lfp import one_over_f, simulate_lfp


def test_a_seed_fixes_the_patient():
    assert np.array_equal(simulate_lfp(1, 10).samples_uv, simulate_lfp(1, 10).samples_uv)
    assert np.array_equal(simulate_home(1, 5).values, simulate_home(1, 5).values)
    assert not np.array_equal(simulate_home(1, 5).values[:50], simulate_home(2, 5).values[:50])


def test_the_background_has_its_slope():
    frequencies, density = signal.welch(one_over_f(np.random.default_rng(0), 100_000, 250, 1.5), 250, nperseg=500)
    assert np.polyfit(np.log(frequencies[8:200]), np.log(density[8:200]), 1)[0] == pytest.approx(-1.5, abs=0.05)


def test_beta_is_higher_in_the_true_bursts():
    lfp = simulate_lfp(3, 120)
    sos = signal.butter(2, (lfp.beta_hz - 3, lfp.beta_hz + 3), "bandpass", fs=250, output="sos")
    amplitude = np.abs(signal.hilbert(signal.sosfiltfilt(sos, lfp.samples_uv)))
    middles = np.round((lfp.burst_onsets_s + lfp.burst_durations_s / 2) * 250).astype(int)
    assert np.median(amplitude[middles]) > 2.5 * np.median(amplitude)
