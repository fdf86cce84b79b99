"""Read the packets of a Summit RC+S's streams, and date them.

A packet has the device's clock in whole seconds, a precise tick that rolls over, and the computer's estimate of when
it was made. The device's two clocks drift apart by seconds in a day, so only the computer's dates what follows a pause.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from betabus.methods.arrays import Floats, Ints
from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_items import JsonItems
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.text import open_text

FS_HZ = {0: 250.0, 1: 500.0, 2: 1000.0}  # by the device's code
DEVICE_EPOCH_S = 951_868_800  # 2000-03-01
TICK_S = 1e-4
ROLLOVER_TICKS = 65_536
ROLLOVER_S = ROLLOVER_TICKS * TICK_S
MAX_STRAY_S = 60.0  # from the neighbouring packets' clock
NEIGHBOURS = 5  # with the packet itself, so two strays in a row are found
MAX_SPAN_S = 7.0 * DAY_S
SMOOTHED_PACKETS = 15  # the computer's estimates scatter by about 50 ms
NO_HOST_TIME = "no packet has the computer's time, so the device's own clock is used, which drifts"


class Header(NamedTuple):
    """A `Header` holds a packet's three clocks and its sequence number."""

    seconds: float
    tick: float
    sequence: float
    host_s: float  # negative until the computer has compared its clock with the device's


def packets_in(path: Path, list_name: str, notes: list[str]) -> Iterator[JsonNode]:
    """Yield the whole packets of a stream's file."""
    with open_text(path) as file:
        packets = JsonItems(file, rf'"{list_name}"\s*:\s*\[')
        yield from packets
    if packets.is_cut_off:
        notes.append("it breaks off, as an interrupted recording does; every whole packet is read")


def packet_header(packet: JsonNode) -> Header | None:
    """Return a packet's clocks, or None if the device's are missing."""
    header = packet["Header"]
    clock = [header["timestamp"]["seconds"].number, header["systemTick"].number, header["dataTypeSequence"].number]
    known = [number for number in clock if number is not None and 0 <= number < 2**32]
    if len(known) < len(clock):
        return None
    seconds, tick, sequence = known
    return Header(seconds, tick, sequence, host_s=(packet["PacketGenTime"].number or -1) / 1000)


def trusted_rows(seconds: Floats, what: str, left_out: LeftOut) -> Ints:
    """Return the packets whose clock agrees with their neighbours', and count the others."""
    usual_step_s = MAX_SPAN_S
    if len(seconds) > NEIGHBOURS:
        usual_step_s = float(np.median(np.diff(seconds)))
    neighbours_s = median_filter(seconds, NEIGHBOURS, mode="mirror")  # so that the first and last are judged too
    is_sound = np.abs(seconds - neighbours_s) <= max(MAX_STRAY_S, NEIGHBOURS * usual_step_s)
    is_sound &= np.abs(seconds - np.sort(seconds)[len(seconds) // 2]) <= MAX_SPAN_S
    left_out.add(what, "have a time that cannot be trusted", int((~is_sound).sum()))
    return np.flatnonzero(is_sound)


def in_order(seconds: Floats, ticks: Floats, what: str, contents: Contents) -> tuple[Floats, Ints]:
    """Return the packets' times on the device's clock, sorted and each once, and which packets those are."""
    # The tick rolls over every 6.6 s. The clock of whole seconds says how often it did.
    rollovers = np.round((np.diff(seconds) - np.diff(ticks) * TICK_S) / ROLLOVER_S)
    ends_s = (ticks + ROLLOVER_TICKS * np.append(0, np.cumsum(rollovers))) * TICK_S
    late = int((np.diff(ends_s) < 0).sum())
    if late:
        contents.notes.append(f"{late} {what}s arrived out of order and are put in place")
    ends_s, once = np.unique(ends_s, return_index=True)
    contents.left_out.add(what, "come a second time", len(ticks) - len(once), is_routine=True)
    return ends_s, once


def device_time_s(seconds: Floats, utc_offset_h: float) -> Floats:
    """Convert the device's clock, which shows local time in whole seconds."""
    return seconds + 0.5 + DEVICE_EPOCH_S - 3600 * utc_offset_h


def packet_times_s(headers: Floats, utc_offset_h: float, what: str, contents: Contents) -> tuple[Floats, Ints]:
    """Date packets of one value each, from a row of `Header` a packet. Return the times and which packets they are."""
    seconds, ticks, _, host_s = headers.T
    rows = trusted_rows(seconds, what, contents.left_out)
    if not len(rows):
        return np.empty(0), rows
    ends_s, once = in_order(seconds[rows], ticks[rows], what, contents)
    rows = rows[once]
    host_s = host_s[rows]
    if not (host_s > 0).any():
        contents.notes.append(NO_HOST_TIME)
        host_s = device_time_s(seconds[rows], utc_offset_h)
    # The ticks give the spacing, and the smoothed lead of the computer's clock gives the date.
    dated = np.flatnonzero(host_s > 0)
    leads_s = median_filter((host_s - ends_s)[dated], SMOOTHED_PACKETS, mode="mirror")
    next_dated = np.searchsorted(dated, np.arange(len(rows))).clip(max=len(dated) - 1)
    return np.round(ends_s + leads_s[next_dated], 3), rows
