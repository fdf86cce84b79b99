"""Find a table's header, cut it into columns, and tell what each is for."""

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
NAMED_COLUMNS = 20  # in an error that lists the choices
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")  # how a spreadsheet keeps a date alone


class TableLayout(NamedTuple):
    """A `TableLayout` names the columns that hold a table's times and its numbers."""

    header: list[str]
    times: list[str]  # one column, a date and a time of day, or none
    numeric: list[str]
    title_rows: int = 0


def find_layout(rows: Rows, options: ReadOptions, notes: list[str]) -> tuple[TableLayout, dict[str, Column]]:
    """Return a table's layout and its columns. Titles above the header are skipped."""
    first = _first_data_row(rows)
    header = _header_above(rows, first, options)
    columns = columns_of(rows._replace(cells=rows.cells[first:], lines=rows.lines[first:]), header)
    filled = [column for column in columns.values() if any(column.cells)]
    times = [require_column(filled, name, "--time-column") for name in options.time_columns] or _time_columns(filled)
    numeric = [column for column in filled if column not in times and column.is_numeric()]
    used = {column.name for column in times + numeric}
    for column in filled:
        if column.name not in used and any(map(looks_numeric, column.sample())):
            notes.append(f"column {column.name!r} is not read, because most of its cells are not numbers")
    if not options.channels:
        numeric = [column for column in numeric if not _is_counter(column)]
    if not numeric:
        raise InputError("no column holds numbers; expected a time column and power values, or samples")
    header_row = max((at for at in range(first) if rows.cells[at] == header), default=first)
    for at in range(header_row + 1, first):
        if any(map(looks_numeric, rows.cells[at])):  # and not a row of units
            notes.append(f"line {rows.lines[at]} is left out, because some of its cells are not numbers")
    layout = TableLayout(
        header=header,
        times=[column.name for column in times],
        numeric=[column.name for column in numeric],
        title_rows=first - 1 if header else first,
    )
    return layout, columns


def _first_data_row(rows: Rows) -> int:
    for at, row in enumerate(rows.cells):
        if _is_data(row, rows.cells[at + 1 : at + 2]):
            return at
    raise InputError("no row holds numbers; expected a time column and power values, or samples")


def _header_above(rows: Rows, first: int, options: ReadOptions) -> list[str]:
    """Return the header among the rows above the first row of data, or an empty list if there is none.

    It must be about as wide as the data. Rows that name a time come first, then those with two or more filled cells,
    and of equals the lowest.
    """
    asked = {name.strip().casefold() for name in options.time_columns}

    def names_time(row: list[str]) -> bool:
        return any(name_words(cell) & TIME_WORDS or cell.casefold() in asked for cell in row)

    def filled_up_to_two(row: list[str]) -> int:
        return min(sum(map(bool, row)), 2)

    wide_enough = [row for row in rows.cells[:first] if len(row) >= len(rows.cells[first]) - 1]
    candidates = [row for row in wide_enough if names_time(row)] or wide_enough
    return max(reversed(candidates), key=filled_up_to_two, default=[])


def columns_of(rows: Rows, header: list[str]) -> dict[str, Column]:
    """Return a table's columns, and refuse a table that holds several patients."""
    columns = all_columns(rows, header)
    for name, column in columns.items():
        if names_patient(name) and len(set(column.cells) - {""}) > 1:
            raise InputError(f"column {name!r} names several patients; save one file for each")
    return columns


def all_columns(rows: Rows, header: list[str]) -> dict[str, Column]:
    """Cut the rows into columns, by the header's names or else by number."""
    lines, cells = _transposed(rows, header)
    beyond_header = cells[len(header) :] if header else []
    for extra in beyond_header:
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
    return {name: replace(column, cells=cells_at(column.cells, rows), lines=lines) for name, column in columns.items()}


def row_times(
    columns: dict[str, Column], layout: TableLayout, options: ReadOptions, notes: list[str]
) -> tuple[Column, Floats]:
    """Return the time column, joined if it is a date and a time of day, and its times in seconds since the epoch.

    A row may lack its time only if it has no values either.
    """
    time = columns[layout.times[0]]
    if len(layout.times) > 1:
        date, clock = sorted((columns[name] for name in layout.times), key=_holds_clock_times)
        time = _joined(date, clock)
    times_s = parse_times_s(time, options, notes)
    for row in np.flatnonzero(~np.isfinite(times_s)).tolist():
        if any(columns[name].cells[row].casefold() not in MISSING for name in layout.numeric):
            raise time.error(row, "is no time, but the row has values; add the time or remove the row")
    return time, times_s


