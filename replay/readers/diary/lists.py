"""Read diaries that run down the page, with a row for each time or each date."""

from collections.abc import Callable
from datetime import datetime, time

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.diary import vocabulary
from betabus.replay.readers.diary.entries import Entries, When
from betabus.replay.readers.diary.grids import CODES_PROBLEM, is_score_name, moment_of
from betabus.replay.readers.diary.times import DAY, ClockSpan, clocks_in, is_date, parse_clock, parse_dates
from betabus.replay.readers.diary.vocabulary import is_negation, is_tick, kind_of, matches, state_of
from betabus.replay.readers.tables.cells import MISSING, Column, looks_numeric, parse_numbers
from betabus.schemas.events import EventKind

Days = list[datetime | None]
Whens = list[When | None]


def read_list(columns: list[Column], days: Days, options: ReadOptions, entries: Entries) -> None:
    """Read the columns beside the dates, each by what its name and its cells say."""
    columns = [column for column in columns if column.sample()]
    end = next((column for column in columns if matches(column.name, vocabulary.END)), None)
    clock = next((column for column in columns if column is not end and _is_row_time(column)), None)
    whens = _row_times(days, clock)
    if end:
        whens = _with_ends(whens, end, options)
    is_timed = clock is not None or any(day.time() != time() for day in days if day)

    columns = [column for column in columns if column is not end and column is not clock]
    conditions = _conditions(columns, len(days))
    columns = _read_long_scores(columns, days, conditions, entries)
    columns = [column for column in columns if is_score_name(column.name)]
    times_of_events = [column for column in columns if mostly(column, clocks_in)]
    has_dose_times = any(_kind_of_column(column) == "medication" for column in times_of_events)
    for column in columns:
        if column in times_of_events:
            _read_times_of_events(column, days, entries)
        elif is_timed and _holds_entries(column):
            _read_entries(column, whens, entries)
        elif column.is_numeric() and not (has_dose_times and matches(column.name, vocabulary.DOSE)):
            for day, condition, value in zip(days, conditions, parse_numbers(column).tolist(), strict=True):
                if day:
                    entries.add_score(day, column.name + condition, value)


def mostly(column: Column, holds: Callable[[str], object]) -> bool:
    """Tell whether a condition holds for more than half of a sample of the column's cells."""
    sample = column.sample()
    return 2 * sum(bool(holds(cell)) for cell in sample) > len(sample)


def _is_row_time(column: Column) -> bool:
    """Tell the time of a row from a column such as `Dose time` or `OFF time (h)`, which is an entry of its own."""
    if _kind_of_column(column) or matches(column.name, r"(.* )?(on|off|duration)( .*)?"):
        return False
    is_named = matches(column.name, vocabulary.CLOCK)
    return mostly(column, lambda cell: parse_clock(cell, is_time_column=is_named))


def _row_times(days: Days, clock: Column | None) -> Whens:
    """Combine each row's date with its time of day, if the table has a column for that."""
    if clock is None:
        return [When(day) if day else None for day in days]
    whens: Whens = []
    for row, (day, cell) in enumerate(zip(days, clock.cells, strict=True)):
        if day is None or cell.casefold() in MISSING:
            whens.append(None)
            continue
        before = whens[-1] if whens and days[row - 1] == day else None
        whens.append(moment_of(day, _span(clock, row), before.start if before else None))
    return whens


def _span(column: Column, row: int) -> ClockSpan:
    span = parse_clock(column.cells[row], is_time_column=True)
    if span is None:
        raise column.error(row, "is not a time of day; write it like 14:30")
    return span


def _with_ends(whens: Whens, end: Column, options: ReadOptions) -> Whens:
    """Add each row's end. A time of day that is earlier than the start lies on the next day."""
    dated = None
    if mostly(end, is_date):
        dated = parse_dates(end, options)
    ended: Whens = []
    for row, when in enumerate(whens):
        if when is None or end.cells[row].casefold() in MISSING:
            ended.append(when)
        elif dated:
            ended.append(When(when.start, dated[row]))
        else:
            same_day = moment_of(when.start, _span(end, row), None).start
            ended.append(When(when.start, when.start + (same_day - when.start) % DAY))
    return ended


def _conditions(columns: list[Column], rows: int) -> list[str]:
    """Return what each row adds to a score's name, so that examinations on and off medication are not averaged."""
    conditions = [""] * rows
    for column in columns:
        subject = next((name for name, pattern in vocabulary.CONDITIONS.items() if matches(column.name, pattern)), None)
        for row, cell in enumerate(column.cells):
            if subject and state_of(cell) in ("on", "off"):
                conditions[row] += f", {subject} {state_of(cell)}"
    return conditions


def _read_long_scores(columns: list[Column], days: Days, conditions: list[str], entries: Entries) -> list[Column]:
    """Read a column of scores' names beside one of their values, and return the other columns."""
    names = next(
        (column for column in columns if matches(column.name, vocabulary.SCORE_NAME) and not column.is_numeric()), None
    )
    values = next(
        (column for column in columns if matches(column.name, vocabulary.SCORE_VALUE) and column.is_numeric()), None
    )
    if names is None or values is None:
        return columns
    numbers = parse_numbers(values).tolist()
    for day, name, condition, value in zip(days, names.cells, conditions, numbers, strict=True):
        if day and is_score_name(name):
            entries.add_score(day, name + condition, value)
    return [column for column in columns if column is not names and column is not values]


def _kind_of_column(column: Column) -> EventKind | None:
    if matches(column.name, vocabulary.DOSE):
        return "medication"
    return kind_of(column.name)


def _read_times_of_events(column: Column, days: Days, entries: Entries) -> None:
    """Read a column such as `Dose 1` or `Bedtime`, whose cells are times of day."""
    kind = _kind_of_column(column)
    for day, cell, line in zip(days, column.cells, column.lines, strict=True):
        if day is None or cell.casefold() in MISSING:
            continue
        clocks = clocks_in(cell)
        if kind is None or not clocks:
            entries.unread_lines.append(line)
            continue
        for clock in clocks:
            moment = moment_of(day, ClockSpan(clock), None).start
            is_after_midnight = kind == "sleep" and clock < DAY / 4  # a day's bedtime of 0:30 is on the next date
            entries.marks.add((moment + DAY if is_after_midnight else moment, kind))


def _holds_entries(column: Column) -> bool:
    """Tell whether a column says what happened at its rows' times. Otherwise it may be a score."""
    if matches(column.name, vocabulary.DOSE) or matches(column.name, vocabulary.STATE) or not column.is_numeric():
        return True
    names_entry = state_of(column.name) or kind_of(column.name)
    return bool(names_entry) and all(is_tick(cell) or is_negation(cell) for cell in set(column.cells) - MISSING)


def _read_entries(column: Column, whens: Whens, entries: Entries) -> None:
    """Enter the states, doses and events that a column gives at its rows' times."""
    is_dose = matches(column.name, vocabulary.DOSE)
    for row, (when, cell) in enumerate(zip(whens, column.cells, strict=True)):
        line = column.lines[row]
        if cell.casefold() in MISSING:
            continue
        if when is None:
            entries.unread_lines.append(line)
        elif matches(column.name, vocabulary.STATE) and looks_numeric(cell):
            raise column.error(row, CODES_PROBLEM)
        elif state_of(cell):
            if not is_dose:  # `Medication state: off` is how an examination was made
                entries.add_text(when, cell, line)
        elif is_dose:
            doses = entries.missed if is_negation(cell) else entries.marks
            doses.add((when.start, "medication"))
        elif not is_negation(cell):
            entries.add_text(when, column.name if is_tick(cell) else cell, line)
