"""Decides when a report was read, and which of its dates can be trusted. No date is corrected.

Dates inside the data are the device's clock, and the session's are the tablet's. Beside a date, newer devices state
a block, which changes when the clock is reset, and the seconds into that block.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

from betabus.methods.units import DAY_S
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import Report, event_entries, log_entries, trend_entries

MAX_CLOCK_ERROR_S = 600.0
TOLERANCE_S = float(DAY_S)  # two clocks may differ by a time zone and some drift
MAX_RESET_GAP_S = 31.0 * DAY_S  # between two blocks; a longer one suggests that the earlier clock was behind
MAX_DEVICE_AGE_S = 15 * 365.0 * DAY_S
SCRAMBLED_SHARE = 0.75

DateFault = Literal["undated", "other-clock-block", "after-session", "before-implant"]
FAULT_WORDS: dict[DateFault, str] = {
    "undated": "have no readable date",
    "other-clock-block": "were misdated before a reset of the device's clock",
    "after-session": "are dated after the session that read them",
    "before-implant": "are dated before the implant",
}


@dataclass(frozen=True)
class Clock:
    """The end of the session, and the dates that an entry may have."""

    read_at_s: float | None
    earliest_s: float = 0.0
    latest_s: float = math.inf
    block_ends_s: dict[float, float] = field(default_factory=dict)  # an earlier block is trusted before this

    def fault(self, entry: JsonNode, name: str = "DateTime") -> DateFault | None:
        """Say why the entry's date cannot be right, if it cannot."""
        time_s = entry[name].time_s
        if time_s is None:
            return "undated"
        block = entry[f"{name}BlockId"].number
        if block is not None and time_s >= self.block_ends_s.get(block, math.inf):
            return "other-clock-block"
        if time_s > self.latest_s:
            return "after-session"
        return "before-implant" if time_s < self.earliest_s else None

    def dated(self, entries: list[JsonNode], name: str = "DateTime") -> list[tuple[float, JsonNode]]:
        """Return the entries whose dates can be trusted, oldest first, each with its time."""
        trusted = [(entry[name].time_s or 0.0, entry) for entry in entries if not self.fault(entry, name)]
        return sorted(trusted, key=lambda pair: pair[0])


def read_clock(report: Report, notes: list[str]) -> Clock:
    """Work out the report's clock, and note what is doubtful about it."""
    device = report["DeviceInformation"].first("Final", "Initial")
    values: list[JsonNode] = []
    for entries in trend_entries(report).values():
        values += entries
    everything = [*values, *event_entries(report), *log_entries(report)]
    notes += _clock_difference(report)

    read_at_s = _session_end_s(report)
    if read_at_s is None:
        return Clock(max(_times_s(everything), default=None))
    block = device["DeviceDateTimeBlockId"].number
    if block is None:
        block = max((entry["DateTimeBlockId"].number or 0 for entry in everything), default=0)
    current = [entry for entry in values if entry["DateTimeBlockId"].number in (block, None)]
    current_s = _times_s(current)

    # No device dates its values after its own clock, so an anonymiser has moved them or the session.
    device_now_s = max(read_at_s, device["DeviceDateTime"].time_s or 0.0)
    if sum(time_s > device_now_s + TOLERANCE_S for time_s in current_s) > SCRAMBLED_SHARE * len(current_s):
        notes.append("its values are dated after its session, as in anonymised data, so dates are used as written")
        return Clock(max(_times_s(values)))

    notes += _offset_disagreement(device, current)
    earliest_s = max(_implant_s(device, read_at_s, _times_s(values), notes), read_at_s - MAX_DEVICE_AGE_S)
    clock = Clock(read_at_s, earliest_s, read_at_s + TOLERANCE_S)
    return replace(clock, block_ends_s=_block_ends_s(everything, block, clock))


def _times_s(entries: list[JsonNode], name: str = "DateTime") -> list[float]:
    times_s = (entry[name].time_s for entry in entries)
    return [time_s for time_s in times_s if time_s is not None]


