"""Parse a column of dates and times as seconds since the epoch."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from betabus.methods.arrays import Floats
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.tables.cells import MISSING, Column, parse_numbers
from betabus.replay.readers.tables.date_formats import ZONE_NAME, normalise_dates
from betabus.replay.readers.tables.iso_times import fixed_iso_times_s

_EPOCH = pd.Timestamp(0, tz="UTC").as_unit("s")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-]\d{2,4}\b")
_COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}")  # 20250331143000
_STATES_ZONE = re.compile(r"(Z|UTC|GMT|:\d\d(\.\d+)? ?[-+]\d\d(:?\d\d)?)$", re.IGNORECASE)
_SECONDS_PER_UNIT = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60.0, "minutes": 60.0, "h": 3600.0}
SPREADSHEET_DAYS = (36_526, 73_051)  # 2000 to 2100, counted from 1899-12-30
SPREADSHEET_EPOCH = "1899-12-30"
SPREADSHEET_STEPS_MIN = (0.99, 60.1)  # a minute to an hour, with room for rounded day numbers
WHOLE_MINUTE_TOLERANCE = 0.02  # about a second
MIN_EPOCH_S = 1e8  # 1973; a number that is still later in a finer unit is taken to be in that unit
MINUTES_A_DAY = 1440
MONTHS = 12


def parse_times_s(column: Column, options: ReadOptions, notes: list[str]) -> Floats:
    """Return a column's times in seconds, with NaN for an empty cell.

    Text is read as dates. Numbers are in the unit that the column's name gives, or else in the one that their size
    suggests.
    """
    if not column.is_numeric() or all(map(_COMPACT.fullmatch, column.sample())):
        return _from_text(column, options, notes)
    numbers = parse_numbers(column)
    for word in re.findall(r"[^\W_]+", column.name.casefold()):
        if word in _SECONDS_PER_UNIT:
            return numbers * _SECONDS_PER_UNIT[word]
    if _is_spreadsheet_date(numbers):
        local = pd.to_datetime(pd.Series(numbers), unit="D", origin=SPREADSHEET_EPOCH).dt.round("s")
        return _localise(local, column, options, notes)
    for per_second in (1e9, 1e6, 1e3):  # an epoch time in a finer unit than seconds
        is_late = numbers > per_second * MIN_EPOCH_S
        if is_late.any() and np.nanmedian(numbers) > per_second * MIN_EPOCH_S:  # the median is the costly test
            return numbers / per_second
    return numbers


def as_date(cell: str) -> str:
    """Rewrite a spreadsheet's day number, or eight digits, as an ISO date. Other cells stay as they are."""
    day = re.fullmatch(r"(\d{5})([.,]0+)?", cell)
    if day and SPREADSHEET_DAYS[0] <= int(day[1]) <= SPREADSHEET_DAYS[1]:
        return str(np.datetime64(SPREADSHEET_EPOCH) + np.timedelta64(int(day[1]), "D"))
    return re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", cell)


def _is_spreadsheet_date(numbers: Floats) -> bool:
    """Tell whether numbers are a spreadsheet's days, with steps of whole minutes.

    Read as seconds, the same numbers would be a recording at an odd rate that starts ten hours in, which is unlikely.
    """
    is_known = np.isfinite(numbers)
    if (is_known & ((numbers < SPREADSHEET_DAYS[0]) | (numbers > SPREADSHEET_DAYS[1]))).any():
        return False
    known = np.unique(numbers[is_known])
    if len(known) < 2:
        return False
    step_min = float(np.median(np.diff(known))) * MINUTES_A_DAY
    shortest_min, longest_min = SPREADSHEET_STEPS_MIN
    return shortest_min <= step_min <= longest_min and abs(step_min - round(step_min)) < WHOLE_MINUTE_TOLERANCE


def _from_text(column: Column, options: ReadOptions, notes: list[str]) -> Floats:
    """Parse written dates and times. Those without a UTC offset are in the zone of `--timezone`."""
    clock_and_offset = fixed_iso_times_s(column.cells)
    if clock_and_offset:
        clock_s, offset_s = clock_and_offset
        if offset_s is not None:
            return (clock_s - offset_s).astype(np.float64)
        return _localise(pd.Series(clock_s.astype("datetime64[s]")), column, options, notes)
    column = replace(column, cells=["" if cell.casefold() in MISSING else cell for cell in column.cells])
    column = replace(column, cells=normalise_dates(column.cells, column.sample()))
    column = _without_zone_names(column, options)
    times = _parse_as_utc(column, options)
    if not any(_STATES_ZONE.search(cell) for cell in column.sample()):
        return _localise(times.dt.tz_localize(None), column, options, notes)
    for row, cell in enumerate(column.cells):
        if cell and cell[-1] != "Z" and not _STATES_ZONE.search(cell):
            raise column.error(row, "has no UTC offset while other rows do; write all times alike")
    return _seconds(times)