def _joined(date: Column, clock: Column) -> Column:
    """Join a column of dates and one of times of day. A row without a date stays empty."""
    cells = []
    for row, (day, time_of_day) in enumerate(zip(date.cells, clock.cells, strict=True)):
        if not day:
            cells.append("")
        elif time_of_day:
            cells.append(f"{as_date(_MIDNIGHT.sub('', day))} {time_of_day}")
        else:
            raise date.error(row, "has no time of day; add it or remove the row")
    return replace(date, cells=cells)


def require_column(columns: list[Column], name: str, option: str) -> Column:
    """Return the column that a command-line option names, in any letter case."""
    for column in columns:
        if column.name.casefold() == name.strip().casefold():
            return column
    choices = ", ".join(column.name for column in columns[:NAMED_COLUMNS])
    raise InputError(f"there is no column {name!r}; give {option} one of {choices}")


def name_words(name: str) -> set[str]:
    """Return the words of a column's name in lower case, so `leftPower_2` gives `left` and `power`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def names_patient(name: str) -> bool:
    """Tell whether a column's name is one such as `patient` or `Subject ID`."""
    return name_words(name) - {"id", "name"} in ({"patient"}, {"subject"})


def _transposed(rows: Rows, header: list[str]) -> tuple[Sequence[int], list[Sequence[str]]]:
    """Return the line numbers and the columns, without the rows that repeat the header, as joined files have."""
    if isinstance(rows.cells, PlainGrid):
        columns = rows.cells.columns()
        may_repeat_header = bool(header) and all(name in column for name, column in zip(header, columns, strict=False))
        if not may_repeat_header:
            return rows.lines, columns
    kept = [at for at, row in enumerate(rows.cells) if row != header]
    lines = [rows.lines[at] for at in kept]
    kept_rows = [rows.cells[at] for at in kept]
    return lines, list(zip_longest(*kept_rows, fillvalue=""))


def _is_data(row: list[str], next_rows: Sequence[list[str]]) -> bool:
    """Tell a row of data from a header or a title. `next_rows` holds the row below it, if there is one."""
    if any(name_words(cell) & TIME_WORDS for cell in row if not re.search(r"\d", cell)):
        return False
    if _is_numbered_header(row):
        return False
    filled = [cell for cell in row if cell.casefold() not in MISSING]
    is_full_width = all(len(row) >= len(following) - 1 for following in next_rows)
    values = sum(looks_numeric(cell) or looks_like_date(cell) for cell in filled)
    has_only_values = values > 0 and values == len(filled)
    # A bad first value must not turn its row into the header.
    heads_dates = any(_has_date_above_date(row, following) for following in next_rows)
    return is_full_width and (values > 1 or has_only_values or heads_dates)


def _is_numbered_header(row: list[str]) -> bool:
    """Tell whether a row is 0, 1, 2 …, as pandas heads an array. The cell above its index, if it has one, is empty."""
    if len(row) < 2:
        return False
    names = row if row[0] else row[1:]
    return names == [str(at) for at in range(len(names))]


def _has_date_above_date(row: list[str], following: list[str]) -> bool:
    if len(following) != len(row):
        return False
    return any(looks_like_date(cell) and looks_like_date(below) for cell, below in zip(row, following, strict=True))


def _time_columns(columns: list[Column]) -> list[Column]:
    """Return the column that gives the rows' times, or a date and a time of day, or nothing."""
    named = [column for column in columns if name_words(column.name) & TIME_WORDS]
    dated = [column for column in named if _holds_dates(column)]
    if not dated:
        dated = [column for column in columns if _holds_dates(column)]
    for column in dated:
        if any(":" in _MIDNIGHT.sub("", cell) for cell in column.sample()):  # it has the time of day too
            return [column]
    clocks = [column for column in columns if _holds_clock_times(column)]
    if clocks and not dated:  # the dates may be a spreadsheet's day numbers
        dated = [column for column in named if column.is_numeric()]
    if dated:
        return dated[:1] + clocks[:1]
    return named[:1]


def _holds_dates(column: Column) -> bool:
    return not column.is_numeric() and _is_mostly(column, looks_like_date)


def _holds_clock_times(column: Column) -> bool:
    return _is_mostly(column, _CLOCK.match)


def _is_mostly(column: Column, holds: Callable[[str], object]) -> bool:
    sample = column.sample()
    return 2 * sum(bool(holds(cell)) for cell in sample) > len(sample)


def _is_counter(column: Column) -> bool:
    """Tell whether a column of numbers is no measurement, but a row count, a second time or a patient's number."""
    words = name_words(column.name)
    if words & TIME_WORDS or words & {"patient", "subject"}:
        return True
    return bool(words & COUNTER_WORDS) and bool(np.all(np.diff(parse_numbers(column)) == 1))
