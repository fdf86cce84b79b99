import itertools

import numpy as np
import pytest
from scipy import signal, stats

from betabus.methods.therapeutic_window.bands import (
    BANDS_HZ,
    band_power,
    find_mains_hz,
    interpolate_mains,
    near_mains,
    whole_hertz,
)
from betabus.methods.therapeutic_window.features import feature_matrix, mirrored_region, sweet_spot_mm, with_rings
from betabus.methods.therapeutic_window.lead_spectra import CrossSpectra, average_reference, periodogram
from betabus.methods.therapeutic_window.survey_power import power_from_pairs

HZ = whole_hertz(1000)


def segments(samples, fs):
    return [samples[:, at : at + 2 * fs] for at in range(0, samples.shape[1] - 2 * fs + 1, fs)]


def bump(centre_hz, width_hz):
    return np.exp(-0.5 * ((HZ - centre_hz) / width_hz) ** 2)


def test_the_spectrum_is_scipys_welch_at_whole_hertz():
    samples = np.random.default_rng(0).standard_normal((2, 10_000))
    ours = np.mean([periodogram(each, 1000) for each in segments(samples, 1000)], axis=0)
    frequencies_hz, theirs = signal.welch(samples, 1000, nperseg=2000)
    np.testing.assert_allclose(ours, theirs[:, np.isin(frequencies_hz, HZ)])


def test_bipolar_signals_and_bipolar_spectra_give_the_average_reference():
    contacts = np.random.default_rng(1).standard_normal((4, 500)).cumsum(axis=0)
    expected = contacts - contacts.mean(axis=0)
    chain = np.array([[1, 0, -1, 0], [0, 1, 0, -1], [1, 0, 0, -1]])  # what a Percept streams
    for channels in (np.eye(4), chain):
        np.testing.assert_allclose(average_reference(channels) @ channels @ contacts, expected, atol=1e-12)
    pair_power = np.array([periodogram(one - contacts, 250) for one in contacts])
    np.testing.assert_allclose(power_from_pairs(pair_power), periodogram(expected, 250), atol=1e-12)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_line_noise_is_found_and_bridged_seven_hertz_either_side(mains_hz):
    clean = 400 - HZ
    noisy = clean + 1e4 * (HZ % mains_hz == 0)
    assert find_mains_hz(noisy[np.newaxis]) == mains_hz
    np.testing.assert_allclose(interpolate_mains(noisy, mains_hz), clean)
    assert HZ[near_mains(HZ, mains_hz)][:16].tolist() == [*range(mains_hz - 7, mains_hz + 8), 2 * mains_hz - 7]


def test_band_power_is_the_peaks_above_any_background_in_any_unit():
    periodic = 0.6 * bump(17, 1.5) + 0.5 * bump(76, 4)
    expected = [periodic[low - 1 : high].mean() for low, high in BANDS_HZ.values()]
    for unit, exponent in ((1.0, 1.0), (1e-12, 1.8)):
        np.testing.assert_allclose(band_power(unit * HZ**-exponent * 10**periodic, 50), expected, atol=0.03)
    fast = -0.004 * HZ + 0.5 * bump(225, 5)
    trend = np.polyval(np.polyfit(HZ[90:300], fast[90:300], 1), HZ)
    assert band_power(10**fast, 50)[-1] == pytest.approx((fast - trend)[199:300].mean(), abs=0.002)


@pytest.mark.parametrize(("fs", "missing"), [(250, ["hfo"]), (500, ["hfo"]), (140, ["high_gamma", "hfo"]), (602, [])])
def test_bands_above_nyquist_are_missing(fs, missing):
    assert list(itertools.compress(BANDS_HZ, np.isnan(band_power(1 / whole_hertz(fs / 2), 50)))) == missing
    samples = np.random.default_rng(2).standard_normal((2, 2 * fs))
    spectra = CrossSpectra(fs, 50, 1, 1)
    spectra.add(samples[:1], samples[1:])
    assert list(itertools.compress(BANDS_HZ, np.isnan(spectra.coherence(np.ones((7, 1, 1)))[0, 0]))) == missing


def test_coherence_is_the_shared_power_despite_a_delay_and_mains():
    shared, own, other, unrelated = np.random.default_rng(3).standard_normal((4, 60_000))
    mains = 2 * np.sin(2 * np.pi * 50 * np.arange(60_000) / 1000)
    samples = np.array([shared + own, np.roll(shared, 15) + other / 2, unrelated]) + mains
    spectra = CrossSpectra(1000, 50, 1, 2)
    for each in segments(samples, 1000):
        spectra.add(each[:1], each[1:])
    coupled, uncoupled = spectra.coherence(np.tile(np.eye(2), (7, 1, 1)))[0]
    np.testing.assert_allclose(coupled, 1 / (2 * 1.25), atol=0.05)
    assert uncoupled.max() < 0.015


def test_regions_are_mirrored_rings_averaged_and_coherence_z_scored():
    assert mirrored_region("Frontal_Sup_L", "left") == mirrored_region("frontal-sup-rh", "right") == "frontal_sup_ipsi"
    assert (mirrored_region("ECOG_RIGHT_3", "left"), mirrored_region("Vermis", "left")) == ("ecog_3_contra", "vermis")
    assert sweet_spot_mm(-12.58, -10.41, -1.87) == pytest.approx(5)
    assert with_rings({"1a": {"x": 1, "y": 5}, "1b": {"x": 2}, "1c": {"x": 6}})["1"] == {"x": 3, "y": 5}
    names = [f"coherence_{region}_alpha" for region in "abc"]
    whole = dict(zip(names, (0.1, 0.2, 0.6), strict=True)) | {"power_hfo": 2.0}
    matrix = feature_matrix([whole, {names[0]: 0.1}], [*names, "power_hfo"], list("abc"))
    np.testing.assert_allclose(matrix, [[*stats.zscore([0.1, 0.2, 0.6]), 2], [np.nan] * 4])
