"""Read the text logs that a Summit RC+S keeps between sessions, such as `AppLog.txt`.

An entry begins with `LogEntry.Header` and has a line `Type.Field = value` for each field. The layout is the one that
Analysis-rcs-data and two other public readers expect; no real log was available.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from betabus.replay.contents import Contents, ReadOptions, StimulationSetting
from betabus.replay.folders import RCS_DATA, find_sibling
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.libraries import wall_clock_s
from betabus.replay.readers.rcs import settings
from betabus.replay.readers.rcs.device_state import PROGRAMS, UNUSED_PROGRAM
from betabus.replay.readers.rcs.packets import DEVICE_EPOCH_S
from betabus.replay.readers.rcs.therapy import HOLD_MA
from betabus.replay.readers.text import open_text
from betabus.replay.readers.utc_offsets import zone_of_offset

STATE_CHANGE = "AdaptiveTherapyStateChange"
UNUSED_MA = UNUSED_PROGRAM / 10  # the device counts in tenths
WHAT = "log entry"
_FIELD = re.compile(r"(\w+)\s*=\s*([^,=\s][^,=\n]*)")

Entry = dict[str, str]  # by the field's name, without its type


def read(path: Path, options: ReadOptions) -> Contents:
    """Read the amplitudes and the rate after each change of the adaptive state."""
    contents = Contents(format="Summit RC+S log")
    session = _session_file(path)
    utc_offset_h = None
    if session:
        contents.patient, contents.device = settings.pseudonyms(session)
        utc_offset_h = settings.utc_offset_h(session, contents.notes)
    if utc_offset_h is not None:
        contents.timezone = zone_of_offset(utc_offset_h)
    elif not options.timezone:
        contents.notes.append("its times name no time zone and are read as UTC; give the patient's with --timezone")

    for entry in _entries(path):
        if STATE_CHANGE not in entry.get("EventId", ""):
            contents.left_out.add(WHAT, "are no change of the adaptive state", is_routine=True)
            continue
        setting = _setting(entry, utc_offset_h, options)
        if setting:
            contents.stimulation.append(setting)
        else:
            contents.left_out.add(WHAT, "lack a time, a rate or an amplitude")
    contents.stimulation.reverse()  # the device lists the newest first, which also orders those of one second
    contents.stimulation.sort(key=lambda setting: setting.time_s)
    contents.notes.append("it is a log with no signal, so nothing is analysed; `betabus inspect` shows what it has")
    return contents


def _session_file(path: Path) -> Path | None:
    """Find a file of the session that fetched the log. The log lies beside it, or in a folder beside it."""
    for beside in (path.absolute(), path.absolute().parent):
        if not beside.name:  # the root has no siblings
            continue
        for name in (*RCS_DATA, "DeviceSettings.json"):
            candidate = find_sibling(beside, name)
            if candidate.is_file() and not candidate.is_symlink():
                return candidate
    return None


def _entries(path: Path) -> Iterator[Entry]:
    entry: Entry = {}
    with open_text(path) as file:
        for line in file:
            if "LogEntry.Header" in line and entry:
                yield entry
                entry = {}
            for name, value in _FIELD.findall(line):
                entry.setdefault(name, value.strip())
    if entry:
        yield entry


def _setting(entry: Entry, utc_offset_h: float | None, options: ReadOptions) -> StimulationSetting | None:
    """Read the stimulation after a change of state, or return None if the entry is incomplete."""
    fields = JsonNode(entry)
    rate_hz = fields["RateAtTimeOfModification"].positive
    amplitudes_ma = []
    for program in range(PROGRAMS):
        amplitude_ma = fields[f"Prog{program}AmpInMillamps"].number  # so spelled by the device
        is_unused = program > 0 and amplitude_ma == UNUSED_MA
        if amplitude_ma is not None and 0 <= amplitude_ma < HOLD_MA and not is_unused:
            amplitudes_ma.append(amplitude_ma)
        elif program == 0:
            return None
    if not (rate_hz and re.fullmatch(r"0x[0-9A-Fa-f]{1,8}", entry.get("Seconds", ""))):
        return None
    local_s = DEVICE_EPOCH_S + int(entry["Seconds"], 16)
    if options.timezone or utc_offset_h is None:
        time_s = wall_clock_s(datetime.fromtimestamp(local_s, UTC), options)
    else:
        time_s = local_s - 3600 * utc_offset_h
    return StimulationSetting(time_s, True, rate_hz, tuple(amplitudes_ma), ())
