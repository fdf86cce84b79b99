"""Read back the table that `betabus export power` writes, with its patients, channels and time zones."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from betabus.replay.contents import Contents, ReadOptions, Timeline
from betabus.replay.readers.tables.cells import Column, parse_numbers
from betabus.replay.readers.tables.columns import all_columns, columns_at
from betabus.replay.readers.tables.rows import Rows
from betabus.replay.timelines import MAX_INTERVAL_S, MIN_INTERVAL_S, counted_timeline, with_missing_times
from betabus.schemas.base import LATEST_TIME_S, check_timezone, is_patient_id
from betabus.schemas.errors import InputError

REQUIRED = {"type", "patient", "channel", "interval_s", "time", "value"}
VALUE_TYPE = "power-values"
SEARCHED_ROWS = 20  # for the header, in case someone has added titles above it

Columns = dict[str, Column]


def export_header_row(rows: Rows) -> int | None:
    """Return where the header of an export is, or None if the table is no export."""
    return next((at for at, row in enumerate(rows.cells[:SEARCHED_ROWS]) if REQUIRED.issubset(_plain_names(row))), None)


def read_export(rows: Rows, header_row: int, options: ReadOptions) -> Contents:
    """Read each patient's timelines. `--patient` chooses one of several, or renames the only one."""
    header = _plain_names(rows.cells[header_row])
    columns = all_columns(rows._replace(cells=rows.cells[header_row:], lines=rows.lines[header_row:]), header)
    by_patient: defaultdict[str, list[int]] = defaultdict(list)
    other_rows = 0
    for row, kind in enumerate(columns["type"].cells):
        if kind.casefold() == VALUE_TYPE:
            by_patient[columns["patient"].cells[row]].append(row)
        elif kind.casefold() != "type":  # the header
            other_rows += 1
    if not by_patient:
        raise InputError(f"no row is of the type {VALUE_TYPE}; write the table with `betabus export power`")

    chosen = list(by_patient)
    if options.patient and len(chosen) > 1:
        if options.patient not in chosen:
            raise InputError(f"it holds {len(chosen)} patients, and {options.patient} is none of them")
        chosen = [options.patient]
    first, *others = (_patient(columns_at(columns, by_patient[patient])) for patient in chosen)
    first.other_patients = others
    first.left_out.add("row", "are no power values", other_rows)
    of_others = sum(len(patient_rows) for patient, patient_rows in by_patient.items() if patient not in chosen)
    first.left_out.add("row", "are of other patients", of_others)
    return first


def _plain_names(row: list[str]) -> list[str]:
    """Return a header's names as the export spells them, so that `Interval S` is `interval_s`."""
    return ["_".join(cell.casefold().replace("-", " ").split()) for cell in row]


def _patient(columns: Columns) -> Contents:
    patient = columns["patient"].cells[0].removeprefix("'")
    if not is_patient_id(patient):
        raise InputError(f"line {columns['patient'].lines[0]}: the patient is no pseudonym; correct it")
    contents = Contents(format="betabus export", patient=patient, timezone=_timezone(columns))
    by_channel: defaultdict[str, list[int]] = defaultdict(list)
    for row, channel in enumerate(columns["channel"].cells):
        if not channel:
            raise columns["channel"].error(row, "names no channel; add it or remove the row")
        by_channel[channel].append(row)
    for channel, rows in by_channel.items():
        timeline = _timeline(_unescaped(channel), columns_at(columns, rows), contents)
        if timeline:
            contents.timelines.append(timeline)
    return contents


def _unescaped(name: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name


def _timezone(columns: Columns) -> str | None:
    """Return the zone of the last row that has one."""
    cells = columns["timezone"].cells if "timezone" in columns else []
    for row in reversed(range(len(cells))):
        if cells[row]:
            try:
                check_timezone(cells[row])
            except ValueError:
                raise columns["timezone"].error(row, "is no time zone; write it like Europe/Berlin") from None
            return cells[row]
    return None


def _timeline(channel: str, columns: Columns, contents: Contents) -> Timeline | None:
    """Make one channel's timeline from its rows, or return None if they hold no value."""
    times_s = parse_numbers(columns["time"])
    untimed = np.flatnonzero(~np.isfinite(times_s))
    if len(untimed):
        raise columns["time"].error(int(untimed[0]), "is no time; add it or remove the row")
    stim_ma = None
    if "stim_ma" in columns and any(columns["stim_ma"].cells):
        stim_ma = parse_numbers(columns["stim_ma"])
    timeline = counted_timeline(contents, channel, times_s, parse_numbers(columns["value"]), stim_ma)
    if timeline is None:
        return None
    interval_s = float(np.median(parse_numbers(columns["interval_s"])))
    if MIN_INTERVAL_S <= interval_s <= MAX_INTERVAL_S:
        timeline = replace(timeline, interval_s=interval_s)
    if "missing_times" in columns:
        return _with_listed_missing_times(timeline, columns["missing_times"])
    return timeline


def _with_listed_missing_times(timeline: Timeline, listed: Column) -> Timeline:
    """Add the times without a value, which a cell lists with `|` between them."""
    lines = dict(zip(listed.cells, listed.lines, strict=True))  # every row of a message repeats its list
    for cell, line in lines.items():
        if cell:
            parts = [part.strip() for part in cell.split("|")]
            missing_s = parse_numbers(replace(listed, cells=parts, lines=[line] * len(parts)))
            timeline = with_missing_times(timeline, missing_s[(missing_s >= 0) & (missing_s <= LATEST_TIME_S)])
    return timeline
