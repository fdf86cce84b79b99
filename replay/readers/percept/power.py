"""The device's own band power: the ten-minute timeline, and the stream of a clinic session."""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.replay.contents import PowerStream, Timeline
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import HEMISPHERES, Report, hemisphere
from betabus.replay.readers.percept.signals import unwrapped_ticks_s
from betabus.replay.timelines import make_timeline

NO_VALUE = 2**32 - 1  # the device's 32-bit counter, saturated
USUAL_STREAM_HZ = 2.0
MAX_STREAM_S = float(DAY_S)


def trend_entries(report: Report) -> dict[str, list[JsonNode]]:
    entries: dict[str, list[JsonNode]] = {}
    for name, days in report["DiagnosticData"]["LFPTrendLogs"].fields():
        values = [entry for _, day in days.fields() for entry in day.each()]
        entries.setdefault(hemisphere(name) or "unnamed", []).extend(values)
    return entries


def read_timelines(report: Report, notes: list[str]) -> list[Timeline]:
    timelines = []
    for channel, entries in trend_entries(report).items():
        rows = [(e["DateTime"].time_s, e["LFP"].number, e["AmplitudeInMilliAmps"].number) for e in entries]
        table = np.array(rows, np.float64).reshape(-1, 3)
        times_s, values, stim_ma = table[np.isfinite(table[:, 0])].T
        if len(times_s) < len(table):
            notes.append(f"{len(table) - len(times_s)} {channel} values have no readable date and are left out")
        if timeline := make_timeline(channel, times_s, _usable(values), stim_ma, notes):
            timelines.append(timeline)
        elif len(times_s):
            notes.append(f"none of the {len(times_s)} {channel} timeline values is a power")
    return timelines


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
