"""Mark the samples of stimulation pulses, which lie outside a box in the plane of voltage and velocity.

The method, its band and its trail of 25 samples follow Pamurthy (2025), "Bayesian Parameter Optimization to Improve
Deep Brain Stimulation for Parkinson's Disease", thesis, Brown University. The thesis fixes the box's size in
millivolts. Here it is a multiple of the signal's spread, which is our assumption.

With `x` the band-passed sample, a sample is outside if `|x - centre| > voltage` or `|x - last x| > velocity`. Each
sample inside moves the centre, as an exponential average: `centre += 2 / (TRAIL + 1) * (x - centre)`.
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
SIGMAS = 8.0  # from the box's centre to its edge, in robust standard deviations
MAD_TO_SD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation
MEDIAN_STRIDE = 3  # the spread is taken from every third sample, to save time
LONGEST_PULSE_S = 0.008  # after this long outside, the box moves to where the signal is

# The entries of `TrailingBox.state`: the centre, the last filtered sample, and how many in a row were outside.
CENTRE, LAST, OUTSIDE_FOR = range(3)


@dataclass
class TrailingBox:
    """A `TrailingBox` follows one channel, and marks the samples that leave the box."""

    fs: float
    sos: Floats
    filter_state: Floats = field(default_factory=lambda: np.empty((0, 2)))
    state: Floats = field(default_factory=lambda: np.zeros(3))
    voltage: float = np.inf  # half the box's height, in the signal's unit
    velocity: float = np.inf  # half its width, in that unit a sample

    @classmethod
    def for_rate(cls, fs: float) -> Self:
        # The filter is of the first order, because a steeper filter rings for most of the time between two pulses.
        return cls(fs, signal.butter(1, BAND_HZ, "bandpass", fs=fs, output="sos"))

    def size_for(self, samples: Floats, voltage: float | None = None, velocity: float | None = None) -> None:
        """Set the box's size. What is not given comes from the samples' spread, so most of them must be no pulse."""
        filtered = signal.sosfilt(self.sos, samples - samples[0])
        self.voltage = voltage or _half_width(filtered)
        self.velocity = velocity or _half_width(np.diff(filtered))

    def mark(self, samples: Floats) -> Mask:
        """Return which of the next samples are outside the box."""
        if not len(self.filter_state):
            self.filter_state = signal.sosfilt_zi(self.sos) * samples[0]
            self.state = np.zeros(3)
        longest = LONGEST_PULSE_S * self.fs
        return _mark(samples, self.sos, self.filter_state, self.state, self.voltage, self.velocity, longest)

    def interrupt(self) -> None:
        """Forget the signal so far, so that the filter and the centre start afresh at the next sample."""
        self.filter_state = np.empty((0, 2))


def _half_width(values: Floats) -> float:
    return SIGMAS * MAD_TO_SD * float(np.median(np.abs(values[::MEDIAN_STRIDE])))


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
