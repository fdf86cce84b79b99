"""Read the band power that a Summit RC+S streams, and its detectors' output and amplitude under adaptive therapy."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.contents import Contents, PowerStream
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.rcs import packets
from betabus.replay.readers.rcs.device_state import PROGRAMS, DeviceState, follow, log_records
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError

BANDS = 8  # two for each key
DETECTORS = ("Ld0", "Ld1")
MAX_COUNT = 2**32 - 1
MAX_OUTPUT = 2**31 - 1  # a detector's negative output is written as an unsigned number
# In a detector's status: its output is over range, its input is, or it has not yet settled.
OUTPUT_NOT_VALID = 0b1101_0000
MAX_UPDATE_AGE_S = 60.0  # an older update says nothing about the amplitude
HEADER_WIDTH = len(packets.Header._fields)


class Bands(NamedTuple):
    times_s: Floats
    values: Floats  # a column for each band, with NaN where it is not valid


class AdaptiveLog(NamedTuple):
    times_s: Floats
    stim_ma: Floats
    outputs: Floats  # a column for each detector, with NaN where its output is not valid


def read_adaptive_log(session: Path, utc_offset_h: float, contents: Contents) -> AdaptiveLog:
    """Read the updates of `AdaptiveLog.json`. Of interleaved programs, the first that ever delivers is followed."""
    what = "adaptive update"
    numbers = array("d")
    for record in log_records(session, "AdaptiveLog", contents.notes):
        update = record["AdaptiveUpdate"]
        header = packets.packet_header(update) or _host_header(update)
        if header is None:
            contents.left_out.add(what, "lack a clock")
            continue
        programs_ma = update["CurrentProgramAmplitudesInMilliamps"].numbers[:PROGRAMS].tolist()
        programs_ma += [np.nan] * (PROGRAMS - len(programs_ma))
        outputs = [_output(update, name) for name in DETECTORS]
        numbers.extend([*header, *programs_ma, *outputs])
    times_s, table = _dated(numbers, PROGRAMS + len(DETECTORS), utc_offset_h, what, contents)
    program = int(np.argmax((table[:, :PROGRAMS] > 0).any(axis=0)))
    return AdaptiveLog(times_s, table[:, program], table[:, PROGRAMS:])


def detector_streams(log: AdaptiveLog, contents: Contents) -> list[PowerStream]:
    """Make a stream of each detector that is in use. An unused one puts out 0."""
    streams = []
    for name, outputs in zip(DETECTORS, log.outputs.T, strict=True):
        is_valid = np.isfinite(outputs)
        if (outputs > 0).any():
            contents.left_out.add(
                "detector output", "are negative or not valid", int((~is_valid).sum()), is_routine=True
            )
            channel = f"{name.lower()}-stream"
            streams.append(PowerStream(channel, log.times_s[is_valid], outputs[is_valid], log.stim_ma[is_valid]))
    if not streams:
        contents.left_out.add("adaptive update", "have no detector output above 0", len(log.times_s))
    return streams


def read_bands(path: Path, utc_offset_h: float, contents: Contents) -> Bands:
    """Read the packets of `RawDataPower.json`."""
    what = "power packet"
    return Bands(*_dated(_band_rows(path, what, contents), BANDS, utc_offset_h, what, contents))


def band_streams(bands: Bands, stim_ma: Floats) -> list[PowerStream]:
    """Make a stream of each band that is ever valid."""
    streams = []
    for band, values in enumerate(bands.values.T):
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows):
            channel = f"key{band // 2}-band{band % 2}-stream"
            streams.append(PowerStream(channel, bands.times_s[rows], values[rows], stim_ma[rows]))
    return streams


def amplitudes_ma(times_s: Floats, log: AdaptiveLog, changes: list[tuple[float, JsonNode]]) -> Floats:
    """Take the adaptive log's amplitude where it has a recent one, and otherwise the one that was set."""
    since_s = []
    set_ma = [np.nan]  # unknown before the first change
    for time_s, state in follow(changes):
        since_s.append(time_s)
        set_ma.append(_set_amplitude_ma(state))
    latest = np.searchsorted(log.times_s, times_s, "right")
    logged_ma = np.append(np.nan, log.stim_ma)[latest]
    is_recent = times_s - np.append(-np.inf, log.times_s)[latest] <= MAX_UPDATE_AGE_S
    fixed_ma = np.array(set_ma)[np.searchsorted(since_s, times_s, "right")]
    return np.where(is_recent & np.isfinite(logged_ma), logged_ma, fixed_ma)


