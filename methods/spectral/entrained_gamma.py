"""Measure the peak at half the stimulation rate, and list the reasons to doubt that it is entrained gamma.

An artifact there is a copy of the pulses: it keeps their size and phase, and has odd harmonics of its own. A rhythm
waxes and wanes. So a peak counts as entrained only if it is seen to vary by more than the noise explains, and nothing
else is known to lie at its frequency. A constant is an assumption unless its comment gives a reason.
"""

import cmath
import functools
import math
import statistics
from typing import Literal, NamedTuple

import numpy as np

from betabus.methods.arrays import Complexes, Floats, Ints
from betabus.methods.spectral.lines import apparent_hz, is_mains_frequency
from betabus.methods.spectral.stimulation_info import StimulationInfo
from betabus.methods.spectral.welch import Psd

LOWEST_GAMMA_HZ = 35.0  # half a rate that is lower cannot be told from beta
PEAK_HALF_WIDTH_HZ = 2.0  # the main lobe of a one-second Hamming window
FLANK_HZ = (3.0, 10.0)  # either side; the background is read here
PEAK_STANDARD_ERRORS = 5.0  # noise alone then makes a peak in under 1 % of spectra
LOCKED_WITHIN_HZ = 1.0  # of half the rate, the highest bin of a peak that follows the pulses
PRESUMED_HARMONICS = 5  # these are taken to be there, subtracted or not
NOTCH_HZ = 0.3  # a line that is subtracted this close takes the rhythm with it
NOTABLE_SHARE = 0.25  # of the power at half the rate
UNCANCELLED_SHARE = 0.03  # the most that the canceller is expected to leave of a line
# What a steady line leaves unexplained, in standard errors over the noise, before it counts as varying. Steady
# simulated lines then pass in about 1 % of spectra.
VARYING_STANDARD_ERRORS = 5.0
LEAST_VARYING_SHARE = 0.003  # of the peak's power: its amplitude must vary by 5 %, which breathing does not cause
LEAST_THIRD_SHARE = 0.01  # of the peak's power; the canceller itself can make a fainter line at 3/2 of the rate
DETUNING_STEPS = 32  # tried within each step of frequency that the window resolves
LEAST_SECONDS = 3  # that are whole, to judge whether a peak varies
HANN_BANDWIDTH_HZ = 1.5  # the equivalent noise bandwidth of a one-second Hann window
Verdict = Literal["absent", "entrained", "ambiguous"]


class HalfRatePeak(NamedTuple):
    """A `HalfRatePeak` is the spectrum at half the stimulation rate, with a verdict on where it comes from."""

    frequency_hz: float
    power: float  # above the background
    height_db: float
    verdict: Verdict
    doubts: list[str]


class _Peak(NamedTuple):
    frequency_hz: float
    power: float
    background: float  # a density
    ratio: float  # of the peak's density to the background
    top_hz: float  # the highest bin nearby
    is_clear: bool


def measure_entrained_gamma(
    psd: Psd, stimulation: StimulationInfo, *, samples: Floats, raw: Floats, fs: float
) -> HalfRatePeak | None:
    """Measure the peak in the cleaned `samples`, whose spectrum is `psd`. Of several rates, the highest peak counts.

    Returns None if no rate has its half in the gamma band, or if the signal is flat.
    """
    peaks = []
    for rate_hz in (*stimulation.rates_hz, *stimulation.alternative_hz):
        is_in_range = LOWEST_GAMMA_HZ <= rate_hz / 2 < fs / 2 - FLANK_HZ[0]
        peak = _measure_peak(psd, rate_hz / 2) if is_in_range else None
        if peak is None:
            continue
        # Half of a rate that is only possible must show a peak of its own, and not that of the mains.
        has_own_peak = peak.is_clear and not is_mains_frequency(peak.frequency_hz)
        if rate_hz in stimulation.rates_hz or has_own_peak:
            peaks.append(peak)
    if not peaks:
        return None
    peak = max(peaks, key=lambda candidate: candidate.ratio)

    doubts = _other_sources(peak, stimulation)
    if peak.is_clear:
        if not stimulation.is_seen or abs(peak.top_hz - peak.frequency_hz) > LOCKED_WITHIN_HZ:
            doubts.append("unlocked")
        if _has_third_harmonic(psd, peak, stimulation):
            doubts.append("subharmonic")
        if not _is_varying(peak, samples, raw, fs):
            doubts.append("steady")
    verdict: Verdict = "entrained" if peak.is_clear else "absent"
    if doubts:
        verdict = "ambiguous"
    return HalfRatePeak(peak.frequency_hz, peak.power, 10 * math.log10(peak.ratio), verdict, doubts)


