"""Simulate the artifacts in an LFP, in µV: stimulation, ECG and mains interference. Their sizes are assumed."""

import numpy as np
from scipy import interpolate

from betabus.methods.arrays import Floats

UV_PER_MA = 5000.0  # the pulse's height at the amplifier, after the bipolar pair has cancelled most of it
RECHARGE_S = 1e-3
AMPLIFIER_SHARE = 0.3  # its low-pass corner as a share of the sampling rate; with only two poles, harmonics alias
BREATH_HZ = 0.25
# Time from the R peak in seconds, height, and width in seconds, of the P, Q, R, S and T waves.
HEART_WAVES = ((-0.16, 0.12, 0.025), (-0.025, -0.15, 0.008), (0, 1, 0.01), (0.028, -0.25, 0.009), (0.25, 0.3, 0.05))


def stimulation_artifact(
    length: int,
    fs: float,
    rate_hz: float,
    pulse_width_us: float = 60.0,
    amplitude_ma: float = 2.0,
    *,
    seed: int = 0,
    clock_error: float = 0.002,
    breathing: float = 0.005,
) -> Floats:
    """Simulate square pulses with a passive recharge, filtered by the amplifier and then sampled.

    The recorder sees the rate off by the share `clock_error`. Breathing changes the size by the share `breathing`.
    """
    random = np.random.default_rng([seed, 2])
    true_hz = rate_hz * (1 + clock_error)
    width_s = pulse_width_us * 1e-6

    # One cycle is built from its Fourier series: the Laplace transform of a pulse and its charge-balancing tail,
    # times that of a two-pole Butterworth low-pass, at each harmonic.
    harmonics = int(min(max(16 * fs / true_hz, 256), 8192))
    s = 2j * np.pi * true_hz * np.arange(1, harmonics + 1)
    pulse = (1 - np.exp(-s * width_s)) / s - width_s * np.exp(-s * width_s) / (1 + s * RECHARGE_S)
    corner = 2 * np.pi * AMPLIFIER_SHARE * fs
    spectrum = -UV_PER_MA * amplitude_ma * true_hz * pulse / (1 + np.sqrt(2) * s / corner + (s / corner) ** 2)
    points = 8 * harmonics
    cycle = np.fft.irfft(np.append(0, spectrum), points) * points
    waveform = interpolate.CubicSpline(np.linspace(0, 1, points + 1), np.append(cycle, cycle[0]), bc_type="periodic")

    times_s = np.arange(length) / fs
    size = 1 + breathing * np.sin(2 * np.pi * (BREATH_HZ * times_s + random.uniform()))
    return np.asarray(size * waveform((true_hz * times_s + random.uniform()) % 1), np.float64)


def heartbeat_artifact(
    length: int, fs: float, r_peak_uv: float, bpm: tuple[float, float] = (70.0, 70.0), seed: int = 0
) -> Floats:
    """Simulate an ECG artifact whose rate moves from the first `bpm` to the second.

    Breathing modulates the rate by 4 %, and the size by 10 %.
    """
    random = np.random.default_rng([seed, 3])
    samples = np.zeros(length)
    beat_s = random.uniform(0, 60 / bpm[0])
    while beat_s < length / fs:
        breath = np.sin(2 * np.pi * BREATH_HZ * beat_s)
        interval_s = 60 / np.interp(beat_s, [0, length / fs], bpm) * (1 + 0.04 * breath + random.normal(0, 0.015))
        near = np.arange(max(round((beat_s - 0.3) * fs), 0), min(round((beat_s + 0.6) * fs), length))
        for at_s, height, width_s in HEART_WAVES:
            if at_s > 0.1:  # the T wave comes sooner at a higher rate, as in Bazett's formula
                at_s *= np.sqrt(interval_s)
            wave = np.exp(-0.5 * ((near / fs - beat_s - at_s) / width_s) ** 2)
            samples[near] += r_peak_uv * (1 + 0.1 * breath) * height * wave
        beat_s += interval_s
    return samples


def mains_artifact(length: int, fs: float, amplitude_uv: float, mains_hz: float = 50.0, seed: int = 0) -> Floats:
    """Simulate mains interference with a third harmonic, and a frequency that wanders by 0.02 Hz as a grid's does."""
    random = np.random.default_rng([seed, 4])
    times_s = np.arange(length) / fs
    frequency_hz = mains_hz + 0.02 * np.sin(2 * np.pi * (times_s / 60 + random.uniform()))
    phase = 2 * np.pi * (np.cumsum(frequency_hz) / fs + random.uniform())
    return np.asarray(amplitude_uv * (np.sin(phase) + 0.1 * np.sin(3 * phase)), np.float64)
