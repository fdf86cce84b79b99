"""Read Medtronic Percept reports. Only numbers, times and the device's own constants are taken, never free text."""

import re
from dataclasses import replace
from pathlib import Path

from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.history import PERCEPT
from betabus.replay.identity import EXAMPLE_PATIENT, EXAMPLE_SERIAL, content_pseudonym, device_pseudonym
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock, read_clock, session_start_s
from betabus.replay.readers.percept.events import read_events
from betabus.replay.readers.percept.power import read_power_streams, with_power_streams
from betabus.replay.readers.percept.readout import read_readout
from betabus.replay.readers.percept.report import HEMISPHERES, Report
from betabus.replay.readers.percept.sections import count_unread_sections
from betabus.replay.readers.percept.signals import read_recordings, survey_start_s
from betabus.replay.readers.percept.starts import DATE, StreamStarts
from betabus.replay.readers.percept.surveys import read_surveys
from betabus.replay.readers.percept.therapy import read_log, read_therapy
from betabus.replay.readers.percept.timeline import read_timelines, timelines_as_written
from betabus.replay.readers.percept.timezones import read_timezone
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError

_PERSON_FIELDS = ("PatientId", "PatientDateOfBirth", "PatientFirstName", "PatientLastName")


def read(path: Path, options: ReadOptions) -> Contents:
    report = Report(path)
    contents = Contents(patient=_pseudonym(report), format=PERCEPT)
    if _is_unmasked(_serial(report)):
        contents.device = device_pseudonym(_serial(report).text)
    else:
        contents.device_problem = "its serial number is missing or masked, so its stimulator cannot be checked"
    clock = read_clock(report, contents.notes)
    contents.timezone = options.timezone or read_timezone(report, clock.read_at_s, contents.notes)
    _read_home_data(report, clock, contents)
    starts = StreamStarts(report, clock)
    _read_clinic_data(report, clock, starts, contents)
    count_unread_sections(report, contents.left_out)
    _check_has_data(contents)

    # Earlier releases read dates differently, and named their uploads by what they read. See `identity`.
    as_written = _as_written(report)
    contents.former_readings = [as_written]
    moves_streams = any(head.is_stray.any() or not head.is_dated for head in starts.power)
    if clock.correction.error_s or clock.correction.restores_dates or moves_streams:
        uncorrected = Contents(power_streams=as_written.power_streams)
        _read_home_data(report, read_clock(report, [], corrects=False), uncorrected)
        contents.former_readings.append(uncorrected)
    if not (contents.patient or options.patient):
        # From everything in the file, so that no rule about wrong values can rename a patient.
        events = read_events(report, Clock(None), LeftOut())
        timelines = as_written.timelines or contents.timelines
        contents.patient = content_pseudonym(replace(contents, timelines=timelines, events=events))
    return contents


def _read_home_data(report: Report, clock: Clock, contents: Contents) -> None:
    """Read what the device has kept since earlier sessions."""
    contents.timelines, wrong_values = read_timelines(report, clock, contents.left_out)
    contents.events = read_events(report, clock, contents.left_out)
    log = read_log(report, clock, contents.left_out)
    if log:
        contents.therapy = read_therapy(report, log, contents.timelines, wrong_values, contents.notes)
    readout = read_readout(report, clock, log.records if log else [], contents.left_out)
    contents.readouts = [readout] if readout else []


def _read_clinic_data(report: Report, clock: Clock, starts: StreamStarts, contents: Contents) -> None:
    """Read what was recorded in the session."""
    starts_s = [head.start_s for head in starts.power]
    strays = [head.is_stray for head in starts.power]
    contents.power_streams = read_power_streams(report, starts_s, contents.notes, contents.left_out, strays=strays)
    if not all(head.is_dated for head in starts.power):
        contents.notes.append("BrainSenseLfp: where a date is unreadable, the time is made up from the streams' order")
    recordings = read_recordings(report, starts, contents.notes, contents.left_out)
    contents.recordings = [with_power_streams(recording, contents.power_streams) for recording in recordings]
    session_s = session_start_s(report, clock)
    times_s = {side: survey_start_s(recordings, side) or session_s for side in HEMISPHERES}
    contents.surveys = read_surveys(report, times_s, contents.left_out)


def _as_written(report: Report) -> Contents:
    """Read the band power with every date and value as it stands, as the first release did."""
    starts_s = [entry[DATE].time_s or 0.0 for entry in report.entries("BrainSenseLfp")]
    streams = read_power_streams(report, starts_s, [], LeftOut())
    return Contents(timelines=timelines_as_written(report), power_streams=streams)


def _check_has_data(contents: Contents) -> None:
    if contents.timelines or contents.recordings or contents.power_streams:
        return
    if not (contents.surveys or contents.events or any(history.periods for history in contents.therapy)):
        raise InputError(
            "the report has no dated timeline values, signal, survey, event or therapy setting; "
            + "".join(f"{note}; " for note in contents.left_out.notes())
            + "export it with BrainSense data and its dates"
        )
    contents.notes.append("it has no timeline and no raw signal; `betabus inspect` shows what it has")


def _pseudonym(report: Report) -> str | None:
    """Derive a name that is the same for every report of one person's stimulator.

    A masked number is the same for everybody, so it gives no name.
    """
    serial = _serial(report)
    if serial.text == EXAMPLE_SERIAL:
        return EXAMPLE_PATIENT
    person = report["PatientInformation"].first("Final", "Initial")
    has_birth_date = re.match(r"(19|20)\d\d-", person["PatientDateOfBirth"].text)
    if not (_is_unmasked(serial) or (_is_unmasked(person["PatientId"]) and has_birth_date)):
        return None
    # The person's fields also keep the serial number, which is short, from being found by trying them all.
    return "p-" + fingerprint("percept", serial.text, *(person[name].text.casefold() for name in _PERSON_FIELDS))[:10]


def _serial(report: Report) -> JsonNode:
    return report.device()["NeurostimulatorSerialNumber"]


def _is_unmasked(number: JsonNode) -> bool:
    """Tell whether a number looks real: not all zeros, masking characters or one digit repeated."""
    return bool(re.search(r"[1-9]", number.text)) and not re.search(r"(?i)[█*?]|##|xx|(\d)\1{5}", number.text)
