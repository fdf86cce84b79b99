"""Finds a table's header, and what its columns are for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.tables.cells import MISSING, Column, looks_numeric, parse_numbers, table_decimal_mark
from betabus.replay.readers.tables.date_formats import looks_like_date
from betabus.replay.readers.tables.plain_grid import PlainGrid, cells_at
from betabus.replay.readers.tables.rows import Rows
from betabus.replay.readers.tables.times import as_date, parse_times_s
from betabus.schemas.errors import InputError

TIME_WORDS = {"time", "times", "timestamp", "datetime", "date", "t", "epoch", "seconds", "utc", "zeit", "datum"}
TIME_WORDS |= {"uhrzeit", "zeitstempel", "heure", "fecha", "hora", "unix"}
COUNTER_WORDS = {"index", "id", "row", "unnamed", "sample", "n", "no"}
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")  # how a spreadsheet keeps a date alone


class TableLayout(NamedTuple):
    header: list[str]
    times: list[str]  # one column, a date and a time of day, or none
    numeric: list[str]
    title_rows: int = 0


def find_layout(rows: Rows, options: ReadOptions, notes: list[str]) -> tuple[TableLayout, dict[str, Column]]:
    """The header is the row above the first row of data. Titles above it are skipped."""
    first = next((at for at, row in enumerate(rows.cells) if _is_data(row, rows.cells[at + 1 : at + 2])), None)
    if first is None:
        raise InputError("no row holds numbers; expected a time column and power values, or samples")
    above = [row for row in rows.cells[:first] if len(row) >= len(rows.cells[first]) - 1]
    asked = {name.strip().casefold() for name in options.time_columns}
    naming_time = [
        row for row in above if any(name_words(cell) & TIME_WORDS or cell.casefold() in asked for cell in row)
    ]
    header = max(reversed(naming_time or above), key=lambda row: min(sum(map(bool, row)), 2), default=[])
    columns = columns_of(rows._replace(cells=rows.cells[first:], lines=rows.lines[first:]), header)
    filled = [each for each in columns.values() if any(each.cells)]
    times = [require_column(filled, name, "--time-column") for name in options.time_columns] or _time_columns(filled)
    numeric = [each for each in filled if each not in times and each.is_numeric()]
    used = {each.name for each in times + numeric}
    mixed = [each for each in filled if each.name not in used and any(map(looks_numeric, each.sample()))]
    notes += [f"column {each.name!r} is not read, because most of its cells are not numbers" for each in mixed]
    if not options.channels:
        numeric = [each for each in numeric if not _is_counter(each)]
    if not numeric:
        raise InputError("no column holds numbers; expected a time column and power values, or samples")
    title_rows = first - bool(header)
    header_row = max((at for at in range(first) if rows.cells[at] == header), default=first)
    for at in range(header_row + 1, first):
        if any(map(looks_numeric, rows.cells[at])):  # and not a row of units
            notes.append(f"line {rows.lines[at]} is left out, because some of its cells are not numbers")
    return TableLayout(header, [each.name for each in times], [each.name for each in numeric], title_rows), columns


def columns_of(rows: Rows, header: list[str]) -> dict[str, Column]:
    """Return the columns of a table that is one patient's."""
    columns = all_columns(rows, header)
    for name, column in columns.items():
        if name_words(name) - {"id", "name"} in ({"patient"}, {"subject"}) and len(set(column.cells) - {""}) > 1:
            raise InputError(f"column {name!r} names several patients; save one file for each")
    return columns


def all_columns(rows: Rows, header: list[str]) -> dict[str, Column]:
    """Cut the rows into columns, by the header's names or else by number."""
    lines, cells = _transposed(rows, header)
    for extra in cells[len(header) :] if header else []:
        if any(extra):
            line = next(line for line, cell in zip(lines, extra, strict=True) if cell)
            raise InputError(f"line {line}: more cells than the header has; quote cells that hold the separator")
    names = [name or f"unnamed {at}" for at, name in enumerate(header)] or [str(at) for at in range(len(cells))]
    columns: dict[str, Column] = {}
    for name, column in zip_longest(names, cells[: len(names)], fillvalue=("",) * len(lines)):
        if name in columns and any(column) and any(columns[str(name)].cells):
            raise InputError(f"two columns are named {name!r}; rename one")
        if name not in columns or any(column):
            columns[str(name)] = Column(str(name), column, lines)
    mark = table_decimal_mark(columns.values())
    return {name: replace(column, table_mark=mark) for name, column in columns.items()}


