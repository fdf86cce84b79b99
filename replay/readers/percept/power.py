"""Read the band power and amplitude that the device streams in a clinic session."""

import itertools
import re
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.units import DAY_S
from betabus.replay.contents import PowerStream, Recording
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.packets import unwrapped_ticks_s
from betabus.replay.readers.percept.programs import Program, read_programs
from betabus.replay.readers.percept.report import HEMISPHERES, Report, hemisphere
from betabus.replay.readers.percept.starts import STREAMING, USUAL_STREAM_HZ
from betabus.schemas import StreamSetting

NO_VALUE = 2**32 - 1  # the device's 32-bit counter, saturated
MAX_STREAM_S = float(DAY_S)
TOGETHER_S = 2.0  # dates are whole seconds, so two that are this close are one start
FIRST_VALUE_S = 0.5  # after the first sample; by the real reports' ticks it is 0.25 to 0.5 s


def read_power_streams(
    report: Report, starts_s: list[float], notes: list[str], left_out: LeftOut, *, strays: list[Mask] | None = None
) -> list[PowerStream]:
    """Return a stream for each sensed side of each entry of `BrainSenseLfp`.

    `starts_s` gives each entry's start, and `strays` marks its packets that belong to another stream.
    """
    streams = []
    for number, (entry, start_s) in enumerate(zip(report.entries("BrainSenseLfp"), starts_s, strict=True)):
        packets = entry["LfpData"].each()
        if strays:
            left_out.add("power packet", "are from another stream", strays[number].sum())
            packets = list(itertools.compress(packets, ~strays[number]))
        if not packets:
            left_out.add("power stream", "have no values")
            continue
        times_s = start_s + _elapsed_s(entry, packets, notes)
        sensed = [side for side in HEMISPHERES if side in entry["Channel"].text.casefold()]
        for side in HEMISPHERES:
            readings = [packet[side.title()] for packet in packets]
            values, stim_ma = np.array(
                [(reading["LFP"].number, reading["mA"].number) for reading in readings], np.float64
            ).T
            rows = np.flatnonzero(np.isfinite(usable_powers(values)))
            is_zero = not values[rows].any()  # a side that is not sensed streams zeros
            if side not in sensed and (sensed or is_zero):
                left_out.add(
                    "streamed value", "are of a side that is not sensed", sum(map(bool, readings)), is_routine=True
                )
                continue
            left_out.add("streamed value", "are not a power", len(values) - len(rows))
            if is_zero:
                left_out.add("streamed value", "are in a stream of nothing but zeros", len(rows))
                continue
            setting = _stream_setting(report, entry["TherapySnapshot"], side)
            streams.append(PowerStream(f"{side}-stream", times_s[rows], values[rows], stim_ma[rows], setting))
    return streams


def with_power_streams(recording: Recording, streams: list[PowerStream]) -> Recording:
    """Give each streamed channel the power and amplitude of its side, from the stream that ran longest beside it."""
    if recording.section != STREAMING:
        return recording
    beside = {}
    for channel in recording.channels:
        parts = [_during(recording, stream) for stream in streams if hemisphere(stream.channel) == hemisphere(channel)]
        longest = max(parts, key=lambda part: len(part.times_s), default=None)
        if longest and len(longest.times_s):
            beside[channel] = longest
    return replace(recording, power_streams=beside)


def _during(recording: Recording, stream: PowerStream) -> PowerStream:
    """Cut a stream to a recording, and count its times from the first sample."""
    offsets_s = stream.times_s - recording.start_s
    if abs(offsets_s.min()) <= TOGETHER_S:
        offsets_s += FIRST_VALUE_S - offsets_s.min()
    order = np.argsort(offsets_s, kind="stable")
    rows = order[(offsets_s[order] >= 0) & (offsets_s[order] <= recording.duration_s)]
    return replace(stream, times_s=offsets_s[rows], values=stream.values[rows], stim_ma=stream.stim_ma[rows])


def _stream_setting(report: Report, snapshot: JsonNode, side: str) -> StreamSetting:
    """Read a side's setting from a snapshot, which names its fields as a group's sensing channel does."""
    stated = snapshot[side.title()]
    channel = {name: field.value for name, field in stated.fields()}
    channel["HemisphereLocation"] = side
    channel["Channel"] = stated["SensingChannel"].value
    channel["SensingSetup"] = {"FrequencyInHertz": stated["FrequencyInHertz"].value}
    program = read_programs(JsonNode({"SensingChannel": [channel], "RateInHertz": snapshot["RateInHertz"].value}))[side]
    group = snapshot["ActiveGroup"].constant
    return StreamSetting(
        rate_hz=program.rate_hz,
        pulse_width_us=program.pulse_width_us,
        contacts=program.contacts or _contacts_of_group(report, group, side, program),
        group=group[-1] if re.search(r"GROUP_[A-Z]$", group) else None,
        sensing_hz=program.sensing_hz,
        adaptive=bool(program.running),
    )


def _contacts_of_group(report: Report, group: str, side: str, streamed: Program) -> str | None:
    """Return the contacts of the streamed group, for older snapshots that name none.

    They are unknown if the session found and left the group with different ones.
    """
    contacts = set()
    for stated in report["Groups"]["Initial"].each() + report["Groups"]["Final"].each():
        program = read_programs(stated["ProgramSettings"]).get(side)
        is_same_pair = program and program.senses and program.sensing_pair == streamed.sensing_pair
        if program and is_same_pair and stated["GroupId"].constant == group:
            contacts.add(program.contacts)
    return contacts.pop() if len(contacts) == 1 else None


def _elapsed_s(entry: JsonNode, packets: list[JsonNode], notes: list[str]) -> Floats:
    """Return each packet's time from the first, by the ticks, or else by the stated rate."""
    ticks_s = unwrapped_ticks_s(np.array([packet["TicksInMs"].number for packet in packets], np.float64))
    if np.isfinite(ticks_s).all() and np.ptp(ticks_s) < MAX_STREAM_S and len(set(ticks_s)) > len(packets) / 2:
        return np.asarray(ticks_s - ticks_s.min())
    rate_hz = entry["SampleRateInHz"].number or 0
    if not 0.1 <= rate_hz <= 20:
        rate_hz = USUAL_STREAM_HZ
    notes.append(f"BrainSenseLfp: its packet times cannot be trusted, so its values are taken as {rate_hz:g} a second")
    return np.arange(len(packets)) / rate_hz


def usable_powers(values: Floats) -> Floats:
    """Put NaN in place of negative and saturated values."""
    return np.where((values >= 0) & (values < NO_VALUE), values, np.nan)
