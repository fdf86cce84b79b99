"""Marks the samples of stimulation pulses: those outside a box in the plane of voltage and velocity.

After Pamurthy (2025), "Bayesian Parameter Optimization to Improve Deep Brain Stimulation for Parkinson's
Disease", thesis, Brown University. The box's centre trails the last 25 samples inside it.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Mask
from betabus.methods.dsp.biquads import filter_sample
from betabus.methods.kernels import kernel

BAND_HZ = (300.0, 9000.0)
TRAIL = 25
SIGMAS = 8.0
LONGEST_PULSE_S = 0.008  # after this long outside, the box moves to where the signal is

CENTRE, LAST, OUTSIDE_FOR = range(3)


@dataclass
class TrailingBox:
    fs: float
    sos: Floats
    filter_state: Floats = field(default_factory=lambda: np.empty((0, 2)))
    state: Floats = field(default_factory=lambda: np.zeros(3))
    voltage: float = np.inf  # half the box's height, in the signal's unit
    velocity: float = np.inf  # half its width, in that unit a sample

    @classmethod
    def for_rate(cls, fs: float) -> Self:
        # Of the first order, because a steeper filter rings for most of the time between two pulses.
        return cls(fs, signal.butter(1, BAND_HZ, "bandpass", fs=fs, output="sos"))

    def size_for(self, samples: Floats, voltage: float | None = None, velocity: float | None = None) -> None:
        """What is not given is taken from the spread of these samples, most of which must be no pulse."""
        filtered = signal.sosfilt(self.sos, samples - samples[0])
        self.voltage = voltage or SIGMAS * 1.4826 * float(np.median(np.abs(filtered[::3])))
        self.velocity = velocity or SIGMAS * 1.4826 * float(np.median(np.abs(np.diff(filtered)[::3])))

    def mark(self, samples: Floats) -> Mask:
        if not len(self.filter_state):
            self.filter_state, self.state = signal.sosfilt_zi(self.sos) * samples[0], np.zeros(3)
        longest = LONGEST_PULSE_S * self.fs
        return _mark(samples, self.sos, self.filter_state, self.state, self.voltage, self.velocity, longest)

    def interrupt(self) -> None:
        self.filter_state = np.empty((0, 2))


@kernel()
def _mark(
    samples: Floats, sos: Floats, filter_state: Floats, state: Floats, voltage: float, velocity: float, longest: float
) -> Mask:
    outside = np.zeros(len(samples), np.bool_)
    for position, sample in enumerate(samples):
        value = filter_sample(sos, filter_state, sample)
        if state[OUTSIDE_FOR] >= longest:
            state[CENTRE] = value
        if abs(value - state[CENTRE]) > voltage or abs(value - state[LAST]) > velocity:
            outside[position] = True
            state[OUTSIDE_FOR] += 1
        else:
            state[CENTRE] += 2 / (TRAIL + 1) * (value - state[CENTRE])
            state[OUTSIDE_FOR] = 0
        state[LAST] = value
    return outside
