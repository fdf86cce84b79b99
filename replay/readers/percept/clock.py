"""Decide when a report was read, and which of its dates can be trusted.

Dates inside the data are the device's clock, and the session's are the programmer's. Beside a date, newer devices
state a block, which changes when the clock is reset.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

from betabus.methods.units import DAY_S
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock_correction import (
    DEVICE_TIME,
    LONG_SESSION_S,
    MAX_CLOCK_ERROR_S,
    Correction,
    duration_words,
    find_correction,
    is_unset,
)
from betabus.replay.readers.percept.report import Report, event_entries, log_entries, trend_entries

TOLERANCE_S = float(DAY_S)  # two clocks may differ by a time zone and some drift
MAX_RESET_GAP_S = 31.0 * DAY_S  # between two blocks; a longer one suggests that the earlier clock was behind
MAX_DEVICE_AGE_S = 15 * 365.0 * DAY_S
SCRAMBLED_SHARE = 0.75  # of the values; if more are dated after the session, an anonymiser has moved them

DateFault = Literal["undated", "other-clock-block", "after-session", "before-implant"]
FAULT_WORDS: dict[DateFault, str] = {
    "undated": "have no readable date",
    "other-clock-block": "were misdated before a reset of the device's clock",
    "after-session": "are dated after the session",
    "before-implant": "are dated before the implant",
}


@dataclass(frozen=True)
class Clock:
    """A `Clock` holds the end of the session, and the range of dates that an entry may have."""

    read_at_s: float | None
    earliest_s: float = 0.0
    latest_s: float = math.inf
    block_ends_s: dict[float, float] = field(default_factory=dict)  # an earlier block is trusted before this
    correction: Correction = field(default_factory=Correction)

    def time_s(self, entry: JsonNode, name: str = "DateTime") -> float | None:
        """Return the time of an entry's date, corrected if need be."""
        return self.correction.time_s(entry, name)

    def fault(self, entry: JsonNode, name: str = "DateTime") -> DateFault | None:
        """Return why the entry's date cannot be right, or None if it can be trusted."""
        time_s = self.time_s(entry, name)
        if time_s is None:
            return "undated"
        block = entry[f"{name}BlockId"].number
        if block is not None and time_s >= self.block_ends_s.get(block, math.inf):
            return "other-clock-block"
        if time_s > self.latest_s:
            return "after-session"
        if time_s < self.earliest_s:
            return "before-implant"
        return None

    def dated(self, entries: list[JsonNode], name: str = "DateTime") -> list[tuple[float, JsonNode]]:
        """Return the entries whose dates can be trusted, oldest first, each with its time."""
        trusted = [(self.time_s(entry, name) or 0.0, entry) for entry in entries if not self.fault(entry, name)]
        return sorted(trusted, key=lambda pair: pair[0])

    def count_faults(self, entries: list[JsonNode], what: str, left_out: LeftOut, name: str = "DateTime") -> None:
        """Count the entries that `dated` leaves out."""
        for entry in entries:
            fault = self.fault(entry, name)
            if fault:
                # Every real log begins with the factory's tests, or with the set-up before the operation.
                is_routine = fault == "before-implant" and what in ("log entry", "history entry")
                left_out.add(what, FAULT_WORDS[fault], is_routine=is_routine)


def read_clock(report: Report, notes: list[str], *, corrects: bool = True) -> Clock:
    """Work out the report's clock, and note what is doubtful about it."""
    device = report.device()
    values: list[JsonNode] = []
    for entries in trend_entries(report).values():
        values += entries
    everything = [*values, *event_entries(report), *log_entries(report)]
    block = device[f"{DEVICE_TIME}BlockId"].number
    if block is None:
        block = max((entry["DateTimeBlockId"].number or 0 for entry in everything), default=0)

    correction = Correction()
    if _is_scrambled(report, values, block):
        notes.append("its values are dated after its session, as in anonymised data, so dates are used as written")
        return Clock(max(_times_s(values, correction)))
    if corrects:
        fields = [(entry, "DateTime") for entry in everything]
        fields += [(entry, "FirstPacketDateTime") for entry in report["BrainSenseLfp"].each()]
        correction = find_correction(report, block, fields, notes)
    if not correction.error_s:
        notes += _clock_difference(report)

    read_at_s = _session_end_s(report, correction)
    if read_at_s is None:
        return Clock(max(_times_s(everything, correction), default=None), correction=correction)
    # The implant may have been dated by either clock, so the earlier reading holds.
    stated_s = (device["ImplantDate"].time_s or 0.0) - max(correction.error_s, 0.0)
    implant_s = _implant_s(stated_s, read_at_s, _times_s(values, correction), notes)
    earliest_s = max(implant_s, read_at_s - MAX_DEVICE_AGE_S)
    clock = Clock(read_at_s, earliest_s, read_at_s + TOLERANCE_S, correction=correction)
    return replace(clock, block_ends_s=_block_ends_s(everything, block, clock))


