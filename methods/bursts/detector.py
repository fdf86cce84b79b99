"""Follow the beta envelope, its bursts and the ring-down's warnings of them, sample by sample.

The method is that of Abdi-Sargezeh et al. (2025), "Prediction of pathological subthalamic nucleus beta burst
occurrence in Parkinson's disease", doi:10.1002/mds.70076: a causal Butterworth filter around the beta
peak, straight lines between the peaks of the rectified output, and a threshold. The envelope at a sample
is known once the next peak has passed, about half a cycle later.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from scipy import signal

from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.methods.bursts.detector_kernel import (
    BURST_ENDED,
    EVENT_COLUMNS,
    FILTERED,
    HIGHEST,
    KNOT_INDEX,
    LAST_PEAK,
    LONGEST_SPAN_S,
    MEMORY_SLOTS,
    NO_KNOT,
    OFFSET,
    ONSET,
    RING_DOWN,
    SETTLED_INDEX,
    SPARE_EVENTS,
    TRACE_COUNT,
    UNARMED,
    UNFILTERED,
    track,
    track_ahead,
)
from betabus.methods.bursts.ring_down import DEFAULT_LEAD_S, ring_down_weights
from betabus.methods.bursts.trigger import ARMED, new_trigger
from betabus.methods.dsp.sliding_window import SlidingWindow

__all__ = [
    "FILTERED",
    "HALF_WIDTH_HZ",
    "LAST_PEAK",
    "NOTHING_NEW",
    "RING_DOWN",
    "TRACE_COUNT",
    "UNFILTERED",
    "BurstDetector",
    "BurstSpan",
    "Detection",
    "beta_filter",
]

# The filter is the paper's: a Butterworth band-pass of this order, 3 Hz either side of the beta peak.
ORDER = 6  # in scipy's meaning, which is six second-order sections
HALF_WIDTH_HZ = 3.0
SETTLE_S = 0.5  # about twice the filter's delay; there is no envelope until it has passed

LIVE_CHUNK_SAMPLES = 64  # a detector keeps room for the events of a chunk this long, which covers 250 ms at 250 Hz

_NO_ENVELOPE = np.empty(0)
_NO_TRACES = np.empty((TRACE_COUNT, 0), np.float32)


class BurstSpan(NamedTuple):
    """A `BurstSpan` gives one burst in sample indices."""

    onset: int
    end: int  # the first index that is not above the threshold
    peak_amplitude: float


class Detection(Struct, gc=False):  # several times as quick to make as a NamedTuple
    """A `Detection` holds what one chunk added to the envelope, the bursts that ended, and the warnings."""

    envelope_index: int
    envelope: Floats
    bursts: list[BurstSpan]
    warnings: list[tuple[int, float]]  # the last sample used, and the ring-down in units of the threshold
    traces: Floats32  # has no columns unless they were asked for


NOTHING_NEW = Detection(0, _NO_ENVELOPE, [], [], _NO_TRACES)  # shared, so it must not be changed


def beta_filter(beta_hz: float, fs: float) -> Floats:
    """Return the second-order sections of the band-pass filter around a beta peak."""
    band_hz = (beta_hz - HALF_WIDTH_HZ, beta_hz + HALF_WIDTH_HZ)
    return signal.butter(ORDER, band_hz, btype="bandpass", fs=fs, output="sos")


@dataclass
class BurstDetector:
    """A `BurstDetector` follows consecutive finite samples of one channel. Call `interrupt` at a gap."""

    fs: float
    sos: Floats
    ring_down_weights: Floats = field(default_factory=lambda: np.empty(0))
    threshold: float = math.inf
    state: Floats = field(default_factory=lambda: np.zeros((ORDER, 2)))  # the filter's
    memory: Floats = field(default_factory=lambda: np.zeros(MEMORY_SLOTS))  # see `detector_kernel`
    trigger: Ints = field(default_factory=new_trigger)
    started: bool = False

    def __post_init__(self) -> None:
        # Scratch space, so no part of a checkpoint.
        self._live_events = _room_for_events(LIVE_CHUNK_SAMPLES)
        self._state_ahead = np.empty_like(self.state)
        self._memory_ahead = np.empty(MEMORY_SLOTS)

    @classmethod
    def for_band(cls, beta_hz: float, fs: float, warning_lead_s: float = DEFAULT_LEAD_S) -> Self:
        """Return a detector that gives only the envelope until `set_threshold` is called."""
        sos = _designed_filter(beta_hz, fs).copy()
        return cls(fs, sos, ring_down_weights(sos, beta_hz, fs, warning_lead_s))

    def upgrade(self, beta_hz: float) -> None:
        """Complete a detector from a checkpoint that was written before there were warnings."""
        if not self.ring_down_weights.size:
            self.ring_down_weights = ring_down_weights(self.sos, beta_hz, self.fs, DEFAULT_LEAD_S)
            self.memory = np.append(self.memory, 0.0)

    @property
    def known_until(self) -> int:
        """Return the index of the envelope's newest value."""
        return int(self.memory[KNOT_INDEX])

    @property
    def open_onset(self) -> int | None:
        """Return the onset of the burst that is under way, if there is one."""
        if self.started and self.memory[ONSET] >= 0:
            return int(self.memory[ONSET])
        return None

    def set_threshold(self, threshold: float) -> None:
        """Start to look for bursts. One that is already under way is not reported."""
        self.threshold = threshold
        self.memory[ONSET] = UNARMED
        self.trigger[ARMED] = 0

    def push(
        self,
        index: int,
        samples: Floats,
        with_traces: bool = False,
        window: SlidingWindow | None = None,
        provisional: Floats | None = None,
    ) -> Detection:
        """Follow the samples from `index` on, and return the envelope, bursts and warnings that they complete.

        A caller that gathers the envelope in adjoining windows may give its `window`. Envelope that cannot complete
        the window is then written straight into it, and left out of the result. For most live chunks that leaves
        `NOTHING_NEW`.

        With `provisional`, which also starts at `index` and reaches further, the warnings and traces are those of its
        newest samples. A copy of the filter runs through it each time, so a provisional sample that was wrong leaves
        no trace once it is mended. If it is empty, there are no warnings.
        """
        if not self.started:
            self._start(index, samples[0])
        length = len(samples)
        with_traces = with_traces and (provisional is None or len(provisional) > 0)
        traces = np.empty((TRACE_COUNT, length), np.float32) if with_traces else _NO_TRACES
        events = self._live_events if length <= LIVE_CHUNK_SAMPLES else _room_for_events(length)
        if window is not None and index + length < window.end:
            envelope = window.buffer
            envelope_start = window.end - window.length
        else:
            window = None
            lag = math.ceil(LONGEST_SPAN_S * self.fs)  # the most that the envelope can be behind the samples
            envelope = np.empty(lag + length)
            envelope_start = index - lag

        if provisional is None:
            first, stop, event_count = track(
                samples, index, 0, self.fs, self.threshold, self.sos, self.ring_down_weights,
                self.state, self.memory, self.trigger, envelope, envelope_start, traces, events,
            )  # fmt: skip
        else:
            first, stop, event_count = track_ahead(
                samples, index, provisional, self.fs, self.threshold, self.sos, self.ring_down_weights,
                self.state, self.memory, self.trigger, envelope, envelope_start, traces, events,
                self._state_ahead, self._memory_ahead,
            )  # fmt: skip

        if window is None:
            envelope = envelope[first - envelope_start : stop - envelope_start]
        else:
            if first < stop:
                window.position = stop
            if not (event_count or with_traces):
                return NOTHING_NEW
            envelope = _NO_ENVELOPE
        bursts, warnings = _split_events(events, event_count)
        return Detection(first, envelope, bursts, warnings, traces)

    def interrupt(self) -> list[BurstSpan]:
        """Forget the signal so far, and return the burst that this cuts short, if there is one."""
        onset = self.open_onset
        self.started = False
        if onset is None:
            return []
        return [BurstSpan(onset, self.known_until + 1, float(self.memory[HIGHEST]))]

    def _start(self, index: int, first_sample: float) -> None:
        self.state[:] = 0
        self.trigger[ARMED] = 0
        self.memory[:] = 0
        self.memory[OFFSET] = first_sample
        self.memory[KNOT_INDEX] = NO_KNOT
        self.memory[SETTLED_INDEX] = index + round(SETTLE_S * self.fs)
        self.memory[ONSET] = UNARMED
        self.started = True


# A design takes over a millisecond, and most channels share a few peaks.
_designed_filter = functools.lru_cache(maxsize=256)(beta_filter)


def _room_for_events(samples: int) -> Floats:
    return np.empty((samples + SPARE_EVENTS, EVENT_COLUMNS))


def _split_events(events: Floats, count: int) -> tuple[list[BurstSpan], list[tuple[int, float]]]:
    """Return the bursts and the warnings among the first `count` events that the kernel noted."""
    bursts = []
    warnings = []
    if count:
        for kind, first, stop, height in events[:count].tolist():
            if kind == BURST_ENDED:
                bursts.append(BurstSpan(int(first), int(stop), height))
            else:
                warnings.append((int(first), height))
    return bursts, warnings
