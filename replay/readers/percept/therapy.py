"""Put a report's groups, log and impedances together into each side's therapy history."""

import math
from dataclasses import dataclass

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Timeline
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock
from betabus.replay.readers.percept.groups import GroupRecord, active_groups, group_letter, read_records
from betabus.replay.readers.percept.impedances import read_impedances
from betabus.replay.readers.percept.programs import Program
from betabus.replay.readers.percept.report import HEMISPHERES, Report, log_entries
from betabus.replay.readers.percept.switch_log import (
    Evidence,
    Switch,
    is_on,
    logged_switches,
    reconcile,
    shows_adaptation,
)
from betabus.replay.readers.percept.timeline import WrongValues
from betabus.replay.steps import Steps
from betabus.replay.therapy_messages import therapy_histories
from betabus.schemas import TherapyHistory, TherapyPeriod
from betabus.schemas.therapy import Delivery


@dataclass(frozen=True)
class DeviceLog:
    """A `DeviceLog` holds what a report says of both sides: its dated log entries, and the groups over time."""

    read_at_s: float
    entries: list[tuple[float, JsonNode]]
    records: list[GroupRecord]
    groups: Steps[str | None]
    session_ends_s: list[float]


def read_therapy(
    report: Report, log: DeviceLog, timelines: list[Timeline], wrong: dict[str, WrongValues], notes: list[str]
) -> list[TherapyHistory]:
    """Return the history of each side of which the report says anything."""
    stimulation = _stimulation(report, log, timelines)
    histories = []
    for side in HEMISPHERES:
        timeline = next((timeline for timeline in timelines if timeline.channel == side), None)
        periods = _periods(side, log, stimulation, timeline)
        if any(map(_lacks_thresholds, periods)):
            notes.append(f"some of the {side} side's adaptive settings have no usable thresholds")
        at_session = [record.program(record.active, side) for record in log.records[-2:]]
        impedances = read_impedances(report, side, log.read_at_s, list(filter(None, at_session)))
        histories += therapy_histories(side, log.read_at_s, periods, impedances, wrong.get(side))
    return histories


def read_log(report: Report, clock: Clock, left_out: LeftOut) -> DeviceLog | None:
    """Read the log and the groups. They cannot be placed in time if the report has no date at all."""
    clock.count_faults(log_entries(report), "log entry", left_out)
    if clock.read_at_s is None:
        groups = report["Groups"]["Initial"].each() + report["Groups"]["Final"].each()
        left_out.add("group", "have no readable date", len(groups))
        left_out.add("history entry", "have no readable date", len(report["GroupHistory"].each()))
        return None
    entries = clock.dated(log_entries(report))
    for _, entry in entries:
        _count_if_unused(entry, left_out)
    records = read_records(report, clock, clock.read_at_s, left_out)
    session_ends_s = [time_s for time_s, entry in entries if entry["SessionType"].constant.endswith("END")]
    return DeviceLog(clock.read_at_s, entries, records, active_groups(records, entries), session_ends_s)


def _lacks_thresholds(period: TherapyPeriod) -> bool:
    return period.mode in ("dual", "single") and period.beta_min is None and not period.follows


def _count_if_unused(entry: JsonNode, left_out: LeftOut) -> None:
    states = [is_on(entry[name]) for name in ("TherapyStatus", "AdbsStatus")]
    if group_letter(entry["NewGroupId"]) or states != [None, None] or entry["SessionType"]:
        return
    is_switch = entry["ParameterTrendId"].constant in ("ACTIVEGROUP", "THERAPYSTATUS", "ADBSENABLE")
    if is_switch or entry.first("NewGroupId", "TherapyStatus", "AdbsStatus"):
        left_out.add("log entry", "have an unreadable switch")
    else:
        left_out.add("log entry", "are about neither therapy nor a session", is_routine=True)


