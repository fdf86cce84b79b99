"""Find the layout of each sheet of a diary, and read it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from itertools import dropwhile, islice
from pathlib import Path

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.diary import vocabulary
from betabus.replay.readers.diary.diary import Diary
from betabus.replay.readers.diary.entries import Entries, without_overlaps
from betabus.replay.readers.diary.grids import read_clock_columns, read_date_columns
from betabus.replay.readers.diary.lists import mostly, read_list
from betabus.replay.readers.diary.pages import with_dates_of_pages
from betabus.replay.readers.diary.times import is_date, parse_clock, parse_dates
from betabus.replay.readers.diary.vocabulary import matches
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.replay.readers.tables.cells import Column
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.named_columns import MAX_TITLE_ROWS, columns_below
from betabus.replay.readers.tables.rows import Row, Rows, collect_rows
from betabus.replay.readers.tables.workbook import KIND, is_workbook, workbook_rows
from betabus.schemas.errors import InputError

MAX_ROWS = 100_000  # over five years of half hours
MAX_SHEETS = 50
NO_TABLE = "no dates were found; give the table a header, and a column `date`"
NO_ENTRIES = "no state, dose, symptom or score was found; add a column such as `state`, `dose` or `MDS-UPDRS III`"


def read_diary(paths: Iterable[Path], options: ReadOptions) -> Diary:
    """Read one patient's diaries and score tables, with every sheet of a workbook.

    Of the options, `timezone` and `day_first` say how to read times, and `patient` chooses among several patients.
    """
    diary = Diary()
    for path in paths:
        with path_in_errors(path):
            parts = _read_workbook(path, options) if is_workbook(path) else [_read_text(path, options)]
        for part in parts:
            diary.spells += part.spells
            diary.marks += part.marks
            diary.scores += part.scores
            diary.notes += [f"{path}: {note}" for note in part.notes]
    return Diary(without_overlaps(diary.spells), sorted(set(diary.marks)), sorted(diary.scores), diary.notes)


class _NoDiary(InputError):
    """`_NoDiary` means that the sheet is something else, such as a cover."""


def _read_text(path: Path, options: ReadOptions) -> Diary:
    return _read_sheet(delimited_rows(path), options)


def _read_workbook(path: Path, options: ReadOptions) -> list[Diary]:
    path.stat()  # a missing file is not a damaged workbook
    next(workbook_rows(path, "1", []), None)  # checks the size before the workbook is opened here
    with (
        translate_library_errors(KIND),
        closing(import_optional("openpyxl").load_workbook(path, read_only=True)) as book,
    ):
        titles = [sheet.title for sheet in book.worksheets]
    if len(titles) > MAX_SHEETS:
        raise InputError(f"it has {len(titles)} sheets, over the limit of {MAX_SHEETS}; split it")
    diaries = []
    passed_over = []
    for number, title in enumerate(titles, start=1):
        try:
            diaries.append(_read_sheet(workbook_rows(path, title, []), options))
        except _NoDiary as error:
            passed_over.append(f"sheet {number} is not read: {error}")
        except InputError as error:
            raise InputError(f"sheet {number}: {error}") from None
    if not diaries:
        raise InputError(passed_over[0])
    return [*diaries, Diary(notes=passed_over)]


def _read_sheet(lines: Iterator[Row], options: ReadOptions) -> Diary:
    limited = list(islice((line for line in lines if any(line[1])), MAX_ROWS + 1))
    if len(limited) > MAX_ROWS:
        raise InputError(f"it is over the limit of {MAX_ROWS:,} rows; split it")
    if not limited:
        raise _NoDiary("it has no rows")
    rows = collect_rows(with_dates_of_pages(limited))
    at = _header_row(rows)
    has_date_columns = any(map(is_date, rows.cells[at]))
    if not has_date_columns:
        rows = _without_units_and_totals(rows, at)
    columns = columns_below(_rows_of_patient(rows, at, options.patient), at, of_many_patients=True)

    entries = Entries()
    if has_date_columns:
        read_date_columns(columns, rows.lines[at], options, entries)
    else:
        dates = _date_column(columns)
        days = _filled_down(parse_dates(dates, options))
        others = [column for column in columns if column is not dates]
        if sum(parse_clock(column.name) is not None for column in others) > 1:
            read_clock_columns(others, days, entries)
        else:
            # In a bare list of times, their column's name says what happened.
            read_list(others or [replace(dates, cells=["x"] * len(days))], days, options, entries)
    diary = entries.as_diary(options.timezone or "UTC")
    if not (diary.spells or diary.marks or diary.scores):
        raise _NoDiary(NO_ENTRIES)
    return diary


def _header_row(rows: Rows) -> int:
    """Find the header below any titles, which may hold dates of their own."""
    top = list(rows.cells[: MAX_TITLE_ROWS + 1])
    dated = [_date_positions(row) for row in top]
    filled = [sum(map(bool, row)) for row in top]
    above_dates = [at for at in range(len(top) - 1) if dated[at + 1] and not dated[at]]
    for above in above_dates:
        for at in (above, max(above - 1, 0)):  # a row of units may lie between
            names = [name for column, name in enumerate(top[at]) if column in dated[above + 1]]
            if not dated[at] and any(matches(name, f"{vocabulary.DATE}|{vocabulary.CLOCK}") for name in names):
                return at
    last_dated = max((at for at in range(len(top)) if dated[at]), default=len(top))
    if last_dated < len(top) - 1 and len(dated[last_dated]) >= filled[last_dated] - 2 and dated[last_dated][0] > 0:
        return last_dated  # the dates run across the page
    for at in reversed(above_dates):  # with no telling name, the header is a row about as full as the next
        if filled[at] >= filled[at + 1] - 1:
            return at
    raise _NoDiary(NO_TABLE)


def _date_positions(row: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(row) if is_date(cell)]


def _rows_of_patient(rows: Rows, at: int, patient: str | None) -> Rows:
    """Keep this patient's rows of a table that names several."""
    header = rows.cells[at]
    column = next((number for number, name in enumerate(header) if matches(name, vocabulary.PATIENT)), None)
    if column is None:
        return rows
    owners: list[str] = []
    current = ""
    for row in rows.cells[at + 1 :]:
        named = ""
        if column < len(row) and row != header:
            named = row[column].casefold()
        current = named or current  # an empty cell repeats the one above
        owners.append(current)
    named_owners = [owner for owner in owners if owner]
    wanted = (patient or "").casefold()
    is_row_number = matches(header[column], "id|record( id)?") and len(set(named_owners)) == len(named_owners)
    if len(set(named_owners)) <= 1 or (is_row_number and wanted not in named_owners):
        return rows
    if wanted not in named_owners:
        raise InputError(f"column {header[column]!r} names several patients, but not {patient}; keep only their rows")
    kept = [*range(at + 1), *(at + 1 + number for number, owner in enumerate(owners) if owner == wanted)]
    return Rows([rows.cells[number] for number in kept], [rows.lines[number] for number in kept], [])


def _without_units_and_totals(rows: Rows, at: int) -> Rows:
    """Drop the rows before the first date, and those that sum up a table, which would take the date above them."""
    numbered = list(zip(rows.lines, rows.cells, strict=True))
    dated = dropwhile(lambda numbered_row: not any(map(is_date, numbered_row[1])), numbered[at + 1 :])
    body = [(line, row) for line, row in dated if not matches(row[0], vocabulary.TOTAL)]
    return collect_rows(numbered[: at + 1] + body)


def _date_column(columns: list[Column]) -> Column:
    dated = [column for column in columns if mostly(column, is_date)]
    usable = [column for column in dated if not matches(column.name, vocabulary.OTHER_DATE)]
    if not usable:
        raise _NoDiary(NO_TABLE)
    return next((column for column in usable if matches(column.name, vocabulary.DATE)), usable[0])


def _filled_down(days: list[datetime | None]) -> list[datetime | None]:
    """Give a row without a date the one above it, as merged cells mean."""
    filled = []
    last = None
    for day in days:
        last = day or last
        filled.append(last)
    return filled
