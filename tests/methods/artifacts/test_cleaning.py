"""The cleaning methods' numerics, each against an independent reference."""

import numpy as np
import pytest
from scipy import integrate, signal, stats
from sklearn.cluster import DBSCAN

from betabus.methods.artifacts.blanking.phase_space import dbscan, mark_cycle
from betabus.methods.artifacts.blanking.trailing_box import TrailingBox
from betabus.methods.artifacts.ecg.detection import detect_ecg
from betabus.methods.artifacts.stimulation.harmonic_fit import fit_waveform
from betabus.methods.dsp.ring_buffer import RingBuffer
from betabus.methods.spectral.lines import Periodogram
from betabus.methods.spectral.summary import StimulationInfo, summarise_spectrum
from betabus.methods.spectral.welch import Psd, welch
from betabus.replay.simulation.artifacts import heartbeat_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import one_over_f, simulate_lfp


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def sine(hz, length, fs):
    return np.sin(2 * np.pi * hz * np.arange(length) / fs)


def test_a_line_is_found_between_the_bins_and_white_noise_has_its_variance_as_floor():
    periodogram = Periodogram.from_samples(3 * noise(8000) + 5 * sine(129.16, 8000, 1000), 1000)
    assert periodogram.lines().frequencies_hz == pytest.approx([129.16], abs=0.005)
    assert periodogram.floor(np.linspace(50, 450, 20), 16).mean() == pytest.approx(9, rel=0.1)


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


@pytest.mark.parametrize("seed", range(5))
def test_dbscan_gives_scikit_learns_labels(seed):
    points = noise(800, seed).reshape(400, 2) * [1, 0.6]
    expected = DBSCAN(eps=0.2, min_samples=2 + seed).fit_predict(points)
    assert dbscan(points[:, 0].copy(), points[:, 1].copy(), 0.2, 2 + seed).tolist() == expected.tolist()


def test_clustering_marks_the_pulse_and_nothing_in_a_flat_cycle():
    cycle = noise(340)
    cycle[100:104] += 3000
    assert np.flatnonzero(mark_cycle(cycle)).tolist() == [100, 101, 102, 103, 104]
    assert not mark_cycle(np.ones(340)).any()


def test_the_box_is_the_thesis_loop_and_follows_a_drifting_baseline():
    samples = 0.01 * noise(4400) + np.linspace(0, 50, 4400)
    samples[200::340] += 20
    box = TrailingBox.for_rate(44_000)
    box.size_for(samples, voltage=1.5, velocity=0.1)
    marks = np.concatenate([box.mark(part) for part in np.array_split(samples, 7)])

    filtered = signal.lfilter(*signal.butter(1, (300, 9000), "bandpass", fs=44_000), samples - samples[0])
    centre, expected = 0.0, []
    for value, velocity in zip(filtered, np.diff(filtered, prepend=0), strict=True):
        expected.append(abs(value - centre) > 1.5 or abs(velocity) > 0.1)
        centre += 0 if expected[-1] else (value - centre) / 13
    assert marks.tolist() == expected
    assert marks[200::340].all()
    assert marks.mean() < 0.05


def test_recent_samples_wrap_around_and_show_gaps():
    recent = RingBuffer(5)
    recent.write(0, np.arange(4.0))
    recent.write(5, np.array([5.0, 6.0]))
    np.testing.assert_array_equal(recent.since(0), [2, 3, np.nan, 5, 6])
    recent.write(7, np.arange(7.0, 20.0))
    assert recent.since(17).tolist() == [17, 18, 19]


