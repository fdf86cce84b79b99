"""Read the stimulation groups as each session found them, and work out which of them was in force when.

An entry of `GroupHistory`, like `Groups.Initial`, shows the groups as they were until its session.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock
from betabus.replay.readers.percept.programs import Program, read_programs
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.replay.steps import Steps

_SENSING = ("sensing_pair", "sensing_hz")
_ADAPTATION = ("adaptive", "mode", "inverse", "thresholds")
_PULSES = ("limits_ma", "amplitude_ma", "contacts", "rate_hz", "pulse_width_us")


@dataclass
class GroupRecord:
    """A `GroupRecord` holds the groups from one session until the next."""

    until_s: float
    active: str | None
    groups: dict[str, dict[str, Program]]  # by the group's letter, then by side
    since_s: float = -math.inf

    def program(self, group: str | None, side: str) -> Program | None:
        """Return one side's program in a group, if the record has it."""
        return self.groups.get(group or "", {}).get(side)


class GroupSwitch(NamedTuple):
    time_s: float
    old: str | None
    new: str


def read_records(report: Report, clock: Clock, read_at_s: float, left_out: LeftOut) -> list[GroupRecord]:
    """Return the records, oldest first. The last two are this session's, and the last has no end."""
    history = {}
    entries = report["GroupHistory"].each()
    clock.count_faults(entries, "history entry", left_out, "SessionDate")
    for time_s, entry in clock.dated(entries, "SessionDate"):
        if time_s >= read_at_s:
            left_out.add("history entry", "describe this session", is_routine=True)
        elif not entry["Groups"]:
            left_out.add("history entry", "have no groups", is_routine=True)
        else:
            if time_s in history:
                left_out.add("history entry", "repeat the date of another")
            history[time_s] = _record(entry["Groups"], time_s, left_out)
    # Where one of the two stands in for the other, its omissions are counted once.
    has_both = report["Groups"]["Initial"] and report["Groups"]["Final"]
    initial = _record(report["Groups"].first("Initial", "Final"), read_at_s, left_out)
    final = _record(report["Groups"].first("Final", "Initial"), math.inf, left_out if has_both else LeftOut())
    records = [*history.values(), initial, final]
    for at in reversed(range(len(history))):
        _fill_omissions(records[at], records[at + 1 :])
    for at in range(1, len(records)):
        records[at].since_s = records[at - 1].until_s
    return records


def active_groups(records: list[GroupRecord], log: list[tuple[float, JsonNode]]) -> Steps[str | None]:
    """Return the active group over time, by the logged switches.

    Where a stretch has none, the group that its record found active holds.
    """
    switches = []
    for time_s, entry in log:
        new = group_letter(entry["NewGroupId"])
        if new:
            switches.append(GroupSwitch(time_s, group_letter(entry["OldGroupId"]), new))

    changes: list[tuple[float, str | None]] = []
    at_start = None  # active when the stretch began
    for record in records[:-1]:
        within = [switch for switch in switches if record.since_s <= switch.time_s < record.until_s]
        if within:
            changes.append((record.since_s, _before_switch(within[0], at_start, record)))
        else:
            changes.append((record.since_s, record.active or at_start))
        changes += [(switch.time_s, switch.new) for switch in within]
        at_start = record.active or changes[-1][1]
    changes.append((records[-1].since_s, records[-1].active or changes[-1][1]))
    return Steps(changes)


def _before_switch(switch: GroupSwitch, at_start: str | None, record: GroupRecord) -> str:
    """Return the group that was active before a stretch's first switch.

    A switch into the group that is already in force may name any group as the old one, so that name is ignored.
    """
    if at_start != switch.new and switch.old is not None and switch.old in record.groups:
        return switch.old
    return at_start or switch.new


def group_letter(group_id: JsonNode) -> str | None:
    """Return the device's letter for a group. The name that a clinician typed is never read."""
    match = re.search(r"GROUP_([A-Z])$", group_id.constant)
    return match[1] if match else None


def _record(groups: JsonNode, until_s: float, left_out: LeftOut) -> GroupRecord:
    record = GroupRecord(until_s, None, {})
    for group in groups.each():
        letter = group_letter(group["GroupId"])
        programs = read_programs(group["ProgramSettings"])
        if letter and programs:
            if letter in record.groups:
                left_out.add("group", "repeat the letter of another")
            record.groups[letter] = programs
            channels = group["ProgramSettings"]["SensingChannel"].each()
            sides = {hemisphere(channel["HemisphereLocation"].text) for channel in channels} - {None}
            left_out.add("sensing channel", "have a missing or repeated side", len(channels) - len(sides))
        else:
            # A real history lists groups that had no program yet.
            is_empty = bool(letter) and not group["ProgramSettings"]
            left_out.add("group", "lack a letter or a program", is_routine=is_empty)
        if str(group["ActiveGroup"].value).casefold() in ("true", "1", "1.0"):
            record.active = letter
    if record.active is None and len(record.groups) == 1:
        (record.active,) = record.groups
    return record


def _fill_omissions(record: GroupRecord, later: list[GroupRecord]) -> None:
    """Complete an entry of the history, so that the same therapy is described alike in every record."""
    if record.active and record.active not in record.groups and record.active in later[0].groups:
        record.groups[record.active] = dict(later[0].groups[record.active])
    for letter, programs in record.groups.items():
        for side, program in programs.items():
            successors = [later_record.program(letter, side) for later_record in later]
            if program.senses:
                programs[side] = _completed(program, [other for other in successors if other and other.senses])


def _completed(program: Program, successors: list[Program]) -> Program:
    """Fill what a program omits from the first later version of it that agrees with what it states."""
    same = next((later for later in successors if _agree(program, later, _SENSING + _ADAPTATION)), None)
    if same:
        # A record that states its adaptation would state a ganged side too.
        ganging = ("follows",) if program.adaptive is None else ()
        return _filled(program, same, _SENSING + _ADAPTATION + _PULSES + ganging)

    # A visit changed something. The sensing stays if nothing says otherwise, and so does adaptation.
    similar = next((later for later in successors if _agree(program, later, (*_SENSING, "contacts"))), None)
    if similar:
        program = _filled(program, similar, _SENSING)
    if program.adaptive is None and program.has_set_thresholds and any(later.adaptive for later in successors):
        return replace(program, adaptive=True)
    return program


def _agree(one: Program, other: Program, names: tuple[str, ...]) -> bool:
    """Tell whether two programs agree on each of these fields that both state."""
    pairs = [(getattr(one, name), getattr(other, name)) for name in names]
    return all(first is None or second is None or first == second for first, second in pairs)


def _filled(program: Program, source: Program, names: tuple[str, ...]) -> Program:
    omitted = {name: getattr(source, name) for name in names if getattr(program, name) is None}
    return replace(program, **omitted)