def columns_at(columns: dict[str, Column], rows: list[int]) -> dict[str, Column]:
    """Return some rows of each column."""
    all_lines = next(iter(columns.values())).lines
    lines = [all_lines[row] for row in rows]
    return {name: replace(each, cells=cells_at(each.cells, rows), lines=lines) for name, each in columns.items()}


def row_times(
    columns: dict[str, Column], layout: TableLayout, options: ReadOptions, notes: list[str]
) -> tuple[Column, Floats]:
    """The time column as one, and its times. A row may lack its time only if it has no values either."""
    time = columns[layout.times[0]]
    if layout.times[1:]:
        date, clock = sorted((columns[name] for name in layout.times), key=lambda each: _all(each, _CLOCK.match))
        pairs = zip(date.cells, clock.cells, strict=True)
        if untimed := [row for row, day in enumerate(date.cells) if day and not clock.cells[row]]:
            raise date.error(untimed[0], "has no time of day; add it or remove the row")
        time = replace(
            date, cells=[f"{as_date(_MIDNIGHT.sub('', day))} {at}" if day and at else day for day, at in pairs]
        )
    times_s = parse_times_s(time, options, notes)
    for row in np.flatnonzero(~np.isfinite(times_s)).tolist():
        if any(columns[name].cells[row].casefold() not in MISSING for name in layout.numeric):
            raise time.error(row, "is no time, but the row has values; add the time or remove the row")
    return time, times_s


def require_column(columns: list[Column], name: str, option: str) -> Column:
    for column in columns:
        if column.name.casefold() == name.strip().casefold():
            return column
    raise InputError(f"there is no column {name!r}; give {option} one of {', '.join(c.name for c in columns[:20])}")


def name_words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).casefold()))


def _transposed(rows: Rows, header: list[str]) -> tuple[Sequence[int], list[Sequence[str]]]:
    """Without the header, which joined files repeat."""
    if isinstance(rows.cells, PlainGrid):
        columns = rows.cells.columns()
        if not all(name in column for name, column in zip(header, columns, strict=False)) or not header:
            return rows.lines, columns
    kept = [at for at, row in enumerate(rows.cells) if row != header]
    return [rows.lines[at] for at in kept], list(zip_longest(*(rows.cells[at] for at in kept), fillvalue=""))


def _is_data(row: list[str], next_rows: Sequence[list[str]]) -> bool:
    if any(name_words(cell) & TIME_WORDS for cell in row if not re.search(r"\d", cell)):
        return False
    if len(row) > 1 and row[not row[0] :] == [str(at) for at in range(len(row) - (not row[0]))]:
        return False  # the header that pandas writes for an array, after its index if there is one
    filled = [cell for cell in row if cell.casefold() not in MISSING]
    is_full_width = all(len(row) >= len(following) - 1 for following in next_rows)
    values = sum(looks_numeric(cell) or looks_like_date(cell) for cell in filled)
    # A bad first value must not turn its row into the header.
    pairs = (pair for following in next_rows if len(following) == len(row) for pair in zip(row, following, strict=True))
    heads_dates = any(looks_like_date(cell) and looks_like_date(below) for cell, below in pairs)
    return is_full_width and (values > 1 or values == len(filled) > 0 or heads_dates)


def _time_columns(columns: list[Column]) -> list[Column]:
    """One column, or a date and a time of day."""
    timed = [each for each in columns if name_words(each.name) & TIME_WORDS]
    dated = [each for each in timed or columns if not each.is_numeric() and _all(each, looks_like_date)]
    dated = dated or [each for each in columns if not each.is_numeric() and _all(each, looks_like_date)]
    with_clock = [each for each in dated if any(":" in _MIDNIGHT.sub("", cell) for cell in each.sample())]
    clocks = [each for each in columns if _all(each, _CLOCK.match)]
    if not with_clock and (dates := dated or [each for each in timed if clocks and each.is_numeric()]):
        return dates[:1] + clocks[:1]
    return (with_clock or timed)[:1]


def _all(column: Column, holds: Callable[[str], object]) -> bool:
    sample = column.sample()
    return 2 * sum(bool(holds(cell)) for cell in sample) > len(sample)


def _is_counter(column: Column) -> bool:
    found = name_words(column.name)
    if found & TIME_WORDS or found & {"patient", "subject"}:
        return True
    return bool(found & COUNTER_WORDS) and bool(np.all(np.diff(parse_numbers(column)) == 1))