def test_band_powers_are_integrals_and_the_aperiodic_fit_ignores_a_peak():
    samples = one_over_f(np.random.default_rng(0), 100_000, 250, 1.5)
    plain, peaked = (summarise_spectrum(welch(samples + size * sine(20, 100_000, 250), 250)) for size in (0, 0.5))
    at_hz, density = signal.welch(samples, 250, "hamming", 250)
    beta, reference = integrate.trapezoid(density[13:31]), integrate.trapezoid(density[5:36])
    line = stats.linregress(np.log10(at_hz[4:46]), np.log10(density[4:46]))
    assert (plain.band_powers["beta"], plain.normalised_beta) == pytest.approx((beta, beta / reference))
    for summary in (plain, peaked):
        assert summary.aperiodic_exponent == pytest.approx(1.5, abs=0.06)
        assert summary.aperiodic_offset == pytest.approx(line.intercept, abs=0.05)
        assert (summary.verdict, summary.flags) == ("good", [])


def test_artifact_that_is_left_is_flagged_and_does_not_bias_normalised_beta():
    """At 250 Hz, 129 Hz shows at 121 Hz, and its second harmonic at 8 Hz, inside the denominator."""
    lfp = simulate_lfp(1, 60).samples_uv
    left = 30 * sine(129, len(lfp), 250) + 10 * sine(258, len(lfp), 250)
    clean, dirty = (summarise_spectrum(welch(each, 250), StimulationInfo([129], 250)) for each in (lfp, lfp + left))
    assert dirty.normalised_beta == pytest.approx(clean.normalised_beta, rel=0.03)
    assert dirty.band_powers["beta"] / (lfp + left).var() < 0.1 * clean.band_powers["beta"] / lfp.var()  # the thesis's
    assert (clean.verdict, dirty.verdict, dirty.flags) == ("good", "poor", ["residual"])


def test_a_harmonic_in_the_beta_band_is_flagged():
    psd = welch(simulate_lfp(1, 20).samples_uv, 250)
    presumed = summarise_spectrum(psd, StimulationInfo([115], 250))
    assert (presumed.verdict, presumed.flags, presumed.aliased_hz) == ("fair", ["aliased"], [20])
    assert summarise_spectrum(psd, StimulationInfo([130], 250, [(20.5, 1e5)])).verdict == "poor"
    assert summarise_spectrum(psd, StimulationInfo([115], 1000)).verdict == "good"


def test_a_flat_spectrum_has_no_beta():
    summary = summarise_spectrum(Psd(np.arange(126.0), np.zeros(126), 19))
    assert (summary.normalised_beta, summary.verdict, summary.flags) == (None, "poor", ["flat"])


def test_no_heartbeat_is_seen_in_lfp_or_in_regular_bursts_and_a_faint_one_is_suspected():
    stretches = [simulate_lfp(seed, 16, burst_uv=(0, 6, 40)[seed % 3]).samples_uv for seed in range(90)]
    assert {tuple(detect_ecg(each, 250)) for each in stretches} == {(None, False)}
    bursts = 50 * sine(20, 4000, 250) * (np.arange(4000) % 250 < 40)
    assert detect_ecg(stretches[0] + bursts, 250).heart is None
    faint = [detect_ecg(each + heartbeat_artifact(4000, 250, 11), 250) for each in stretches[1::3]]
    assert np.mean([bool(found.heart or found.is_suspected) for found in faint]) > 0.7


def test_the_simulated_artifact_is_square_pulses_through_the_amplifier():
    """Against an integration in time, at a step of 1 µs."""
    times_s = (np.arange(30_000) + 0.5) * 1e-6
    since_s = times_s % 0.01
    pulses = -10_000 * np.where(since_s < 90e-6, 1, -0.09 * np.exp(-(since_s - 90e-6) / 1e-3))
    filtered = signal.sosfilt(signal.butter(2, 300, fs=1e6, output="sos"), pulses)[-10_000:]
    simulated = stimulation_artifact(20_000, 1000, 100, 90, 2.0, clock_error=1e-3, breathing=0)
    assert (simulated.min(), simulated.max(), simulated.std()) == pytest.approx(
        (filtered.min(), filtered.max(), filtered.std()), rel=0.01
    )