def _stimulation(report: Report, log: DeviceLog, timelines: list[Timeline]) -> Steps[bool]:
    """Return when the stimulator was on. After the session, its stated final state overrides the log's."""
    amplitudes = [_amplitudes(timeline) for timeline in timelines] or [_amplitudes(None)]
    times_s, amplitudes_ma = np.concatenate(amplitudes, axis=1)
    distinct_s = np.unique(times_s)
    evidence = Evidence(distinct_s, np.isin(distinct_s, times_s[amplitudes_ma > 0]), log.session_ends_s)

    logged = logged_switches(log.entries, "TherapyStatus")
    earlier = [switch for switch in logged if switch[0] < log.read_at_s]
    initial = is_on(report["Stimulation"]["InitialStimStatus"])
    final = is_on(report["Stimulation"]["FinalStimStatus"])
    switches = reconcile(earlier, (-math.inf, log.read_at_s), (None, initial), evidence)
    if final is None:
        final = logged[-1][1] if len(logged) > len(earlier) else initial
    return _with_final_state(switches, log.read_at_s, final)


def _with_final_state(switches: list[Switch], read_at_s: float, final: bool | None) -> Steps[bool]:
    """Add the state in which the session left things. If that is not stated, the last switch holds."""
    if final is None:
        _, final = switches[-1]
    return Steps([*switches, (read_at_s, final)])


def _amplitudes(timeline: Timeline | None) -> Floats:
    """Return the times that have an amplitude, and the amplitudes, as two rows."""
    if timeline is None or timeline.stim_ma is None:
        return np.empty((2, 0))
    return np.array([timeline.times_s, timeline.stim_ma])[:, np.isfinite(timeline.stim_ma)]


def _adaptation(side: str, group: str, log: DeviceLog, timeline: Timeline | None) -> Steps[bool]:
    """Return when a group's adaptation was running. An entry of the log is about the group then in force."""
    times_s, amplitudes_ma = _amplitudes(timeline)
    in_group = np.array([log.groups.at(time_s) == group for time_s in times_s.tolist()], np.bool_)
    evidence = Evidence(times_s[in_group], shows_adaptation(amplitudes_ma)[in_group], log.session_ends_s)
    logged = [switch for switch in logged_switches(log.entries, "AdbsStatus") if log.groups.at(switch[0]) == group]

    switches: list[Switch] = []
    at_start = None
    for record in log.records[:-1]:
        stated = record.groups.get(group, {}).get(side, Program()).running
        within = [switch for switch in logged if record.since_s <= switch[0] < record.until_s]
        switches += reconcile(within, (record.since_s, record.until_s), (at_start, stated), evidence)
        at_start = switches[-1][1] if stated is None else stated
    final = log.records[-1].groups.get(group, {}).get(side, Program()).running
    return _with_final_state(switches, log.read_at_s, final)


def _periods(side: str, log: DeviceLog, stimulation: Steps[bool], timeline: Timeline | None) -> list[TherapyPeriod]:
    """Return one side's therapy from each moment at which the group, the record or a switch changes."""
    groups: set[str] = set()
    for record in log.records:
        groups.update(letter for letter, programs in record.groups.items() if side in programs)
    if not groups and (timeline is None or all(stimulation.values)):
        return []
    adaptation = {group: _adaptation(side, group, log, timeline) for group in groups}
    records = Steps([(record.since_s, at) for at, record in enumerate(log.records)])

    # The oldest record is taken to hold from the first value, if that is earlier.
    first_s = log.records[0].until_s
    if timeline is not None:
        first_s = min(first_s, float(timeline.times_s[0]), *timeline.missing_times_s[:1].tolist())
    moments_s = {first_s, *records.times_s, *log.groups.times_s, *stimulation.times_s}
    for steps in adaptation.values():
        moments_s.update(steps.times_s)

    periods = []
    for time_s in sorted(moment_s for moment_s in moments_s if moment_s >= first_s):
        group = log.groups.at(time_s)
        programs = log.records[records.at(time_s)].groups.get(group or "")
        delivery: Delivery = "running" if stimulation.at(time_s) else "off"
        if group is None or programs is None:
            periods.append(TherapyPeriod(since=time_s, delivery=delivery, group=group))
        elif side not in programs:  # the group stimulates only the other side
            periods.append(Program().period(time_s, group, "off"))
        else:
            if delivery == "running" and programs[side].adaptive and not adaptation[group].at(time_s):
                delivery = "suspended"
            periods.append(programs[side].period(time_s, group, delivery))
    return periods