def _parse_as_utc(column: Column, options: ReadOptions) -> "pd.Series[pd.Timestamp]":
    """Parse all cells in the format of the first, and then each of those that did not fit it on its own."""
    text = pd.Series(column.cells, dtype=object)
    first = next((cell for cell in column.cells if cell), "")
    if re.match(r"\d{1,2}:\d\d", first):
        raise column.error(column.cells.index(first), "has no date; add a date column")
    day_first = _is_day_first(column, options)
    is_filled = text != ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when it falls back to reading cell by cell
        layout = "ISO8601"
        if not re.match(r"\d{4}-\d\d-\d\d", first):
            layout = guess_datetime_format(first, dayfirst=day_first) or "mixed"
        times = pd.to_datetime(text, format=layout, dayfirst=day_first, utc=True, errors="coerce")
        is_odd = times.isna() & is_filled
        if is_odd.any():
            again = pd.to_datetime(text[is_odd], format="mixed", dayfirst=day_first, utc=True, errors="coerce")
            times = times.where(~is_odd, again)
    unread = np.flatnonzero(~times.dt.year.between(1970, 2199) & is_filled)
    if len(unread):
        raise column.error(unread[0], "is not a date and time from 1970 to 2199; write it like 2025-03-31T14:30:00")
    return times


def _without_zone_names(column: Column, options: ReadOptions) -> Column:
    """Remove abbreviations such as CET. Many stand for several zones, so `--timezone` must say which is meant."""
    named = next(filter(ZONE_NAME.search, column.sample()), None)
    if not named:
        return column
    if options.timezone is None:
        raise column.error(column.cells.index(named), "abbreviates its time zone; give the zone with --timezone")
    return replace(column, cells=[ZONE_NAME.sub("", cell) for cell in column.cells])


def _is_day_first(column: Column, options: ReadOptions) -> bool:
    """Tell whether dates such as 03/04/2025 have the day first, by the option or else by a number over 12.

    With neither, dates with points have the day first, and others are refused.
    """
    sample = column.sample()
    if not sample or not _DAY_AND_MONTH.match(sample[0]):
        return False
    matches = [(row, match) for row, match in enumerate(map(_DAY_AND_MONTH.match, column.cells)) if match]
    proves_day_first = next((row for row, match in matches if int(match[1]) > MONTHS), None)
    proves_month_first = next((row for row, match in matches if int(match[2]) > MONTHS), None)
    day_first = options.day_first
    if day_first is None:
        if proves_day_first is None and proves_month_first is None and "." not in sample[0][:3]:
            raise column.error(matches[0][0], "may be day/month or month/day; give --day-first or --month-first")
        day_first = proves_month_first is None
    if day_first and proves_month_first is not None:
        raise column.error(proves_month_first, "cannot be read with the day first")
    if not day_first and proves_day_first is not None:
        raise column.error(proves_day_first, "cannot be read with the month first")
    return day_first


def _localise(local: "pd.Series[pd.Timestamp]", column: Column, options: ReadOptions, notes: list[str]) -> Floats:
    """Turn wall-clock times into seconds since the epoch, in the zone of `--timezone` or else in UTC."""
    if options.timezone is None:
        notes.append("its times name no time zone and are read as UTC; give the patient's with --timezone")
    # In the hour that a clock repeats, a time's first row is summer time.
    is_first = ~local.duplicated().to_numpy()
    times = local.dt.tz_localize(options.timezone or "UTC", ambiguous=is_first, nonexistent="NaT")
    skipped = np.flatnonzero(times.isna() & local.notna())
    if len(skipped):
        raise column.error(
            skipped[0], f"does not exist in {options.timezone}; if the device ignores clock changes, use --timezone UTC"
        )
    return _seconds(times)


def _seconds(times: "pd.Series[pd.Timestamp]") -> Floats:
    return np.asarray((times - _EPOCH).dt.total_seconds(), dtype=np.float64)