def _set_amplitude_ma(state: DeviceState) -> float:
    """Return the amplitude that was set. It is NaN under adaptive therapy, where something else is delivered."""
    if state.group is not None and not state.is_on:
        return 0.0
    if state.is_adaptive or not state.enabled_programs:
        return np.nan
    for program in state.enabled_programs:
        amplitude_ma = program["amplitudeinmilliamps"].positive
        if amplitude_ma:
            return amplitude_ma
    return 0.0


def _band_rows(path: Path, what: str, contents: Contents) -> "array[float]":
    """Return each usable packet's header and eight bands, one packet after another."""
    numbers = array("d")
    notes: list[str] = []
    try:
        for packet in packets.packets_in(path, "PowerDomainData", notes):
            header = packets.packet_header(packet)
            values = packet["Bands"].numbers
            if header is None or len(values) != BANDS or not ((values >= 0) & (values <= MAX_COUNT)).all():
                contents.left_out.add(what, "lack a clock or eight bands")
                continue
            is_valid = _bits(packet["ValidDataMask"], default=values > 0)
            is_test_value = _bits(packet["ExternalValuesMask"], default=np.zeros(BANDS, bool))
            is_measured = is_valid & ~is_test_value
            if packet["IsPowerChannelOverrange"].value is True:
                contents.left_out.add(what, "are marked as over range", is_routine=True)  # as a stream's first is
            elif not is_measured.any():
                contents.left_out.add(what, "have only test values or no valid band")
            else:
                numbers.extend([*header, *np.where(is_measured, values, np.nan)])
    except InputError as error:  # the raw signal beside it is still of use
        notes.append(f"it is read only up to {error}")
    contents.notes += [f"the power stream: {note}" for note in notes]
    return numbers


def _bits(mask: JsonNode, default: Mask) -> Mask:
    """Unpack a bit mask that has a bit for each band."""
    if mask.number is None:
        return default
    return np.array([int(mask.number) >> band & 1 for band in range(BANDS)], bool)


def _host_header(update: JsonNode) -> packets.Header | None:
    """Stand in for a missing header with the computer's time."""
    host_s = (update["PacketGenTime"].positive or 0) / 1000
    if not 0 < host_s < LATEST_TIME_S:
        return None
    return packets.Header(int(host_s), round(host_s / packets.TICK_S) % packets.ROLLOVER_TICKS, 0, host_s)


def _output(update: JsonNode, detector: str) -> float:
    output = update[f"{detector}Status"]["output"].number
    status = int(update[f"{detector}DetectionStatus"].number or 0)
    if output is None or not 0 <= output <= MAX_OUTPUT or status & OUTPUT_NOT_VALID:
        return np.nan
    return output


def _dated(
    numbers: "array[float]", width: int, utc_offset_h: float, what: str, contents: Contents
) -> tuple[Floats, Floats]:
    """Return the times and the values, oldest first, of rows that each hold a header and `width` values."""
    table = np.array(numbers).reshape(-1, HEADER_WIDTH + width)
    if not len(table):
        return np.empty(0), table[:, HEADER_WIDTH:]
    times_s, rows = packets.packet_times_s(table[:, :HEADER_WIDTH], utc_offset_h, what, contents)
    order = np.argsort(times_s, kind="stable")
    order = order[(times_s[order] >= 0) & (times_s[order] < LATEST_TIME_S)]
    contents.left_out.add(what, "have a time that cannot be trusted", len(rows) - len(order))
    return times_s[order], table[rows[order], HEADER_WIDTH:]
