"""Read what a session got from the device besides its signals: impedances, groups, annotations and the battery."""

import math
import re
from typing import TypeVar

import msgspec

from betabus.replay.contact_names import parse_pair, parse_side
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock
from betabus.replay.readers.percept.groups import GroupRecord, group_letter
from betabus.replay.readers.percept.impedances import judge_reading, lead_readings, measured_contacts
from betabus.replay.readers.percept.programs import pair_levels, read_fixed_program
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.replay.readers.percept.vocabulary import symptom_name
from betabus.schemas.therapy import (
    MAX_READOUT_ROWS,
    Annotation,
    Battery,
    DeviceReadout,
    GroupSetting,
    ImpedanceReading,
    SignalTest,
    ThresholdShares,
)

NO_SHARE = -100  # written for a group that has no thresholds, as is `N/A`
MAX_RATING = 10
BATTERY_STATES = ("OK", "LOW", "ERI", "EOS")  # the last two: elective replacement indicator, and end of service

Row = TypeVar("Row")


def read_readout(report: Report, clock: Clock, records: list[GroupRecord], left_out: LeftOut) -> DeviceReadout | None:
    """Return the session's readout, or None if the report has no part of one."""
    readout = DeviceReadout(
        read_at=clock.read_at_s,
        battery=_battery(report["BatteryInformation"], left_out),
        impedances=_within_limit(_impedances(report, left_out), "impedance reading", left_out),
        groups=_within_limit(_group_settings(records), "group setting", left_out),
        annotations=_within_limit(_annotations(report, clock, left_out), "annotation", left_out),
        threshold_shares=_within_limit(_threshold_shares(report, clock, left_out), "group summary", left_out),
        signal_tests=_signal_tests(report),
    )
    if readout == DeviceReadout(read_at=clock.read_at_s):
        return None
    return readout


def _within_limit(rows: list[Row], what: str, left_out: LeftOut) -> list[Row]:
    left_out.add(what, f"precede the last {MAX_READOUT_ROWS}", len(rows) - MAX_READOUT_ROWS)
    return rows[-MAX_READOUT_ROWS:]


def _figure(field: JsonNode, most: float, what: str, left_out: LeftOut) -> float | None:
    """Read a number from 0 to `most`, and count any other that is stated."""
    if not field or field.number == NO_SHARE or field.text.upper() == "N/A":
        return None
    if field.number is None or not 0 <= field.number <= most:
        left_out.add(what, "are unreadable or out of range")
        return None
    return field.number


def _share(percent: JsonNode, what: str, left_out: LeftOut) -> float | None:
    number = _figure(percent, 100, what, left_out)
    return None if number is None else number / 100


def _battery(stated: JsonNode, left_out: LeftOut) -> Battery | None:
    state = stated["BatteryStatus"].constant
    if stated["BatteryStatus"] and state not in BATTERY_STATES:
        left_out.add("battery figure", "are unreadable or out of range")
    battery = Battery(
        charge=_share(stated["BatteryPercentage"], "battery figure", left_out),
        months_left=_figure(stated["EstimatedBatteryLifeMonths"], math.inf, "battery figure", left_out),
        state=state if state in BATTERY_STATES else None,
    )
    if battery == Battery():
        return None
    return battery


def _impedances(report: Report, left_out: LeftOut) -> list[ImpedanceReading]:
    impedances = []
    for number, test in enumerate(report["Impedance"].each(), start=1):
        for lead in test["Hemisphere"].each():
            side = hemisphere(lead["Hemisphere"].text)
            for reading in lead_readings(lead):
                impedance = _impedance(reading, side, number) if side else None
                if impedance:
                    impedances.append(impedance)
                else:
                    left_out.add("impedance reading", "lack a side, a contact or a result")
    return impedances


def _impedance(reading: JsonNode, side: str, test: int) -> ImpedanceReading | None:
    contacts = measured_contacts(reading)
    if not contacts:
        return None
    verdict = judge_reading(reading, contacts)
    if verdict is None:
        return None
    ohms = reading["ResultValue"].number
    return ImpedanceReading(channel=side, test=test, contacts="-".join(contacts), ohms=ohms, verdict=verdict)


