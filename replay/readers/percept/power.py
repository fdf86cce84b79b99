"""The device's own band power: the ten-minute timeline, and the stream of a clinic session."""

from collections import Counter

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.replay.contents import PowerStream, Timeline
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import FAULT_WORDS, Clock
from betabus.replay.readers.percept.report import HEMISPHERES, Report, trend_entries
from betabus.replay.readers.percept.signals import unwrapped_ticks_s
from betabus.replay.timelines import make_timeline, with_missing_times
from betabus.schemas.therapy import LeftOutReason

NO_VALUE = 2**32 - 1  # the device's 32-bit counter, saturated
LEAST_OVERFLOWED_MEAN = NO_VALUE // 60  # a ten-minute value is the mean of 60 readings
USUAL_STREAM_HZ = 2.0
MAX_STREAM_S = float(DAY_S)

LeftOut = Counter[LeftOutReason]


def read_timelines(report: Report, clock: Clock, notes: list[str]) -> tuple[list[Timeline], dict[str, LeftOut]]:
    """Return the timelines without the values that cannot be right, and how many those were on each side."""
    timelines = []
    left_out: dict[str, LeftOut] = {}
    for channel, entries in trend_entries(report).items():
        counts = left_out[channel] = Counter()
        faults = [clock.fault(entry) for entry in entries]
        for fault, count in Counter(faults).items():
            if fault:
                notes.append(f"{count} {channel} values {FAULT_WORDS[fault]} and are left out")
                counts["other-clock-block" if fault == "after-session" else fault] += count

        times_s, values, stim_ma = _columns([entry for entry, fault in zip(entries, faults, strict=True) if not fault])
        overflows = values >= LEAST_OVERFLOWED_MEAN
        if overflows.any():
            counts["overflow"] = int(overflows.sum())
            notes.append(f"{counts['overflow']} {channel} values include an overflowed reading and are left out")
        kept = ~overflows
        timeline = make_timeline(channel, times_s[kept], _usable(values[kept]), stim_ma[kept], notes)
        if timeline:
            timelines.append(with_missing_times(timeline, times_s[overflows]))
        elif len(times_s):
            notes.append(f"none of the {len(times_s)} {channel} timeline values is a power")
    return timelines, left_out


def timelines_as_written(report: Report) -> list[Timeline]:
    """Return the timelines with every dated value, right or wrong."""
    timelines = []
    for channel, entries in trend_entries(report).items():
        times_s, values, _ = _columns(entries)
        timelines.append(make_timeline(channel, times_s, _usable(values), None, []))
    return [timeline for timeline in timelines if timeline]


def _columns(entries: list[JsonNode]) -> Floats:
    """Return the times, values and amplitudes of the dated entries, as three rows."""
    rows = [(each["DateTime"].time_s, each["LFP"].number, each["AmplitudeInMilliAmps"].number) for each in entries]
    table = np.array(rows, np.float64).reshape(-1, 3)
    return table[np.isfinite(table[:, 0])].T


def read_power_streams(report: Report, notes: list[str]) -> list[PowerStream]:
    streams = []
    for entry in report.entries("BrainSenseLfp"):
        if not (packets := entry["LfpData"].each()):
            continue
        times_s = (entry["FirstPacketDateTime"].time_s or 0.0) + _elapsed_s(entry, packets, notes)
        sensed = [side for side in HEMISPHERES if side in entry["Channel"].text.casefold()]
        for side in sensed or HEMISPHERES:
            sides = [packet[side.title()] for packet in packets]
            values, stim_ma = np.array([(each["LFP"].number, each["mA"].number) for each in sides], np.float64).T
            rows = np.flatnonzero(np.isfinite(_usable(values)))
            if values[rows].any():  # a side that is not sensed streams zeros
                streams.append(PowerStream(f"{side}-stream", times_s[rows], values[rows], stim_ma[rows]))
    return streams


def _elapsed_s(entry: JsonNode, packets: list[JsonNode], notes: list[str]) -> Floats:
    ticks_s = unwrapped_ticks_s(np.array([packet["TicksInMs"].number for packet in packets], np.float64))
    if np.isfinite(ticks_s).all() and np.ptp(ticks_s) < MAX_STREAM_S and len(set(ticks_s)) > len(packets) / 2:
        return np.asarray(ticks_s - ticks_s.min())
    rate_hz = entry["SampleRateInHz"].number or 0
    rate_hz = rate_hz if 0.1 <= rate_hz <= 20 else USUAL_STREAM_HZ
    notes.append(f"BrainSenseLfp: its packet times cannot be trusted, so its values are taken as {rate_hz:g} a second")
    return np.arange(len(packets)) / rate_hz


def _usable(values: Floats) -> Floats:
    return np.where((values >= 0) & (values < NO_VALUE), values, np.nan)