def session_start_s(report: Report, clock: Clock) -> float | None:
    """Return `SessionDate` if it fits the session's end, and otherwise that end."""
    stated_s = report.session_s("SessionDate")
    if stated_s is None or (clock.read_at_s is not None and abs(clock.read_at_s - stated_s) > TOLERANCE_S):
        return clock.read_at_s
    return stated_s


def _times_s(entries: list[JsonNode], correction: Correction, name: str = "DateTime") -> list[float]:
    times_s = (correction.time_s(entry, name) for entry in entries)
    return [time_s for time_s in times_s if time_s is not None]


def _is_scrambled(report: Report, values: list[JsonNode], block: float) -> bool:
    """Tell whether an anonymiser has moved the dates. No device dates its values after its own clock."""
    read_at_s = _session_end_s(report, Correction())
    if read_at_s is None:
        return False
    latest_s = max(read_at_s, report.device()[DEVICE_TIME].time_s or 0.0) + TOLERANCE_S
    current_s = _times_s([entry for entry in values if entry["DateTimeBlockId"].number in (block, None)], Correction())
    return sum(time_s > latest_s for time_s in current_s) > SCRAMBLED_SHARE * len(current_s)


def _session_end_s(report: Report, correction: Correction) -> float | None:
    """Return the stated end, or else the last sign of the session, because `SessionDate` is often wrong."""
    stated_s = report.session_s("SessionEndDate")
    if stated_s is not None:
        return stated_s
    sessions_s = _times_s(report["GroupHistory"].each(), correction, "SessionDate")
    device_s = correction.time_s(report.device(), DEVICE_TIME)
    if is_unset(report.device()):
        device_s = max(sessions_s, default=None)
    known_s = [time_s for time_s in (report.session_s("SessionDate"), device_s) if time_s is not None]
    if not known_s:
        return None
    signs_s = sessions_s + _times_s(log_entries(report), correction)
    return max(known_s + [time_s for time_s in signs_s if time_s < max(known_s) + TOLERANCE_S])


def _implant_s(stated_s: float, read_at_s: float, values_s: list[float], notes: list[str]) -> float:
    """Return the time of the implant, or 0 if it was evidently typed in anew or anonymised."""
    first_s = min(values_s, default=read_at_s)
    last_s = max(values_s, default=read_at_s)
    is_old_enough = stated_s < read_at_s - TOLERANCE_S and stated_s < last_s
    if is_old_enough or stated_s <= first_s:
        return stated_s
    if values_s:
        notes.append("its implant date is at the session or after every value, so no value is left out for it")
    return 0.0


def _block_ends_s(entries: list[JsonNode], current: float, clock: Clock) -> dict[float, float]:
    """Return the time before which each earlier block's dates are trusted.

    A block is trusted if it leads up to the next one, and as far as the two do not overlap. Any other block gets 0.
    """
    by_block: dict[float, list[JsonNode]] = defaultdict(list)
    for entry in entries:
        block = entry["DateTimeBlockId"].number
        by_block[current if block is None else block].append(entry)

    def first_s(members: list[JsonNode], limit_s: float) -> float:
        times_s = _times_s(members, clock.correction)
        return min([limit_s, *(time_s for time_s in times_s if time_s >= clock.earliest_s)])

    next_start_s = first_s(by_block.pop(current, []), clock.read_at_s or 0.0)
    ends_s = {}
    for block in sorted(by_block, reverse=True):
        gap_s = next_start_s - max(_times_s(by_block[block], clock.correction), default=0.0)
        if -TOLERANCE_S <= gap_s <= MAX_RESET_GAP_S:
            ends_s[block] = next_start_s
            next_start_s = first_s(by_block[block], next_start_s)
        else:
            ends_s[block] = 0.0
    return ends_s


def _clock_difference(report: Report) -> list[str]:
    """Note a difference between the two clocks that is neither corrected nor explained."""
    differences_s = []
    for session, moment in (("SessionDate", "Initial"), ("SessionEndDate", "Final")):
        session_s = report.session_s(session)
        device = report["DeviceInformation"].first(moment, "Initial", "Final")
        device_s = device[DEVICE_TIME].time_s
        if session_s is not None and device_s is not None and not is_unset(device):
            differences_s.append(abs(device_s - session_s))
    difference_s = min(differences_s, default=0.0)
    if difference_s <= MAX_CLOCK_ERROR_S:
        return []
    lacks_end = report.session_s("SessionEndDate") is None
    if lacks_end and difference_s > TOLERANCE_S and _is_dated_as_earlier_session(report):
        return []
    return [
        f"the device's clock differs from the programmer's by {duration_words(difference_s)}; "
        "the report does not show which is right, so dates are used as written"
    ]


def _is_dated_as_earlier_session(report: Report) -> bool:
    """Tell whether `SessionDate` is left over from a session that the device has logged, as real ones can be."""
    stated_s = report.session_s("SessionDate") or 0.0
    sessions_s = _times_s(report["GroupHistory"].each(), Correction(), "SessionDate")
    sessions_s += _times_s([entry for entry in log_entries(report) if entry["SessionType"]], Correction())
    return any(abs(time_s - stated_s) < LONG_SESSION_S for time_s in sessions_s)
