"""Finds the periodic artifacts in a stretch of signal: up to two stimulators, and the mains."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform, fit_waveform
from betabus.methods.artifacts.stimulation.rate_from_lines import best_rate, candidate_rates
from betabus.methods.spectral.lines import LINE_RATIO, Periodogram, apparent_hz

MOST_SOURCES = 3
RATE_TOLERANCE = 0.02  # between a nominal rate and the true one on the recorder's clock
MAINS_HZ = (50.0, 60.0)
MAINS_TOLERANCE_HZ = 0.5
RHYTHMS_BELOW_HZ = 35.0  # a line down there may be the brain's, so it alone proves nothing
UNANNOUNCED_HZ = (8.0, 260.0)
LONE_LINE_RATIO = 300.0
LEAST_DISTANCE_HZ = 0.7  # between two artifacts
MOST_HARMONICS = 600
# Which explanation of the same lines is tried first. Pulses near 50 or 60 Hz are stimulation, not the mains.
ADVANTAGES = {"nominal": 1.25, "unannounced": 1.0, "mains": 0.99}

Kind = Literal["nominal", "unannounced", "mains"]


class PeriodicArtifact(NamedTuple):
    waveform: Waveform
    is_mains: bool


class _Candidate(NamedTuple):
    score: float
    rate_hz: float
    kind: Kind
    nominal_hz: float


def find_periodic_artifacts(
    samples: Floats, fs: float, nominal_hz: Sequence[float], most_harmonics: int = MOST_HARMONICS
) -> list[PeriodicArtifact]:
    """Each in turn from what the others leave. With `most_harmonics` 0, only the mains is looked for."""
    found: list[PeriodicArtifact] = []
    wanted, residual = list(nominal_hz) if most_harmonics else [], samples
    while len(found) < MOST_SOURCES and (artifact := _next_candidate(residual, fs, wanted, found, most_harmonics)):
        found.append(artifact)
        residual = residual - artifact.waveform.samples(len(samples), fs)
        # Each was fitted with the later ones in the way. Few harmonics first, or it keeps what it took of theirs.
        for most in sorted({12, 48, max(most_harmonics, 48)}) if len(found) > 1 else ():
            for row, (waveform, is_mains) in enumerate(found):
                residual += waveform.samples(len(samples), fs)
                found[row] = PeriodicArtifact(_fit(residual, fs, waveform.rate_hz, is_mains, most), is_mains)
                residual -= found[row].waveform.samples(len(samples), fs)
    return found


def is_near(rate_hz: float, nominal_hz: float) -> bool:
    return abs(rate_hz - nominal_hz) <= RATE_TOLERANCE * nominal_hz


def _next_candidate(
    samples: Floats, fs: float, wanted: list[float], found: list[PeriodicArtifact], most: int
) -> PeriodicArtifact | None:
    periodogram = Periodogram.from_samples(samples, fs)
    lines = periodogram.lines()
    if not (len(lines.ratios) if wanted else (lines.frequencies_hz > RHYTHMS_BELOW_HZ).any()):
        return None
    taken_hz = apparent_hz(np.array([each.waveform.rate_hz for each in found]), fs)

    def best_of(rates_hz: Floats, kind: Kind, nominal_hz: float = 0.0) -> _Candidate:
        # What a wandering artifact leaves beside its own lines is no second artifact.
        distances_hz = np.abs(apparent_hz(rates_hz, fs)[:, np.newaxis] - taken_hz)
        apart = (distances_hz > max(2 * periodogram.bin_hz, LEAST_DISTANCE_HZ)).all(axis=1)
        rates_hz = rates_hz[apart][np.argsort(np.abs(rates_hz[apart] - nominal_hz), kind="stable")]
        score, rate_hz = best_rate(rates_hz, lines, samples, fs)
        return _Candidate(score * ADVANTAGES[kind], rate_hz, kind, nominal_hz)

    candidates = [
        best_of(candidate_rates(lines, fs, each * (1 - RATE_TOLERANCE), each * (1 + RATE_TOLERANCE)), "nominal", each)
        for each in wanted
    ]
    # Where an artifact has more harmonics than are fitted, the rest would pass for another.
    if most and all(len(each.waveform.ratios) < 0.9 * most for each in found):
        candidates.append(best_of(candidate_rates(lines, fs, *UNANNOUNCED_HZ), "unannounced"))
    if mains_free := not any(each.is_mains for each in found):
        near = np.abs(lines.frequencies_hz[:, np.newaxis] - MAINS_HZ).min(axis=1) <= MAINS_TOLERANCE_HZ
        candidates.append(best_of(lines.frequencies_hz[near], "mains"))

    for score, rate_hz, kind, nominal_hz in sorted(candidates, key=lambda each: -each.score):
        if not score:
            break
        waveform = _fit(samples, fs, rate_hz, kind == "mains", most or MOST_HARMONICS)
        if kind == "nominal":
            if waveform.ratios[0] > LINE_RATIO or (waveform.ratios > LINE_RATIO).sum() >= 3:
                wanted.remove(nominal_hz)
                return PeriodicArtifact(waveform, False)
        elif kind == "mains":
            if waveform.ratios[0] > LINE_RATIO and _steadiness(waveform, samples, fs) > 1:
                return PeriodicArtifact(waveform, True)
        elif not (mains_free and _looks_like_mains(waveform, fs)) and _is_stimulation(waveform, samples, fs, found):
            return PeriodicArtifact(waveform, False)
    return None


def _fit(samples: Floats, fs: float, rate_hz: float, is_mains: bool, most: int) -> Waveform:
    return fit_waveform(samples, fs, rate_hz, min(int(np.clip(fs / 2 / rate_hz, 3, 40)), most) if is_mains else most)


def _looks_like_mains(waveform: Waveform, fs: float) -> bool:
    """Mostly one sinusoid near 50 or 60 Hz, which a train of pulses is not."""
    power = np.abs(waveform.amplitudes) ** 2
    near = any(abs(waveform.apparent_hz(fs)[power.argmax()] - mains_hz) <= MAINS_TOLERANCE_HZ for mains_hz in MAINS_HZ)
    return bool(near and power.max() > 0.5 * power.sum() and (waveform.ratios[7:] > LINE_RATIO).sum() < 3)


def _is_stimulation(waveform: Waveform, samples: Floats, fs: float, found: list[PeriodicArtifact]) -> bool:
    """With no nominal rate to go by, it must be more regular than anything that a body makes."""
    clear = int((waveform.ratios > LINE_RATIO).sum())
    if waveform.ratios[0] < LINE_RATIO:
        enough = clear >= 10
    elif waveform.apparent_hz(fs)[0] < RHYTHMS_BELOW_HZ:
        enough = clear >= 5
    else:
        enough = clear >= 3 or (waveform.ratios[0] > LONE_LINE_RATIO and len(samples) >= 1.4 * fs)
    for other, _ in found:
        if np.abs(other.apparent_hz(fs) - waveform.apparent_hz(fs)[0]).min() < 2 * fs / len(samples):
            enough &= np.abs(waveform.amplitudes[0]) > 0.1 * np.abs(other.amplitudes).max()
    return bool(enough and _steadiness(waveform, samples, fs) > 5)


def _steadiness(waveform: Waveform, samples: Floats, fs: float) -> float:
    """The clearest harmonics' power over what they leave around them. Bursts and heartbeats leave much."""
    left = Periodogram.from_samples(samples - waveform.samples(len(samples), fs), fs)
    at_hz = waveform.apparent_hz(fs)
    clearest = np.argsort(-waveform.ratios)[:3]
    powers = np.abs(waveform.amplitudes) ** 2 / 2
    return max(float(powers[k]) / (left.power_near(at_hz[k], 1.5) + 1e-200) for k in clearest)
