"""Find the rows of totals and means that people add under a table."""

import re
from contextlib import suppress

import numpy as np

from betabus.replay.left_out import LeftOut
from betabus.replay.readers.tables.cells import MISSING, Column, looks_numeric, parse_numbers
from betabus.replay.readers.tables.date_formats import looks_like_date
from betabus.replay.readers.tables.rows import Rows
from betabus.schemas.errors import InputError

MAX_SUMMARY_ROWS = 12  # more than pandas' `describe` adds
ROUNDING = 1e-3  # a spreadsheet saves a mean as it shows it
_WORD = re.compile(r"[^\W\d_]{3}")
_SUMMARY = re.compile(
    r"(?i)\W*(grand |sub)?(totals?|sums?|mean|average|avg|median|min(imum)?|max(imum)?|count|n|sd|std|stdev|overall|all"
    r"|summe|gesamt\w*|ergebnis|mittel\w*|durchschnitt|anzahl|somme|moyenne|totale|suma|media|promedio|totaal"
    r"|gemiddeld\w*|aantal|mediaan|médiane|mediana|média|soma|somma|summa|medel\w*|razem|yhteensä|toplam)\b.*"
)


def without_totals(rows: Rows, left_out: LeftOut) -> Rows:
    """Leave out the last rows if they summarise the others."""
    stop = len(rows.cells)
    while stop > max(len(rows.cells) - MAX_SUMMARY_ROWS, 2) and _is_summary(rows, stop - 1):
        stop -= 1
    if stop == len(rows.cells):
        return rows
    left_out.add("row", "have totals or the like in place of a time", len(rows.cells) - stop)
    emptied_lines = [line for line in rows.emptied_lines if line < rows.lines[stop - 1]]
    return Rows(rows.cells[:stop], rows.lines[:stop], emptied_lines)


def _is_summary(rows: Rows, at: int) -> bool:
    """Tell whether a row summarises those above it.

    It does if it has a word such as `Total` under numbers or dates, or if it lacks its date and adds up. A line of
    nothing but words is a footer, and counts too.
    """
    row = rows.cells[at]
    if any(":" in cell and looks_like_date(cell) for cell in row):
        return False
    rows_above = rows.cells[max(at - MAX_SUMMARY_ROWS, 0) : at]
    date_place = None
    for place, cell in enumerate(row):
        above = [earlier[place] for earlier in rows_above if place < len(earlier)]
        is_under_dates = any(map(_is_date, above))
        is_label = _SUMMARY.fullmatch(cell) and cell.casefold() not in MISSING
        if is_label and (is_under_dates or any(map(looks_numeric, above))):
            return True
        if is_under_dates and _is_footer(row) and _WORD.search(cell):
            return True
        if is_under_dates and not re.search(r"\d", cell):
            date_place = place
    return date_place is not None and _adds_up(rows, at, date_place)


def _is_footer(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.casefold() not in MISSING]
    return bool(filled) and not any(looks_numeric(cell) or looks_like_date(cell) for cell in filled)


def _is_date(cell: str) -> bool:
    return looks_like_date(cell) and not looks_numeric(cell)


def _adds_up(rows: Rows, at: int, date_place: int) -> bool:
    """Tell whether the row's first number is the sum, the mean or another statistic of the dated rows above it."""
    row = rows.cells[at]
    place = next((place for place, cell in enumerate(row) if looks_numeric(cell)), None)
    if place is None:
        return False
    dated = [
        earlier
        for earlier in rows.cells[:at]
        if len(earlier) > max(place, date_place) and _is_date(earlier[date_place])
    ]
    cells = [earlier[place] for earlier in dated]
    try:
        values = parse_numbers(Column("", cells, range(len(cells))))
    except InputError:
        return False
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return False
    statistics = [known.sum(), known.mean(), known.std(), known.std(ddof=1)]
    if row[date_place]:  # without a label, these could as well be a value that has lost its time
        statistics += [np.median(known), known.min(), known.max(), len(known)]
    return any(np.isclose(stated, statistics, rtol=ROUNDING).any() for stated in _readings(row[place]))


def _readings(cell: str) -> list[float]:
    """Read a number with either decimal mark. A mean may be the only cell of its column that has one."""
    readings = []
    for mark in ".,":
        with suppress(InputError):
            readings += parse_numbers(Column("", [cell], [0], table_mark=mark)).tolist()
    return readings
