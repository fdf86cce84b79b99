"""The beta envelope and its bursts, sample by sample.

After Abdi-Sargezeh et al. (2025), "Prediction of pathological subthalamic nucleus beta burst
occurrence in Parkinson's disease", doi:10.1002/mds.70076: a causal Butterworth filter around the beta
peak, straight lines between the peaks of the rectified output, and a threshold. The envelope at a sample
is known once the next peak has passed, about half a cycle later.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numba import njit
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.biquads import filter_sample

ORDER = 6  # scipy's meaning: six second-order sections
HALF_WIDTH_HZ = 3.0
SETTLE_S = 0.5  # the filter's start-up, in which there is no envelope
LONGEST_SPAN_S = 0.25  # a flat line has no peaks; this keeps the envelope moving

# The slots of `BurstDetector.memory`.
OFFSET, BEFORE_LAST, LAST, KNOT_INDEX, KNOT_VALUE, SETTLED_INDEX, ONSET, HIGHEST = range(8)
NO_KNOT = -1.0
NO_BURST = -1.0
UNARMED = -2.0  # the envelope has not been below the threshold yet, so an onset would be a guess


class BurstSpan(NamedTuple):
    onset: int
    end: int  # the first index that is not above the threshold
    peak_amplitude: float


class Detection(NamedTuple):
    envelope_index: int
    envelope: Floats
    bursts: list[BurstSpan]


def beta_filter(beta_hz: float, fs: float) -> Floats:
    band_hz = (beta_hz - HALF_WIDTH_HZ, beta_hz + HALF_WIDTH_HZ)
    return signal.butter(ORDER, band_hz, btype="bandpass", fs=fs, output="sos")


@dataclass
class BurstDetector:
    """Takes consecutive finite samples. Call `interrupt` at a gap."""

    fs: float
    sos: Floats
    threshold: float = math.inf
    state: Floats = field(default_factory=lambda: np.zeros((ORDER, 2)))
    memory: Floats = field(default_factory=lambda: np.zeros(8))
    started: bool = False

    @classmethod
    def around(cls, beta_hz: float, fs: float) -> Self:
        return cls(fs, beta_filter(beta_hz, fs))

    def set_threshold(self, threshold: float) -> None:
        """A burst that is already under way is not reported."""
        self.threshold = threshold
        self.memory[ONSET] = UNARMED

    def push(self, index: int, samples: Floats) -> Detection:
        if not self.started:
            self.state[:] = 0
            self.memory[:] = samples[0], 0, 0, NO_KNOT, 0, index + round(SETTLE_S * self.fs), UNARMED, 0
            self.started = True
        longest_span = round(LONGEST_SPAN_S * self.fs)
        envelope_index, envelope, bursts = _track(
            samples, index, self.sos, self.state, self.memory, self.threshold, longest_span
        )
        return Detection(envelope_index, envelope, [BurstSpan(*burst) for burst in bursts])

    def interrupt(self) -> list[BurstSpan]:
        """Forget the signal so far. Returns the burst that this cuts short, if any."""
        was_bursting = self.started and self.memory[ONSET] >= 0
        self.started = False
        if not was_bursting:
            return []
        onset, knot_index, highest = self.memory[[ONSET, KNOT_INDEX, HIGHEST]]
        return [BurstSpan(int(onset), int(knot_index) + 1, float(highest))]


@njit(cache=True)
def _track(
    samples: Floats, index: int, sos: Floats, state: Floats, memory: Floats, threshold: float, longest_span: int
) -> tuple[int, Floats, list[tuple[int, int, float]]]:
    envelope = np.empty(len(samples) + longest_span)
    envelope_index, count = index, 0
    bursts = []
    for position in range(len(samples)):
        # Without the first sample's offset, the filter starts with no step to ring on.
        rectified = abs(filter_sample(sos, state, samples[position] - memory[OFFSET]))
        value, at = memory[LAST], index + position - 1
        is_peak = memory[BEFORE_LAST] < value >= rectified
        memory[BEFORE_LAST], memory[LAST] = value, rectified
        knot = int(memory[KNOT_INDEX])
        if at < memory[SETTLED_INDEX] or not (is_peak or (knot != NO_KNOT and at - knot >= longest_span)):
            continue
        if knot != NO_KNOT:
            slope = (value - memory[KNOT_VALUE]) / (at - knot)
            if count == 0:
                envelope_index = knot + 1
            for between in range(knot + 1, at + 1):
                level = memory[KNOT_VALUE] + slope * (between - knot)
                envelope[count] = level
                count += 1
                if level <= threshold:
                    if memory[ONSET] >= 0:
                        bursts.append((int(memory[ONSET]), between, memory[HIGHEST]))
                    memory[ONSET] = NO_BURST
                elif memory[ONSET] == NO_BURST:
                    memory[ONSET], memory[HIGHEST] = between, level
                else:
                    memory[HIGHEST] = max(memory[HIGHEST], level)
        memory[KNOT_INDEX], memory[KNOT_VALUE] = at, value
    return envelope_index, envelope[:count], bursts
