"""Read a table of when the patient slept. Each row has a start, an end or a duration, and a state."""

import itertools
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.tables.cells import MISSING, Column
from betabus.replay.readers.tables.delimited import read_rows
from betabus.replay.readers.tables.times import SPREADSHEET_DAYS, parse_times_s
from betabus.schemas.errors import InputError

_STATES = {
    "sleep": re.compile(r"(a?sleep(ing)?|(sleep stage )?(n?[1-4]|n?rem|r)|(light|deep) sleep)"),
    "wake": re.compile(r"(a?wake|waking|wakefulness|(sleep stage )?w)"),
}
_ASLEEP = dict.fromkeys(("1", "yes", "true"), "sleep") | dict.fromkeys(("0", "no", "false"), "wake")
_UNSCORED = MISSING | {"?", "sleep stage ?", "unknown", "unscored", "artifact", "artefact", "movement"}
_TITLES = {
    "duration": {"duration", "length"},
    "end": {"end", "stop", "offset", "to", "until"},
    "start": {"start", "onset", "begin", "from", "time", "timestamp"},
}
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
EARLIEST_DATE_S = 1e8  # a smaller number counts from the recording's start
OVERLAP_TOLERANCE_S = 0.01


class SleepLabel(NamedTuple):
    start_s: float
    end_s: float
    state: str  # sleep or wake


def read_sleep_labels(path: Path, options: ReadOptions, recording_start_s: float, notes: list[str]) -> list[SleepLabel]:
    """Return the labels in order, with touching ones of one state joined. Errors and notes start with the path."""
    file_notes: list[str] = []
    with path_in_errors(path):
        labels = _read(path, options, recording_start_s, file_notes)
    notes += [f"{path}: {note}" for note in dict.fromkeys(file_notes)]
    return labels


def _read(path: Path, options: ReadOptions, recording_start_s: float, notes: list[str]) -> list[SleepLabel]:
    columns = _columns(path)

    def seconds(column: Column) -> Floats:
        clocks = [_CLOCK.fullmatch(cell) for cell in column.cells]
        # Beside a recording that has a date, 22:30:00 could as well be the time of day.
        if all(clocks) and (not recording_start_s or column is columns.get("duration")):
            return np.array([_clock_s(clock) for clock in clocks if clock])
        values = parse_times_s(column, options, notes)
        unusable = np.flatnonzero(~np.isfinite(values))
        if len(unusable):
            raise column.error(unusable[0], "is not a time; fill it in")
        return values

    def times_s(column: Column) -> Floats:
        values = seconds(column)
        if len(values) > 1 and SPREADSHEET_DAYS[0] < values.min() < SPREADSHEET_DAYS[1] and np.ptp(values) < 10:
            raise column.error(0, "looks like a spreadsheet's number for a date; format the column as date and time")
        if values.max() < EARLIEST_DATE_S:
            return values + recording_start_s
        return values

    starts_s = times_s(columns["start"])
    if "end" in columns:
        ends_s = times_s(columns["end"])
    elif "duration" in columns:
        ends_s = starts_s + seconds(columns["duration"])
    else:  # each label lasts until the next begins
        order = np.argsort(starts_s, kind="stable")
        ends_s = np.empty(len(starts_s))
        ends_s[order] = np.append(starts_s[order][1:], math.inf)

    return _joined_labels(columns, starts_s, ends_s)


def _clock_s(clock: re.Match[str]) -> float:
    """Convert hours, minutes and seconds to seconds."""
    return float(np.dot([float(part) for part in clock.groups()], [3600, 60, 1]))


def _joined_labels(columns: dict[str, Column], starts_s: Floats, ends_s: Floats) -> list[SleepLabel]:
    """Make a label of each scored row, join those of one state that touch, and refuse those of two that overlap."""
    labels: list[SleepLabel] = []
    for row in np.argsort(starts_s, kind="stable"):
        start_s = float(starts_s[row])
        end_s = float(ends_s[row])
        cell = columns["state"].cells[row]
        if end_s < start_s:
            raise columns["start"].error(row, "is after the label's end; correct it, or give the end its own date")
        if cell.casefold() in _UNSCORED:
            continue
        state = _state(cell)
        if state is None:
            raise columns["state"].error(row, "is not a state; write sleep, wake, or a stage such as N2 or REM")
        last = labels[-1] if labels else SleepLabel(-math.inf, -math.inf, "")
        if state == last.state and start_s <= last.end_s + OVERLAP_TOLERANCE_S:
            labels[-1] = last._replace(end_s=max(end_s, last.end_s))
        elif start_s < last.end_s - OVERLAP_TOLERANCE_S:
            raise columns["start"].error(row, f"lies inside a label of {last.state}; remove the overlap")
        else:
            labels.append(SleepLabel(max(start_s, last.end_s), end_s, state))
    return labels


def _state(cell: str) -> str | None:
    if cell.isdigit():  # scoring systems number their stages differently
        return None
    return next((state for state, words in _STATES.items() if words.fullmatch(" ".join(cell.casefold().split()))), None)


def _columns(path: Path) -> dict[str, Column]:
    """Return the columns by role. With no header, the cells beside the state are the start and then the end."""
    rows = read_rows(path)
    header_row = next((at for at, row in enumerate(rows.cells[:20]) if _is_header(row)), -1)
    header = rows.cells[header_row] if header_row >= 0 else []
    body = rows.cells[header_row + 1 :]
    table = [
        Column(header[at] if at < len(header) else str(at + 1), cells, rows.lines[header_row + 1 :])
        for at, cells in enumerate(itertools.zip_longest(*body, fillvalue=""))
        if any(cells)
    ]
    table = [_spelled_out(column) for column in table]
    state = max(table, key=lambda column: sum(bool(_state(cell)) for cell in column.cells), default=None)
    if state is None or not any(map(_state, state.cells)):
        raise InputError("no column says sleep or wake; write rows such as 0,600,wake under start,end,state")
    others = [column for column in table if column is not state]
    roles = [_role(column.name) for column in others] if header else ["start", "end"]
    columns: dict[str, Column] = {}
    for role, column in zip(roles, others, strict=False):
        if role:
            columns.setdefault(role, column)
    if "start" not in columns or (not header and len(others) > 2):
        raise InputError("cannot tell which column is the start; add the header start,end,state")
    if date := next((column for column in others if column.name.casefold() == "date"), None):
        for role in {"start", "end"} & set(columns):
            cells = zip(date.cells, columns[role].cells, strict=True)
            dated = [f"{day} {cell}" if re.match(r"\d{1,2}:\d\d", cell) else cell for day, cell in cells]
            columns[role] = replace(columns[role], cells=dated)
    return columns | {"state": state}


def _spelled_out(column: Column) -> Column:
    """Turn the yes and no of a column named `asleep` into sleep and wake."""
    if column.name.casefold() not in ("sleep", "asleep"):
        return column
    return replace(column, cells=[_ASLEEP.get(cell.casefold(), cell) for cell in column.cells])


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and "start" in map(_role, row) and not any(cell[:1].isdigit() for cell in row)


def _role(title: str) -> str | None:
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))
    return next((role for role, titles in _TITLES.items() if words & titles), None)
