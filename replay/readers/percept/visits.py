"""Thresholds and group changes as visits.

An entry of `GroupHistory`, like `Groups.Initial`, shows the groups as they were until its session.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from betabus.replay.contents import Timeline
from betabus.replay.identity import UNNAMED_PATIENT
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.schemas import Visit
from betabus.schemas.power import MAX_POWER

SESSION_S = 3600.0  # records of the groups that are closer than this are of one session


class Sensing(NamedTuple):
    setting: tuple[object, ...]  # what makes earlier values incomparable when it changes
    thresholds: tuple[float | None, float | None]
    amplitudes_ma: tuple[float | None, float | None]


class Period(NamedTuple):
    until_s: float
    groups: list[JsonNode]


def read_visits(report: Report, timelines: list[Timeline], notes: list[str]) -> list[Visit]:
    """One whenever a hemisphere is sensed with other thresholds, limits or settings than when it last was."""
    if not (periods := _periods(report)):
        return []
    switches = sorted(
        (time_s, entry["OldGroupId"].constant, entry["NewGroupId"].constant)
        for entry in report["DiagnosticData"]["EventLogs"].each()
        if entry["NewGroupId"] and (time_s := entry["DateTime"].time_s) is not None
    )
    # The oldest record is taken to hold from the first timeline value, if that is earlier.
    first_s = min([periods[0].until_s, *(float(each.times_s[0]) for each in timelines)])
    moments_s = {first_s, *(each.until_s for each in periods[:-1]), *(each[0] for each in switches)}

    visits, unusable = [], 0
    latest = _sensing(periods[0].groups, _active_group(periods[0], switches, first_s))
    announced: dict[str, Sensing] = {}
    for time_s in sorted(each for each in moments_s if first_s <= each < math.inf):
        later = [each for each in periods if each.until_s > time_s]
        for side, stated in _sensing(later[0].groups, _active_group(later[0], switches, time_s)).items():
            sensing = _with_limits(stated, side, later)
            changed = side in latest and latest[side].setting != sensing.setting
            if sensing == announced.get(side) and not changed:
                continue
            if visit := _visit(side, time_s, sensing, changed):
                visits.append(visit)
                latest[side] = sensing
            unusable += visit is None
            announced[side] = sensing
    if unusable:
        notes.append(f"{unusable} sensing settings lack a lower threshold below the upper one, so they make no visit")
    return visits


def _periods(report: Report) -> list[Period]:
    """Oldest first. The last has no end."""
    records = [(entry["SessionDate"].time_s, entry["Groups"].each()) for entry in report["GroupHistory"].each()]
    periods = [Period(time_s, groups) for time_s, groups in records if time_s is not None and groups]
    start_s, groups = report["SessionDate"].time_s, report["Groups"]
    if start_s is None or not groups.first("Final", "Initial"):
        return []
    end_s = max(report["SessionEndDate"].time_s or start_s, start_s)
    periods = sorted((each for each in periods if each.until_s < start_s - SESSION_S), key=lambda each: each.until_s)
    initial, final = groups.first("Initial", "Final").each(), groups.first("Final", "Initial").each()
    return [*periods, Period(end_s, initial), Period(math.inf, final)]


def _with_limits(sensing: Sensing, side: str, later: list[Period]) -> Sensing:
    """The history omits amplitude limits. They are taken from the next record that is otherwise the same."""
    records = (_sensing(period.groups, str(sensing.setting[0])).get(side) for period in later)
    same = (each for each in records if each and each[:2] == sensing[:2] and None not in each.amplitudes_ma)
    return next(same, sensing)


def _active_group(period: Period, switches: list[tuple[float, str, str]], time_s: float) -> str:
    """The one that the period's next switch leaves, or else the one that is active at its end."""
    following = bisect_right(switches, time_s, key=lambda each: each[0])
    if period.until_s < math.inf and following < len(switches) and switches[following][0] < period.until_s:
        return switches[following][1] or (switches[following - 1][2] if following else "")
    return next((group["GroupId"].constant for group in period.groups if group["ActiveGroup"].value in (True, 1)), "")


def _sensing(groups: list[JsonNode], active: str) -> dict[str, Sensing]:
    sensed = {}
    for program in (group["ProgramSettings"] for group in groups if group["GroupId"].constant == active):
        for channel in program["SensingChannel"].each():
            side = hemisphere(channel["HemisphereLocation"].text)
            if side and channel["BrainSensingStatus"].constant != "DISABLED":
                contacts = sorted(
                    (each["Electrode"].constant, each["ElectrodeStateResult"].constant)
                    for each in channel["ElectrodeState"].each()
                )
                setting = (
                    active,
                    channel["Channel"].constant,
                    channel["SensingSetup"]["FrequencyInHertz"].number,
                    (channel["RateInHertz"] or program["RateInHertz"]).number,
                    channel["PulseWidthInMicroSecond"].number,
                    contacts,
                )
                sensed[side] = Sensing(
                    setting,
                    (channel["LowerLfpThreshold"].number, channel["UpperLfpThreshold"].number),
                    (channel["LowerLimitInMilliAmps"].number, channel["UpperLimitInMilliAmps"].number),
                )
    return sensed


def _visit(side: str, time_s: float, sensing: Sensing, setting_changed: bool) -> Visit | None:
    (lower, upper), (lowest_ma, highest_ma) = sensing.thresholds, sensing.amplitudes_ma
    if lower is None or upper is None or not 0 < lower < upper <= MAX_POWER:
        return None
    if lowest_ma is None or highest_ma is None or not 0 <= lowest_ma <= highest_ma:
        lowest_ma = highest_ma = None
    return Visit(
        patient=UNNAMED_PATIENT,
        channel=side,
        time=time_s,
        beta_min=lower,
        beta_max=upper,
        amplitude_min_ma=lowest_ma,
        amplitude_max_ma=highest_ma,
        setting_changed=setting_changed,
    )
