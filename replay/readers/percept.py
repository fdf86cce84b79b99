"""The timeline of a Medtronic Percept session report.

Only the fields declared here are decoded, so names, birth dates and notes are never even read.
"""

import re
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct, field

from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.text import read_text
from betabus.replay.timelines import make_timeline
from betabus.schemas.base import check_timezone, fingerprint
from betabus.schemas.errors import InputError


class TrendValue(Struct, rename="pascal"):
    date_time: str | None = None
    lfp: float | None = field(default=None, name="LFP")
    amplitude_in_milli_amps: float | None = None


class Diagnostics(Struct):
    # Hemisphere, then day. MATLAB turns a list of one into an object.
    trends: dict[str, dict[str, list[TrendValue] | TrendValue]] = field(default={}, name="LFPTrendLogs")


class Device(Struct, rename="pascal"):
    neurostimulator_serial_number: str | None = None


class Report(Struct, rename="pascal"):
    device_information: dict[str, Device] | None = None
    diagnostic_data: Diagnostics | None = None
    programmer_timezone_id: str | None = None


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        report = msgspec.json.decode(read_text(path), type=Report, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"not a Percept session report: {error}") from None
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{error}; export the report again") from None
    if report.device_information is None and report.diagnostic_data is None:
        raise InputError("not a Percept session report: it has neither DeviceInformation nor DiagnosticData")

    contents = Contents(patient=_pseudonym(report), timezone=_timezone(report))
    if not (contents.timezone or options.timezone):
        contents.notes.append("it names no time zone, so days are in UTC; give the patient's with --timezone")
    for hemisphere, days in (report.diagnostic_data.trends if report.diagnostic_data else {}).items():
        channel = re.split(r"[._]", hemisphere)[-1].casefold() or "unnamed"
        entries = [entry for day in days.values() for entry in (day if isinstance(day, list) else [day])]
        table = np.array([(_time_s(e.date_time), e.lfp, e.amplitude_in_milli_amps) for e in entries], np.float64)
        table = table.reshape(-1, 3)
        dated = table[np.isfinite(table[:, 0])]
        if len(dated) < len(table):
            contents.notes.append(f"{len(table) - len(dated)} {channel} values have no readable date and are left out")
        if timeline := make_timeline(channel, dated[:, 0], dated[:, 1], dated[:, 2], contents.notes):
            contents.timelines.append(timeline)
    if not contents.timelines:
        raise InputError("the report has no dated timeline values (LFPTrendLogs); export it with BrainSense Timeline")
    return contents


def _time_s(text: str | None) -> float | None:
    try:
        time = datetime.fromisoformat((text or "").strip())
    except ValueError:
        return None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _timezone(report: Report) -> str | None:
    try:
        check_timezone(report.programmer_timezone_id)
    except ValueError:
        return None
    return report.programmer_timezone_id


def _pseudonym(report: Report) -> str | None:
    """The same for every report of one stimulator. A masked serial number is everybody's, so it gives none."""
    for device in (report.device_information or {}).values():
        if re.search(r"[1-9]", serial := (device.neurostimulator_serial_number or "").strip()):
            return "p-" + fingerprint("percept", serial)[:10]
    return None
