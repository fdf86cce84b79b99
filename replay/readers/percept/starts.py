"""Decide when each stream began, and pair raw signal with the power stream that ran beside it."""

import math
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock
from betabus.replay.readers.percept.report import Report
from betabus.replay.readers.percept.strays import count_before_jump, misplaced_packets

DATE = "FirstPacketDateTime"
STREAMING = "BrainSenseTimeDomain"
SAME_START_S = 5.0  # real signal and its power stream begin up to 1 s apart
UNDATED_PAUSE_S = 60.0  # put between streams whose dates are unknown; it only has to keep them apart
USUAL_FS_HZ = 250.0
USUAL_STREAM_HZ = 2.0


@dataclass
class PowerStreamHead:
    """A `PowerStreamHead` is what a power stream says of its beginning."""

    start_s: float
    is_dated: bool
    first_tick_ms: float
    channels: str  # as written, so only for comparing
    therapy: JsonNode
    is_stray: Mask  # for each packet
    paired: set[str] = field(default_factory=set)  # the undated channels that have taken its start

    def ticks_apart_s(self, tick_ms: float) -> float:
        return abs(self.first_tick_ms - tick_ms) / 1000


class StreamStarts:
    """`StreamStarts` date one report's streams. Undated ones follow each other from time 0, in the file's order."""

    def __init__(self, report: Report, clock: Clock) -> None:
        self._clock = clock
        self._free_from_s = 0.0
        self._undated_run: tuple[object, ...] = ()
        self._undated_start_s = 0.0
        self._undated_channels: set[str] = set()
        self.power = [self._head(entry, report) for entry in report.entries("BrainSenseLfp")]

    def of_signal(self, section: str, entry: JsonNode, length: int) -> float:
        """Return when a channel began. Call this once for each channel, in the file's order."""
        start_s = self._clock.time_s(entry, DATE)
        if start_s is not None:
            return start_s
        channel = entry["Channel"].text
        head = None
        if section == STREAMING:
            head = self._undated_partner(entry)
        if head:
            head.paired.add(channel)
            return head.start_s
        # Channels that were recorded together follow each other, and came in the same packets.
        run = (section, length, entry["GlobalSequences"], entry["TicksInMses"])
        if run != self._undated_run or channel in self._undated_channels:
            self._undated_run = run
            self._undated_start_s = self._reserve_s(length / USUAL_FS_HZ)
            self._undated_channels = set()
        self._undated_channels.add(channel)
        return self._undated_start_s

    def is_dated(self, entry: JsonNode) -> bool:
        """Tell whether an entry's time is known."""
        return self._clock.time_s(entry, DATE) is not None

    def power_at_tick(self, tick_ms: float, near_s: float) -> PowerStreamHead | None:
        """Find the power stream that began at a tick. Ticks roll over, so of several the nearest in time holds."""
        heads = [head for head in self.power if head.ticks_apart_s(tick_ms) < SAME_START_S]
        return min(heads, key=lambda head: abs(head.start_s - near_s), default=None)

    def _head(self, entry: JsonNode, report: Report) -> PowerStreamHead:
        ticks_ms = np.array([packet["TicksInMs"].number for packet in entry["LfpData"].each()], np.float64)
        start_s = self._clock.time_s(entry, DATE)
        if start_s is None:
            start_s = self._reserve_s(len(ticks_ms) / USUAL_STREAM_HZ)
        is_stray = _stray_power_packets(ticks_ms, report)
        first_tick_ms = math.inf  # an unknown one is near no other
        if len(ticks_ms) and math.isfinite(ticks_ms[~is_stray][0]):
            first_tick_ms = ticks_ms[~is_stray][0]
        return PowerStreamHead(
            start_s=start_s,
            is_dated=self.is_dated(entry),
            first_tick_ms=first_tick_ms,
            channels=entry["Channel"].text,
            therapy=entry["TherapySnapshot"],
            is_stray=is_stray,
        )

    def _undated_partner(self, entry: JsonNode) -> PowerStreamHead | None:
        """Find an undated channel's power stream by its first tick, or else as the next that names the channel."""
        channel = entry["Channel"].text
        ticks_ms = entry["TicksInMses"].numbers
        free = [head for head in self.power if channel not in head.paired]
        named = [head for head in free if channel in head.channels or not head.channels]
        for head in named:
            if len(ticks_ms) and head.ticks_apart_s(ticks_ms[0]) < SAME_START_S:
                return head
        return next((head for head in named if not head.is_dated), None)

    def _reserve_s(self, duration_s: float) -> float:
        """Return a made-up start for an undated stream, after all the earlier such streams."""
        start_s = self._free_from_s
        self._free_from_s += math.ceil(duration_s) + UNDATED_PAUSE_S
        return start_s


def _stray_power_packets(ticks_ms: Floats, report: Report) -> Mask:
    """Mark a power stream's stray packets. Its first ones are stray if raw signal began with the rest instead."""
    if not (len(ticks_ms) and np.isfinite(ticks_ms).all()):
        return np.zeros(len(ticks_ms), bool)
    is_stray = misplaced_packets(ticks_ms)
    rows = np.flatnonzero(~is_stray)
    count = count_before_jump(ticks_ms[rows])
    if count and _signal_begins_at(ticks_ms[rows[count]], report) and not _signal_begins_at(ticks_ms[0], report):
        is_stray[rows[:count]] = True
    return is_stray


def _signal_begins_at(tick_ms: float, report: Report) -> bool:
    for entry in report.entries(STREAMING):
        ticks_ms = entry["TicksInMses"].numbers
        if len(ticks_ms) and abs(ticks_ms[0] - tick_ms) / 1000 < SAME_START_S:
            return True
    return False
