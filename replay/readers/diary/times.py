"""Parse a diary's dates and times of day, as times on the patient's wall clock."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.tables.cells import MISSING, Column
from betabus.replay.readers.tables.date_formats import looks_like_date
from betabus.replay.readers.tables.times import SPREADSHEET_DAYS, SPREADSHEET_EPOCH, as_date, parse_times_s

DAY = timedelta(days=1)
NEXT_ROW = timedelta(hours=2)  # rows this close across midnight are one diary day that runs on into the night

_CLOCK = re.compile(
    r"(?:1899-12-3[01]T|1900-01-01T)?(?P<hour>\d\d?)"
    r"(?:(?P<mark>[:.h])(?P<minute>[0-5]\d)(?::\d\d(?:\.\d+)?)?)? ?(?P<suffix>[ap]\.?m\.?|h|uhr)?",
    re.IGNORECASE,
)
_NAMED_HOURS = {"midnight": 0, "noon": 12}
_STATES_ZONE = re.compile(r"(Z|(UTC|GMT)([-+][\d:]+)?|:\d\d(\.\d+)? ?[-+]\d\d(:?\d\d)?)$", re.IGNORECASE)
_RANGE = re.compile(r"\s*(?:[-–—]|\bto\b|\bbis\b)\s*")


class ClockSpan(NamedTuple):
    """A `ClockSpan` holds times since midnight. The end is None unless the cell gives a range."""

    start: timedelta
    end: timedelta | None = None


def parse_clock(cell: str, *, is_time_column: bool = False) -> ClockSpan | None:
    """Read `8:30`, `8:30 pm` or `08:00-08:30`. In a column of times, `8.30`, `0830` and `8` count too."""
    cell = " ".join(cell.split())
    whole = _since_midnight(cell, is_time_column)
    if whole is not None:
        return ClockSpan(whole)
    parts = _RANGE.split(cell)
    if len(parts) != 2:
        return None
    start = _since_midnight(parts[0], is_time_column)
    end = _since_midnight(parts[1], is_time_column)
    if start is None or end is None:
        return None
    if re.search(r"(?i)m\.?$", parts[1]) and not re.search(r"(?i)m\.?$", parts[0]):  # 1:00-1:30 pm
        start = (end - (end - start) % (DAY / 2)) % DAY
    return ClockSpan(start, start + (end - start) % DAY)


def clocks_in(cell: str) -> list[timedelta]:
    """Read a list of times, such as `7:00, 11:00, 15:00`. It is empty if the cell holds anything else."""
    spans = [parse_clock(part) for part in re.split(r"\s*[,;/]\s*|(?<=\d) +(?=\d)", cell)]
    if all(spans):
        return [span.start for span in spans if span]
    return []


def run_on(day: datetime, clock: timedelta, previous: datetime | None) -> datetime:
    """Return the moment on this day, or on the next if the entry before it, of the same date, leads past midnight."""
    moment = day + clock
    if previous is not None and timedelta(0) <= moment + DAY - previous <= NEXT_ROW:
        return moment + DAY
    return moment


def is_date(cell: str) -> bool:
    return looks_like_date(_as_text_date(cell))


def parse_dates(column: Column, options: ReadOptions) -> list[datetime | None]:
    """Read dates, with their times if they have any. An empty cell gives None."""
    cells = [_as_text_date(cell) for cell in column.cells]
    for row, cell in enumerate(cells):
        if cell.casefold() not in MISSING and not looks_like_date(cell):
            raise column.error(row, "is not a date; write it like 2025-03-31")
    # Read as UTC, a time without a zone stays as the clock showed it, even in the hour that summer time skips.
    times_s = parse_times_s(replace(column, cells=cells), replace(options, timezone="UTC"), [])
    moments: list[datetime | None] = []
    for cell, time_s in zip(cells, times_s.tolist(), strict=True):
        if np.isnan(time_s):
            moments.append(None)
            continue
        zone: tzinfo = UTC
        if _STATES_ZONE.search(cell):
            zone = ZoneInfo(options.timezone or "UTC")
        moments.append(datetime.fromtimestamp(time_s, zone).replace(tzinfo=None))
    return moments


def _as_text_date(cell: str) -> str:
    """Rewrite a spreadsheet's serial number as a date, with its time of day. Other cells stay as they are."""
    serial = re.fullmatch(r"\d{5}[.,]\d+", cell)
    if serial and SPREADSHEET_DAYS[0] <= int(cell[:5]) <= SPREADSHEET_DAYS[1]:
        minutes = round(float(cell.replace(",", ".")) * 1440)
        return (datetime.fromisoformat(SPREADSHEET_EPOCH) + timedelta(minutes=minutes)).isoformat()
    return as_date(cell)


def _since_midnight(text: str, is_time_column: bool) -> timedelta | None:
    """Parse one time of day, or return None if the text is not one."""
    if text.casefold() in _NAMED_HOURS:
        return timedelta(hours=_NAMED_HOURS[text.casefold()])
    if is_time_column and re.fullmatch(r"0[.,](\d|25|75|\d{3,})", text):  # a spreadsheet's share of a day
        return timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    if is_time_column:
        text = re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", text)
    match = _CLOCK.fullmatch(text)
    if not match or not (is_time_column or match["suffix"] or match["mark"] in (":", "h")):
        return None
    hour = int(match["hour"])
    half = (match["suffix"] or "")[:1].lower()
    if half in ("a", "p") and hour <= 12:
        hour %= 12
        if half == "p":
            hour += 12
    clock = timedelta(hours=hour, minutes=int(match["minute"] or 0))
    return clock if clock <= DAY else None