def _measure_peak(psd: Psd, frequency_hz: float) -> _Peak | None:
    """Measure the spectrum at a frequency against the geometric mean of its flanks. Return None without power."""
    bin_hz = psd.frequencies_hz.item(1)
    first = max(int((frequency_hz - FLANK_HZ[1]) / bin_hz) - 1, 0)
    near = slice(first, int((frequency_hz + FLANK_HZ[1]) / bin_hz) + 2)
    # As lists, because on so few bins those are several times as quick as arrays.
    bins = list(zip(psd.frequencies_hz[near].tolist(), psd.density[near].tolist(), strict=True))
    below = [density for at_hz, density in bins if FLANK_HZ[0] <= frequency_hz - at_hz <= FLANK_HZ[1]]
    above = [density for at_hz, density in bins if FLANK_HZ[0] <= at_hz - frequency_hz <= FLANK_HZ[1]]
    levels = [statistics.median(flank) for flank in (below, above) if flank]
    at_peak = [density for at_hz, density in bins if abs(at_hz - frequency_hz) < bin_hz]
    if not (levels and min(levels) > 0 and at_peak and max(at_peak) > 0):
        return None
    background = math.prod(levels) ** (1 / len(levels))
    ratio = max(at_peak) / background
    excesses = [density - background for at_hz, density in bins if abs(at_hz - frequency_hz) <= PEAK_HALF_WIDTH_HZ]
    nearby = {at_hz: density for at_hz, density in bins if abs(at_hz - frequency_hz) <= FLANK_HZ[0]}
    top_hz = max(nearby, key=lambda at_hz: nearby[at_hz])
    is_clear = ratio > 1 + PEAK_STANDARD_ERRORS / math.sqrt(psd.segments)
    return _Peak(frequency_hz, max(sum(excesses) * bin_hz, 0.0), background, ratio, top_hz, is_clear)


def _other_sources(peak: _Peak, stimulation: StimulationInfo) -> list[str]:
    """Name the artifacts that may have made the peak, or whose removal may have taken it."""
    half_hz = peak.frequency_hz
    kept_power = peak.power + peak.background * 2 * PEAK_HALF_WIDTH_HZ
    on_top = sum(power for at_hz, power in stimulation.removed_lines if abs(at_hz - half_hz) <= NOTCH_HZ)
    beside = sum(power for at_hz, power in stimulation.removed_lines if abs(at_hz - half_hz) <= PEAK_HALF_WIDTH_HZ)
    may_be_taken = on_top > NOTABLE_SHARE * kept_power
    may_be_left = UNCANCELLED_SHARE * beside > NOTABLE_SHARE * kept_power
    harmonics_hz = stimulation.harmonics_hz(PRESUMED_HARMONICS).tolist()
    is_on_harmonic = any(abs(at_hz - half_hz) <= LOCKED_WITHIN_HZ for at_hz in harmonics_hz)

    doubts = []
    if is_mains_frequency(peak.frequency_hz) and (peak.is_clear or may_be_taken):
        doubts.append("mains")
    elif may_be_taken or (peak.is_clear and may_be_left):
        is_mains = stimulation.mains_hz and abs(stimulation.mains_hz - peak.frequency_hz) <= PEAK_HALF_WIDTH_HZ
        doubts.append("mains" if is_mains else "harmonic")
    if peak.is_clear and is_on_harmonic and "harmonic" not in doubts:
        doubts.append("harmonic")
    return doubts


