"""Decide whether a stretch of LFP holds an ECG, and find its beats and their template.

A filter for any brief spike comes first, and most stretches end there. Otherwise its highest peaks give a first
template, and beats and template are improved in turn. Tests of rhythm and shape keep beta bursts and tremor out.
A constant whose comment names neither data nor a reason was set by trial.
"""

import functools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.artifacts.cleaned_samples import count_present
from betabus.methods.artifacts.ecg.background import fit_whitening_filter
from betabus.methods.artifacts.ecg.pace import INTERVALS_S, KEPT_INTERVALS
from betabus.methods.artifacts.ecg.plausibility import is_heartbeat
from betabus.methods.artifacts.ecg.rhythm import Rhythm, find_rhythm, standardise_spikes
from betabus.methods.artifacts.ecg.template import Beat, EcgTemplate, beat_train, estimate_template, intervals_between
from betabus.methods.artifacts.ecg.tracker import find_beats, whitened_pattern
from betabus.methods.dsp.splines import padded_spline
from betabus.methods.kernels import kernel

SEARCH_HZ = 250  # faster signals are pooled to about this rate first: a QRS complex has little above 50 Hz
LEAST_S = 3.0  # holds four beats at a usual pace
LEAST_BEATS = 4  # three intervals are the fewest that show a rhythm
# The filter for spikes is matched to a Gaussian R wave, in the band that holds a QRS complex but no mains.
R_WIDTH_S = 0.01
BAND_HZ = (4.0, 48.0)
BAND_FADE_HZ = 10.0
LEAST_FS_HZ = 100  # for that band
SPIKES_HZ = 100.0  # the rate of its output, which is twice the band's upper edge
# The rhythm's log odds that are worth a closer look, and that flag a stretch in which no beats can be made out.
# None of 660 real stretches of 4 s without ECG reached the second.
WORTH_A_LOOK = 0.0
SUSPECTED_LOG_ODDS = 1.2
# An irregular rhythm is worth a look with this many tall spikes. Noise has a tenth as many.
TALL_SIGMAS = 3.6
TALL_SPIKES_PER_S = 0.5
SEED_SHARE = 0.6  # of the height of the tallest few spikes, for a spike to go into the first template
SEED_OVERSAMPLING = 2  # times the signal's rate, so that the first beats are placed to half a sample
ROUNDS = 2  # the first template is of the tallest spikes only, so it is too large and misses beats
SIZE_BEATS = 5  # the latest, whose median is the size to expect


class EcgDetection(NamedTuple):
    """An `EcgDetection` holds the template and the beats of a stretch's ECG. Without one, `heart` is None."""

    heart: EcgTemplate | None = None
    is_suspected: bool = False  # there seems to be one, but it is too faint to be described
    beats: Sequence[Beat] = ()


