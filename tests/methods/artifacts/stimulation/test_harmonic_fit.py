import numpy as np
import pytest

from betabus.methods.artifacts.stimulation.harmonic_fit import fit_waveform
from tests.methods.signals import noise


def test_the_fit_recovers_aliased_harmonics_as_least_squares_does():
    orders, times_s = np.arange(1, 7), np.arange(2000) / 250
    amplitudes = 40 / orders * np.exp(1j * orders**2)
    waves = np.exp(2j * np.pi * 131.37 * np.outer(times_s, orders))
    samples = (waves @ amplitudes).real + 0.1 * noise(2000) + 1000
    samples[300:400] = np.nan

    fitted = fit_waveform(samples, 250, 131.35, 48)
    present = ~np.isnan(samples)
    columns = np.column_stack([waves.real, -waves.imag, np.ones(2000)])
    solution = np.linalg.lstsq(columns[present], samples[present])[0]
    assert fitted.rate_hz == pytest.approx(131.37, abs=1e-4)
    assert len(fitted.amplitudes) in (6, 7, 8)
    np.testing.assert_allclose(fitted.amplitudes[:6], solution[:6] + 1j * solution[6:12], atol=0.03)