def _has_third_harmonic(psd: Psd, peak: _Peak, stimulation: StimulationInfo) -> bool:
    """Tell whether a line stands at 3/2 of the rate, as when every second pulse differs.

    If that aliases onto the peak, as for 125 Hz at 250 Hz, it counts: such a line cannot be ruled out.
    """
    third_hz = np.array([3 * peak.frequency_hz])
    if np.isfinite(stimulation.recorded_fs):
        third_hz = apparent_hz(third_hz, stimulation.recorded_fs)
    third = _measure_peak(psd, third_hz.item()) if third_hz >= LOWEST_GAMMA_HZ else None
    if third is None or not third.is_clear or third.power < LEAST_THIRD_SHARE * peak.power:
        return False
    return abs(third.top_hz - third.frequency_hz) <= LOCKED_WITHIN_HZ


def _is_varying(peak: _Peak, samples: Floats, raw: Floats, fs: float) -> bool:
    """Tell whether neither a constant sinusoid nor one that follows the artifact explains the peak."""
    rhythm = _demodulate(samples, fs, peak.frequency_hz)
    artifact = _demodulate(raw, fs, 2 * peak.frequency_hz)
    times_s = np.flatnonzero(np.isfinite(rhythm) & np.isfinite(artifact))
    rhythm = rhythm[times_s]
    artifact = artifact[times_s]
    if len(times_s) < LEAST_SECONDS:
        return False
    # A subharmonic of the artifact would have its amplitude, and half its phase.
    following = np.abs(artifact) * np.exp(0.5j * _unwrapped_phases(artifact))
    courses = (np.ones(len(times_s), np.complex128), following)
    unexplained = min(_unexplained_power(rhythm, course, times_s) for course in courses)

    noise = HANN_BANDWIDTH_HZ * peak.background  # the power that the noise adds to each second's amplitude
    excess = unexplained - noise * (1 + VARYING_STANDARD_ERRORS / math.sqrt(len(times_s)))
    return excess > LEAST_VARYING_SHARE * peak.power


def _unwrapped_phases(values: Complexes) -> Floats:
    """Return the values' phases without jumps of a whole turn, in a quarter of the time that `np.unwrap` takes."""
    phases = [cmath.phase(value) for value in values.tolist()]
    for position in range(1, len(phases)):
        phases[position] -= math.tau * round((phases[position] - phases[position - 1]) / math.tau)
    return np.array(phases)


def _demodulate(samples: Floats, fs: float, frequency_hz: float) -> Complexes:
    """Return the complex RMS amplitude at a frequency in each second, or NaN where a sample is missing."""
    length = round(fs)
    seconds = samples[: len(samples) // length * length].reshape(-1, length)
    wave, turn = _tapered_wave(fs, frequency_hz)
    centred = seconds - np.add.reduce(seconds, axis=1, keepdims=True) / length
    return np.asarray(centred @ wave * np.exp(turn * length * np.arange(len(seconds))), np.complex128)


@functools.lru_cache(maxsize=16)
def _tapered_wave(fs: float, frequency_hz: float) -> tuple[Complexes, complex]:
    """Return a second of a complex wave under Hann's window, and the exponent by which it turns in a sample."""
    turn = -2j * np.pi * frequency_hz / fs
    taper = np.hanning(round(fs))
    return math.sqrt(2) * taper / taper.sum() * np.exp(turn * np.arange(len(taper))), turn


def _unexplained_power(rhythm: Complexes, course: Complexes, times_s: Ints) -> float:
    """Return what the best multiple of `course` leaves of `rhythm`, allowing for a small error in its frequency."""
    products = np.zeros(times_s[-1] + 1, np.complex128)
    products[times_s] = rhythm * course.conj()
    matches = np.abs(np.fft.fft(products, DETUNING_STEPS * len(products))) ** 2
    explained = matches.max() / (np.vdot(course, course).real + 1e-200)
    return float(np.vdot(rhythm, rhythm).real - explained) / (len(rhythm) - 1)