def _signal_tests(report: Report) -> list[SignalTest]:
    """Return a verdict for each pair. The session's own test replaces the older ones from the groups' set-up."""
    results = []
    for group in report["Groups"]["Final"].each():
        for channel in group["ProgramSettings"]["SensingChannel"].each():
            results.append(channel["SensingSetup"]["ChannelSignalResult"])
    is_flagged: dict[tuple[str, str], bool] = {}
    for tested in (results, report["MostRecentInSessionSignalCheck"].each()):
        verdicts = filter(None, map(_signal_test, tested))
        for verdict in sorted(verdicts, key=lambda test: test.artifact):  # where groups disagree, the flag stands
            is_flagged[verdict.channel, verdict.sensing_pair] = verdict.artifact
    return [SignalTest(channel=side, sensing_pair=pair, artifact=flag) for (side, pair), flag in is_flagged.items()]


def _signal_test(result: JsonNode) -> SignalTest | None:
    name = result["Channel"].constant
    status = result["ArtifactStatus"].constant
    side = parse_side(name)
    contacts = parse_pair(name)
    if not (side and contacts and status.endswith("PRESENT")):
        return None
    return SignalTest(channel=side, sensing_pair=pair_levels(contacts), artifact=not status.endswith("NOT_PRESENT"))


def _group_settings(records: list[GroupRecord]) -> list[GroupSetting]:
    settings = []
    for record in records:
        for letter, programs in sorted(record.groups.items()):
            for side, program in sorted(programs.items()):
                period = msgspec.structs.asdict(program.period(0.0, letter, "running"))
                del period["since"], period["delivery"]
                until_s = record.until_s if math.isfinite(record.until_s) else None
                settings.append(GroupSetting(until=until_s, channel=side, active=letter == record.active, **period))
    return settings


def _annotations(report: Report, clock: Clock, left_out: LeftOut) -> list[Annotation]:
    """Return a row for each symptom and side effect that was rated at a setting."""
    annotations = []
    for entry in report["Annotations"].each():
        side = hemisphere(entry["Hemisphere"].text)
        rated = [("Symptom", item) for item in entry["Symptoms"].each()]
        rated += [("SideEffect", item) for item in entry["SideEffects"].each()]
        if not (side and rated):
            left_out.add("annotation", "lack a side or a rating", max(len(rated), 1))
            continue
        program = read_fixed_program(entry["Program"].each() or [JsonNode()], entry)
        for prefix, item in rated:
            name = symptom_name(item[f"{prefix}Name"])
            if name is None:
                left_out.add("annotation name", "are missing or not the device's own words")
            annotation = Annotation(
                time=None if clock.fault(entry, "Date") else clock.time_s(entry, "Date"),
                channel=side,
                kind="symptom" if prefix == "Symptom" else "side-effect",
                name=name or "other",
                rating=_rating(item[f"{prefix}Rating"], left_out),
                contacts=program.contacts,
                amplitude_ma=program.amplitude_ma,
                rate_hz=program.rate_hz,
                pulse_width_us=program.pulse_width_us,
            )
            annotations.append(annotation)
        if entry["Date"] and clock.fault(entry, "Date"):
            left_out.add("annotation date", "are unreadable or impossible")
    return annotations


def _rating(field: JsonNode, left_out: LeftOut) -> int | None:
    if not field:
        return None
    match = re.fullmatch(r"(?:\w*_)?RATING_(NONE|\d{1,2})", field.constant)
    if match and match[1] == "NONE":
        return 0
    if match and int(match[1]) <= MAX_RATING:
        return int(match[1])
    left_out.add("annotation rating", "are unreadable or out of range")
    return None


def _threshold_shares(report: Report, clock: Clock, left_out: LeftOut) -> list[ThresholdShares]:
    """Return the device's own summary of the time spent below, between and above the thresholds."""
    summary = report["EventSummary"]
    shares = []
    for entry in summary["LfpAndAmplitudeSummary"].each():
        side = hemisphere(entry["Hemisphere"].text)
        if not side:
            left_out.add("group summary", "lack a side")
            continue
        row = ThresholdShares(
            since=clock.time_s(summary, "SessionStartDate"),
            until=clock.time_s(summary, "SessionEndDate"),
            channel=side,
            group=group_letter(entry["GroupId"]),
            below=_share(entry["BelowThresholdPercent"], "summary figure", left_out),
            between=_share(entry["BetweenThresholdPercent"], "summary figure", left_out),
            above=_share(entry["AboveThresholdPercent"], "summary figure", left_out),
            adapting=_share(entry["TimeAdaptiveRunningPercent"], "summary figure", left_out),
            mean_amplitude_ma=_figure(entry["AverageAmplitude"], math.inf, "summary figure", left_out),
        )
        shares.append(row)
    return shares