def pooling_stride(fs: float) -> int:
    """Return how many samples to average, to come near the rate at which the ECG is looked for."""
    return max(int(fs // SEARCH_HZ), 1)


def pool(samples: Floats, stride: int) -> tuple[Floats, Floats]:
    """Return the mean of each `stride` samples, and the samples that are left over."""
    whole = len(samples) // stride * stride
    return samples[:whole].reshape(-1, stride).mean(axis=1), samples[whole:]


def detect_ecg(samples: Floats, fs: float, known: EcgTemplate | None = None) -> EcgDetection:
    """Look for an ECG in up to a minute of signal, bridging NaNs. One that is `known` needs less evidence."""
    count, _, is_flat = count_present(samples)
    if count < LEAST_S * fs or is_flat:
        return EcgDetection()
    if count < len(samples):
        present = ~np.isnan(samples)
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(present), samples[present])
    samples = samples.copy()
    _make_ends_meet(samples)

    whitening = fit_whitening_filter(samples, fs)
    spikes, spikes_hz = _filter_spikes(samples, fs, whitening, SPIKES_HZ)
    rhythm = find_rhythm(spikes, spikes_hz)
    nothing = EcgDetection(is_suspected=rhythm.log_odds > SUSPECTED_LOG_ODDS)
    if known:
        detection = _refine(samples, fs, find_beats(samples, fs, known), known.whitening, rhythm, rounds=1)
        if detection.heart and is_heartbeat(samples, fs, detection.heart, detection.beats, rhythm, is_known=True):
            return detection
    is_tall = np.abs(spikes) > TALL_SIGMAS
    tall_spikes = np.count_nonzero(is_tall[1:] > is_tall[:-1])
    if rhythm.log_odds < WORTH_A_LOOK and tall_spikes < TALL_SPIKES_PER_S * count / fs:
        return nothing
    detection = _refine(samples, fs, _seed_beats(samples, fs, whitening), whitening, rhythm, rounds=ROUNDS)
    if detection.heart and is_heartbeat(samples, fs, detection.heart, detection.beats, rhythm, is_known=False):
        return detection
    return nothing


@kernel(allocates=False, error_model="numpy")
def _make_ends_meet(samples: Floats) -> None:
    """Subtract the line from the first sample to the last, since a Fourier transform would see a step between them."""
    first = samples[0]
    slope = (samples[-1] - first) / (len(samples) - 1)
    for position in range(len(samples)):
        samples[position] -= position * slope + first


def _filter_spikes(samples: Floats, fs: float, whitening: Floats, wanted_hz: float) -> tuple[Complexes, float]:
    """Return the standardised output of a filter for any brief spike, and its rate, which is about `wanted_hz`.

    It is complex, because a QRS complex may have one phase or two.
    """
    length = fft.next_fast_len(len(samples), real=True)
    spike = _spike_spectrum(length, fs)
    both = np.zeros((2, length))  # two rows take little longer to transform than one
    both[0, : len(samples)] = samples
    both[1, : len(whitening)] = whitening
    spectrum, response = np.fft.rfft(both)[:, : len(spike)]
    matched = spike * (response.real**2 + response.imag**2)  # the spike over the background's density
    count = fft.next_fast_len(round(wanted_hz * length / fs))
    output = np.fft.ifft(spectrum * matched, count)
    rate_hz = count * fs / length
    return standardise_spikes(output[: len(samples) * count // length], rate_hz), rate_hz


def _seed_beats(samples: Floats, fs: float, whitening: Floats) -> list[Beat]:
    """Return the tallest spikes of the commonest phase."""
    spikes, rate_hz = _filter_spikes(samples, fs, whitening, SEED_OVERSAMPLING * fs)
    spacing = INTERVALS_S[0] * rate_hz
    heights = np.abs(spikes)
    peaks = signal.find_peaks(heights, distance=spacing)[0]
    most = max(round(len(samples) / fs), LEAST_BEATS)  # one a second, which even a slow heart nearly has
    tallest = peaks[np.argsort(-heights[peaks])[:most]]
    commonest_phase = np.angle(np.sum(spikes[tallest] * heights[tallest] ** 2))
    in_phase = (spikes * np.exp(-1j * commonest_phase)).real
    peaks = signal.find_peaks(in_phase, distance=spacing)[0]
    tallest = peaks[np.argsort(-in_phase[peaks])[:most]]
    if len(tallest) < LEAST_BEATS:
        return []
    chosen = tallest[in_phase[tallest] >= SEED_SHARE * in_phase[tallest[LEAST_BEATS - 1]]]
    return [Beat(at * fs / rate_hz, 1.0) for at in np.sort(chosen).tolist()]


def _refine(
    samples: Floats, fs: float, beats: list[Beat], whitening: Floats, rhythm: Rhythm, *, rounds: int
) -> EcgDetection:
    """Fit the template and the background to the beats, and find the beats again with them, `rounds` times."""
    spline = padded_spline(samples)
    for remaining in range(rounds, -1, -1):
        if len(beats) < LEAST_BEATS:
            break
        template = estimate_template(spline, fs, beats, whitening)
        # A large heartbeat hides the background, so that is fitted to what the beats leave.
        usual_size = statistics.fmean([beat.size for beat in beats])
        beats = [Beat(beat.at, beat.size / usual_size) for beat in beats]
        whitening = fit_whitening_filter(samples - beat_train(template, fs, beats, len(samples)), fs)
        pattern = whitened_pattern(template, whitening, fs)
        noise = 1 / (math.sqrt(pattern @ pattern) + 1e-100)
        latest_s = [interval_s for interval_s in intervals_between(beats, fs) if interval_s < INTERVALS_S[1]]
        latest_s = latest_s[-KEPT_INTERVALS:]
        if remaining and rhythm.log_odds > SUSPECTED_LOG_ODDS:
            latest_s = [rhythm.interval_s] * (LEAST_BEATS - 1)  # missed beats do not mislead this estimate
        if not latest_s:
            break
        heart = EcgTemplate(template, noise, statistics.median(latest_s), 1.0, whitening, latest_s)
        if not remaining:
            heart.size = statistics.median([beat.size for beat in beats[-SIZE_BEATS:]])
            return EcgDetection(heart, beats=beats)
        beats = find_beats(samples, fs, heart)
    return EcgDetection()


@functools.lru_cache(maxsize=16)
def _spike_spectrum(length: int, fs: float) -> Floats:
    """Return the spectrum of an R wave within the band, for the first bins of a real FFT of this length."""
    low_hz, high_hz = BAND_HZ
    at_hz = np.arange(round(high_hz * length / fs), dtype=np.float64) * (fs / length)
    rise = np.clip(at_hz / low_hz - 0.5, 0, 1)  # half way up at the lower edge
    fall = np.clip((high_hz - at_hz) / BAND_FADE_HZ, 0, 1)
    band = rise * fall
    return np.asarray(band * np.exp(-0.5 * (2 * np.pi * at_hz * R_WIDTH_S) ** 2), np.float64)
