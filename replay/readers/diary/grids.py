"""Read diaries that are laid out across the page, with times of day or dates in the header."""

from datetime import datetime

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.diary import vocabulary
from betabus.replay.readers.diary.entries import Entries, When
from betabus.replay.readers.diary.times import ClockSpan, is_date, parse_clock, parse_dates, run_on
from betabus.replay.readers.diary.vocabulary import is_negation, is_tick, matches, state_of
from betabus.replay.readers.tables.cells import MISSING, Column, looks_numeric, parse_numbers
from betabus.schemas.errors import InputError

CODES_PROBLEM = "is a code, which diaries use in different ways; write the state, such as asleep, off or on"


def read_clock_columns(columns: list[Column], days: list[datetime | None], entries: Entries) -> None:
    """Read a column for each time of day. A row is a day, or with a label such as OFF, one state of a day."""
    spans = [parse_clock(column.name) for column in columns]
    others = [column for column, span in zip(columns, spans, strict=True) if not span]
    for row, day in enumerate(days):
        if day is None:
            continue
        label = next((other.cells[row] for other in others if _names_entry(other.cells[row])), "")
        previous = None
        for column, span in zip(columns, spans, strict=True):
            if span:
                when = moment_of(day, span, previous)
                previous = when.start
                _add_cell(entries, when, column, row, label)


def read_date_columns(columns: list[Column], header_line: int, options: ReadOptions, entries: Entries) -> None:
    """Read a column for each date. A row is a time of day, or a score."""
    dated = [column for column in columns if is_date(column.name)]
    labels = next((column for column in columns if column not in dated and column.sample()), None)
    if labels is None:
        raise InputError(f"line {header_line}: no column says what the rows are; add their times or the scores' names")
    header = Column("the header", [column.name for column in dated], [header_line] * len(dated))
    spans = [parse_clock(cell, is_time_column=matches(labels.name, vocabulary.CLOCK)) for cell in labels.cells]
    score_rows = [row for row, span in enumerate(spans) if not span and is_score_name(labels.cells[row])]
    for column, day in zip(dated, parse_dates(header, options), strict=True):
        if day is None:
            continue
        previous = None
        for row, span in enumerate(spans):
            if span:
                when = moment_of(day, span, previous)
                previous = when.start
                _add_cell(entries, when, column, row, label="")
        rows = [row for row in score_rows if looks_numeric(column.cells[row])]
        cells = [column.cells[row] for row in rows]
        numbers = Column(column.name, cells, [column.lines[row] for row in rows], column.table_mark)
        for row, value in zip(rows, parse_numbers(numbers).tolist(), strict=True):
            entries.add_score(day, labels.cells[row], value)


def moment_of(day: datetime, span: ClockSpan, previous: datetime | None) -> When:
    """Place a time of day on this date, or on the next if the `previous` entry leads past midnight."""
    midnight = day.replace(hour=0, minute=0, second=0, microsecond=0)
    start = run_on(midnight, span.start, previous)
    return When(start, None if span.end is None else start + span.end - span.start)


def is_score_name(name: str) -> bool:
    """Tell a score from a number that identifies someone, or counts the rows."""
    is_other = any(matches(name, pattern) for pattern in (vocabulary.PRIVATE, vocabulary.COUNTER, vocabulary.REMARK))
    return bool(name) and not is_other


def _names_entry(cell: str) -> bool:
    return bool(state_of(cell) or vocabulary.kind_of(cell))


def _add_cell(entries: Entries, when: When, column: Column, row: int, label: str) -> None:
    """Enter one cell. In a row with a label such as OFF, a tick or a number stands for that label."""
    cell = column.cells[row]
    if cell.casefold() in MISSING or (label and is_negation(cell)):
        return
    if label and (is_tick(cell) or looks_numeric(cell)):
        cell = label
    elif looks_numeric(cell):
        raise column.error(row, CODES_PROBLEM)
    entries.add_text(when, cell, column.lines[row])
