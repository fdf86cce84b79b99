"""Reduce a high sampling rate to a working rate of at most 1 kHz, behind a causal Butterworth low-pass filter."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.dsp.biquads import filter_sample
from betabus.methods.kernels import kernel

MAX_WORKING_HZ = 1000
CUTOFF_SHARE = 0.3  # of the working rate: flat to 100 Hz, and what folds below 100 Hz is 68 dB down
ORDER = 8  # gives that attenuation


@dataclass
class Decimator:
    """A `Decimator` keeps the samples whose index is a multiple of `factor`, after a low-pass filter."""

    factor: int
    sos: Floats
    state: Floats
    started: bool = False

    @classmethod
    def for_rate(cls, fs: float) -> Self:
        factor = math.ceil(fs / MAX_WORKING_HZ)
        sos = _low_pass(fs, factor).copy()
        return cls(factor, sos, np.zeros((len(sos), 2)))

    def working_index(self, index: int) -> int:
        """Return the index of the first working sample at or after input sample `index`."""
        return -(-index // self.factor)

    def push(self, index: int, samples: Floats) -> Floats:
        """Return the working samples among these, which start at `index`."""
        if self.factor == 1:
            return samples
        if not self.started:
            # As if the first value had always been there: an offset must not ring as a step.
            self.state[:] = signal.sosfilt_zi(self.sos) * samples[0]
            self.started = True
        return _filter_and_keep(samples, -index % self.factor, self.factor, self.sos, self.state)

    def interrupt(self) -> None:
        """Start the filter afresh at the next sample, as after a gap."""
        self.started = False


@functools.lru_cache(maxsize=16)
def _low_pass(fs: float, factor: int) -> Floats:
    return signal.butter(ORDER, CUTOFF_SHARE * fs / factor, fs=fs, output="sos")


@kernel()
def _filter_and_keep(samples: Floats, first: int, factor: int, sos: Floats, state: Floats) -> Floats:
    filtered = np.empty_like(samples)
    for position in range(len(samples)):
        filtered[position] = filter_sample(sos, state, samples[position])
    return filtered[first::factor].copy()
