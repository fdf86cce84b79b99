"""The compiled steps of the ECG search agree with SciPy."""

import numpy as np
import pytest
from scipy import linalg, ndimage, signal

from betabus.methods.artifacts.cleaned_samples import count_present
from betabus.methods.artifacts.ecg.background import _levinson_durbin
from betabus.methods.artifacts.ecg.rhythm import LOCAL_S, standardise_spikes


@pytest.mark.parametrize("order", [52, 65])
def test_the_whitening_filter_solves_the_yule_walker_equations(order):
    samples = signal.lfilter([1], [1, -1.6, 0.8], np.random.default_rng(0).normal(size=2000))
    autocovariance = np.correlate(samples, samples, "full")[len(samples) - 1 :][: order + 1].copy()
    predictor = linalg.solve_toeplitz(autocovariance[:-1], autocovariance[1:])
    expected = np.append(1, -predictor) / np.sqrt(autocovariance[0] - predictor @ autocovariance[1:])

    whitening = np.empty(order + 1)
    _levinson_durbin(autocovariance, whitening)
    assert whitening == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("fs", [100.0, 101.5])  # an even and an odd width
def test_spikes_are_divided_by_their_moving_spread(fs):
    spikes = np.random.default_rng(0).normal(size=800).view(np.complex128)
    local = ndimage.uniform_filter1d(np.abs(spikes) ** 2 / 2, round(LOCAL_S * fs))
    assert standardise_spikes(spikes, fs) == pytest.approx(spikes / np.sqrt(np.maximum(local, np.median(local))))


@pytest.mark.parametrize(
    ("samples", "expected"),
    [([], (0, 0, False)), ([np.nan, 2, 2, np.nan, 2], (3, 1, True)), ([1, np.nan, 2, 2], (3, 1, False))],
)
def test_missing_samples_are_neither_counted_nor_a_change(samples, expected):
    assert count_present(np.array(samples, float)) == expected