def _session_end_s(report: Report) -> float | None:
    """Return the stated end, or else the last sign of the session, because `SessionDate` is often wrong."""
    stated_s = report["SessionEndDate"].time_s
    if stated_s is not None:
        return stated_s
    device_s = report["DeviceInformation"].first("Final", "Initial")["DeviceDateTime"].time_s
    known_s = [time_s for time_s in (report["SessionDate"].time_s, device_s) if time_s is not None]
    if not known_s:
        return None
    signs_s = _times_s(report["GroupHistory"].each(), "SessionDate") + _times_s(log_entries(report))
    return max(known_s + [time_s for time_s in signs_s if time_s < max(known_s) + TOLERANCE_S])


def _implant_s(device: JsonNode, read_at_s: float, values_s: list[float], notes: list[str]) -> float:
    """Return the time of the implant, or 0 if it was evidently typed in anew or anonymised."""
    implant_s = device["ImplantDate"].time_s or 0.0
    first_s = min(values_s, default=read_at_s)
    last_s = max(values_s, default=read_at_s)
    is_old_enough = implant_s < read_at_s - TOLERANCE_S and implant_s < last_s
    if is_old_enough or implant_s <= first_s:
        return implant_s
    if values_s:
        notes.append("its implant date is at the session or after every value, so no value is left out for it")
    return 0.0


def _block_ends_s(entries: list[JsonNode], current: float, clock: Clock) -> dict[float, float]:
    """Trust each earlier block that leads up to the next one, as far as the two do not overlap."""
    by_block: dict[float, list[JsonNode]] = defaultdict(list)
    for entry in entries:
        block = entry["DateTimeBlockId"].number
        by_block[current if block is None else block].append(entry)

    def first_s(members: list[JsonNode], limit_s: float) -> float:
        return min([limit_s, *(time_s for time_s in _times_s(members) if time_s >= clock.earliest_s)])

    next_start_s = first_s(by_block.pop(current, []), clock.read_at_s or 0.0)
    ends_s = {}
    for block in sorted(by_block, reverse=True):
        gap_s = next_start_s - max(_times_s(by_block[block]), default=0.0)
        if -TOLERANCE_S <= gap_s <= MAX_RESET_GAP_S:
            ends_s[block] = next_start_s
            next_start_s = first_s(by_block[block], next_start_s)
        else:
            ends_s[block] = 0.0
    return ends_s


def _clock_difference(report: Report) -> list[str]:
    differences_s = []
    for session, moment in (("SessionDate", "Initial"), ("SessionEndDate", "Final")):
        session_s = report[session].time_s
        device_s = report["DeviceInformation"].first(moment, "Initial", "Final")["DeviceDateTime"].time_s
        if session_s is not None and device_s is not None:
            differences_s.append(abs(device_s - session_s))
    difference_s = min(differences_s, default=0.0)
    if difference_s <= MAX_CLOCK_ERROR_S:
        return []
    if report["SessionEndDate"].time_s is not None and report["SessionDate"].time_s is not None:
        duration_s = (report["SessionEndDate"].time_s or 0.0) - (report["SessionDate"].time_s or 0.0)
        if abs(duration_s) > TOLERANCE_S > difference_s:
            return ["its SessionDate is wrong, so the session is dated by its end"]
    return [f"the device's clock differs from the programmer's by {difference_s / 60:.0f} min"]


def _offset_disagreement(device: JsonNode, values: list[JsonNode]) -> list[str]:
    origin_s = _origin_s(device, "DeviceDateTime")
    if origin_s is None:
        return []
    origins_s = (_origin_s(entry, "DateTime") for entry in values)
    count = sum(each is not None and abs(each - origin_s) > MAX_CLOCK_ERROR_S for each in origins_s)
    if not count:
        return []
    return [f"the dates of {count} timeline values disagree with the device's count of seconds, and are not corrected"]


def _origin_s(entry: JsonNode, name: str) -> float | None:
    time_s, offset_s = entry[name].time_s, entry[f"{name}OffsetInSeconds"].number
    return None if time_s is None or offset_s is None else time_s - offset_s
