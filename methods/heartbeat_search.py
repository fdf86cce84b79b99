"""Finds out whether a stretch of LFP holds a heartbeat, and what one beat looks like.

A matched filter and a mean beat, as in the template subtraction that Stam et al. (2023) compare with other
methods, doi:10.1016/j.clinph.2022.11.011. The tests for rhythm and shape, which keep beta bursts out, are ours.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from betabus.methods.arrays import Floats, Ints
from betabus.methods.spectral_lines import Periodogram

BEFORE_S, AFTER_S = 0.22, 0.45  # the R peak: from the P wave to the end of the T wave
QRS_S = 0.07  # either side of it
R_WIDTH_S = 0.01
BAND_HZ = (4.0, 48.0)
INTERVALS_S = (0.3, 1.6)
LEAST_BEATS = 4
CLEAR_SIGMAS, UNMISTAKABLE_SIGMAS = 3.6, 12.0


@dataclass
class Heartbeat:
    template: Floats  # from BEFORE_S ahead of the R peak
    matched_filter: Floats  # centred; gives 1 on the template's R peak
    noise: float  # the standard deviation of that filter's output between beats
    interval_s: float
    last_beat: int  # position in the stretch
    size: float  # of the latest beats, over the template's


def find_heartbeat(samples: Floats, fs: float) -> Heartbeat | None:
    """NaNs are bridged. The heartbeat must still be there at the end."""
    present = ~np.isnan(samples)
    if present.sum() < 3 * fs or np.nanmin(samples) == np.nanmax(samples):
        return None
    positions = np.arange(len(samples))
    if not present.all():
        samples = np.interp(positions, positions[present], samples[present])
    samples = samples - np.linspace(samples[0], samples[-1], len(samples))  # so that the ends meet
    length = fft.next_fast_len(len(samples), real=True)
    frequencies_hz = np.arange(round(BAND_HZ[1] * length / fs), dtype=np.float64) * (fs / length)
    floor = Periodogram.of(samples, fs).floor(frequencies_hz, 2.0)
    whitening = np.clip(frequencies_hz / BAND_HZ[0] - 0.5, 0, 1) * np.clip((BAND_HZ[1] - frequencies_hz) / 10, 0, 1)
    whitening /= floor + 1e-3 * floor[len(floor) // 4]
    spectrum = fft.rfft(samples, length)[: len(frequencies_hz)]

    # The envelope, because the QRS complex may have any polarity or two phases.
    spike = np.exp(-0.5 * (2 * np.pi * frequencies_hz * R_WIDTH_S) ** 2)
    envelope = np.abs(fft.ifft(spectrum * whitening * spike, length))[: len(samples)]
    beats = _peaks(envelope, fs)
    if len(beats) < LEAST_BEATS or np.median(envelope[beats]) < 2.5 * np.median(envelope[::4]):
        return None
    reach = round(QRS_S * fs)
    for _ in range(3):
        qrs = signal.detrend(_around(samples, beats, reach, reach).mean(axis=0)) * _taper(2 * reach + 1)
        qrs_spectrum = fft.rfft(np.roll(np.pad(qrs, (0, length - len(qrs))), -reach))[: len(frequencies_hz)]
        matched = fft.irfft(spectrum * whitening * qrs_spectrum.conj(), length)[: len(samples)]
        beats = _peaks(matched, fs)
        if len(beats) < LEAST_BEATS or not _is_rhythmic(beats, fs, len(samples), _sigmas(matched, beats), 0.7):
            return None
    if not _is_rhythmic(beats, fs, len(samples), _sigmas(matched, beats), 1.0) or not _is_spike(qrs, fs):
        return None
    matched_filter = np.roll(fft.irfft(whitening * qrs_spectrum, length), reach)[: 2 * reach + 1]
    return _describe(samples, fs, beats, matched, signal.detrend(matched_filter * _taper(2 * reach + 1)))


def peak_shift(before: Floats, at: Floats, after: Floats) -> Floats:
    """Of the top of the parabola through three values, in samples from the middle one."""
    return np.asarray(0.5 * (before - after) / np.minimum(before - 2 * at + after, -1e-200), np.float64)


def _peaks(values: Floats, fs: float) -> Ints:
    """Those at least half as high as the highest few of the last seconds."""
    peaks = np.asarray(signal.find_peaks(values, distance=INTERVALS_S[0] * fs)[0], np.int64)
    peaks = peaks[(peaks > QRS_S * fs + 1) & (peaks < len(values) - QRS_S * fs - 2)]
    latest = np.sort(values[peaks[peaks > len(values) - 5 * fs]])[-3:]
    return peaks[values[peaks] > 0.55 * latest[0]] if len(latest) == 3 else peaks[:0]


def _sigmas(matched: Floats, beats: Ints) -> float:
    return float(np.median(matched[beats]) / (1.4826 * np.median(np.abs(matched)) + 1e-200))


def _is_rhythmic(beats: Ints, fs: float, length: int, sigmas: float, strictness: float) -> bool:
    """The fainter the beats and the fewer, the more regular they must be."""
    intervals_s = np.diff(beats) / fs
    usual_s = ndimage.median_filter(intervals_s, 7, mode="mirror")
    if sigmas < CLEAR_SIGMAS * strictness or np.median(intervals_s) > INTERVALS_S[1] or beats[-1] < length - 3 * fs:
        return False
    regular = np.abs(intervals_s / usual_s - 1) < 0.15
    # Noise that is picked with the shortest interval is regular by construction.
    regular &= (usual_s > 1.6 * INTERVALS_S[0]) | (sigmas > 2 * CLEAR_SIGMAS)
    evidence = regular.sum() - 0.7 * (~regular).sum() + 1.2 * (min(sigmas, 8.0) - CLEAR_SIGMAS)
    return bool(sigmas > UNMISTAKABLE_SIGMAS or evidence >= 8.0 * strictness**3)


def _is_spike(qrs: Floats, fs: float) -> bool:
    """Very brief, or brief and reaching below the beta band, which a burst of beta does not."""
    power = np.abs(fft.rfft(qrs, round(fs))[: round(BAND_HZ[1])]) ** 2  # a bin a hertz
    slow_share = power[:13].sum() / power.sum()
    width_s = np.sqrt(np.cov(np.arange(len(qrs)) / fs, aweights=qrs**2 + 1e-200, ddof=0))
    return bool(slow_share < 0.93 and width_s < (0.022 if slow_share > 0.15 else 0.015))


def _describe(samples: Floats, fs: float, beats: Ints, matched: Floats, matched_filter: Floats) -> Heartbeat | None:
    before, reach = round(BEFORE_S * fs), round(QRS_S * fs)
    exact = beats + peak_shift(matched[beats - 1], matched[beats], matched[beats + 1])
    sizes = matched[beats] / np.median(matched[beats])
    usual = sizes < 3  # not a movement
    template = sizes[usual] @ _around(samples, exact[usual], before, round(AFTER_S * fs)) / (sizes[usual] ** 2).sum()

    # Away from the QRS complex the heart makes only slow waves. What else the mean holds there is LFP.
    times_s = (np.arange(len(template)) - before) / fs
    slow = ndimage.gaussian_filter1d(template, 0.02 * fs, mode="nearest")
    slow = 2 * slow - ndimage.gaussian_filter1d(slow, 0.02 * fs, mode="nearest")
    template = slow + (template - slow) * np.clip((QRS_S + 0.03 - np.abs(times_s)) / 0.04, 0, 1)
    interval_s = float(np.median(np.diff(beats)[-5:])) / fs
    first_s, last_s = -min(BEFORE_S, 0.33 * interval_s), min(AFTER_S, 0.67 * interval_s)
    ends = np.interp([first_s, last_s], times_s, slow)
    fading = np.clip(np.minimum(times_s - first_s, last_s - times_s) / 0.03, 0, 1)
    template = (template - np.interp(times_s, [first_s, last_s], ends)) * fading

    response = float(matched_filter @ template[before - reach : before + reach + 1])
    if response <= 0:
        return None
    output = np.correlate(samples, matched_filter / response, "same")
    noise = 1.4826 * float(np.median(np.abs(output)))
    size = float(np.median(output[beats[-3:]]))
    return Heartbeat(template, matched_filter / response, noise, interval_s, int(beats[-1]), size)


def _around(samples: Floats, centres: Floats | Ints, before: int, after: int) -> Floats:
    positions = centres[:, np.newaxis] + np.arange(-before, after + 1)
    if positions.dtype.kind == "i":
        return samples.take(positions.astype(int), mode="clip")
    return np.asarray(ndimage.map_coordinates(samples, positions[np.newaxis], order=3, mode="nearest"), np.float64)


def _taper(length: int) -> Floats:
    return np.asarray(signal.windows.tukey(length, 0.5), np.float64)
