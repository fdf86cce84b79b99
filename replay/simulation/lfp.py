"""Simulate subthalamic LFP as beta bursts on an aperiodic (1/f) background."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats

BACKGROUND_UV = 5.0
BURSTS_PER_S = 0.7
MEDIAN_BURST_S = 0.3
PRECURSOR_HZ = 70.0  # far outside the beta filter's band
PRECURSOR_S = 0.2


@dataclass(frozen=True)
class SimulatedLfp:
    samples_uv: Floats
    fs: float
    beta_hz: float
    burst_onsets_s: Floats
    burst_durations_s: Floats


def simulate_lfp(
    seed: int,
    duration_s: float,
    fs: float = 250.0,
    beta_hz: float | None = None,
    burst_uv: float = 6.0,
    *,
    precursor_uv: float = 0.0,
) -> SimulatedLfp:
    """Simulate one channel, with the true onset and duration of each burst.

    Bursts come at random, so nothing foretells one unless a precursor is planted. That is a short gamma oscillation
    which ends as each burst starts. No patient is known to have one.
    """
    random = np.random.default_rng([seed, 1])
    drawn_hz = round(random.uniform(15, 26), 1)
    beta_hz = beta_hz or drawn_hz
    samples = BACKGROUND_UV * one_over_f(random, round(duration_s * fs), fs, exponent=random.uniform(1.0, 1.6))

    onsets_s = []
    durations_s = []
    end_s = 0.0
    while True:
        onset_s = end_s + 0.1 + random.exponential(1 / BURSTS_PER_S - MEDIAN_BURST_S - 0.1)
        end_s = onset_s + float(np.clip(MEDIAN_BURST_S * random.lognormal(0, 0.5), 0.1, 2.0))
        if end_s >= duration_s:
            break
        first = round(onset_s * fs)
        stop = round(end_s * fs)
        phase = 2 * np.pi * (random.normal(beta_hz, 0.5) * np.arange(stop - first) / fs + random.uniform())
        shape = signal.windows.tukey(stop - first, 0.5)
        samples[first:stop] += burst_uv * random.lognormal(0, 0.25) * shape * np.sin(phase)
        if precursor_uv:
            before = np.arange(max(first - round(PRECURSOR_S * fs), 0), first)
            gamma = np.sin(2 * np.pi * PRECURSOR_HZ * before / fs)
            samples[before] += precursor_uv * signal.windows.tukey(len(before), 0.5) * gamma
        onsets_s.append(onset_s)
        durations_s.append(end_s - onset_s)
    return SimulatedLfp(samples, fs, beta_hz, np.array(onsets_s), np.array(durations_s))


def one_over_f(random: np.random.Generator, length: int, fs: float, exponent: float) -> Floats:
    """Draw noise of unit variance whose power falls as 1/f^exponent above 1 Hz."""
    frequencies_hz = np.maximum(np.fft.rfftfreq(length, 1 / fs), 1.0)
    spectrum = np.fft.rfft(random.standard_normal(length)) * frequencies_hz ** (-exponent / 2)
    noise: Floats = np.fft.irfft(spectrum, length)
    return noise / float(noise.std())
