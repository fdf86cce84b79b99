"""Read diaries that are kept as on paper: a page a day, with the date above a table of times."""

from collections.abc import Iterator

from betabus.replay.readers.diary import vocabulary
from betabus.replay.readers.diary.times import is_date, parse_clock
from betabus.replay.readers.diary.vocabulary import matches, plain_words
from betabus.replay.readers.tables.rows import Row
from betabus.schemas.errors import InputError


def with_dates_of_pages(rows: list[Row]) -> list[Row]:
    """Join such pages into one table with a column of dates. Any other layout is returned as it is.

    There must be rows, and none may be empty.
    """
    header: Row | None = None
    entries: list[Row] = []
    day = None
    for line, cells in _plain_rows(rows):
        if any(map(is_date, cells)):
            if _is_entry(cells) or _is_header(cells):
                return rows  # the table has dates of its own
            day = _day_of_page(cells) or day
        elif _is_header(cells) and not entries:
            header = (line, cells)
        elif header and _is_header(cells) and _names(cells) != _names(header[1]):
            raise InputError(f"line {line}: this page has other columns than the first; put it in a sheet of its own")
        elif header and day:
            # A row whose time is missing or mistyped is kept, so that it is reported.
            is_faulty_entry = bool(entries) and (not cells[0] or cells[0][0].isdigit())
            if _is_entry(cells) or is_faulty_entry:
                entries.append((line, [day, *cells]))
    if not (header and entries):
        return rows
    return [(header[0], ["date", *header[1]]), *entries]


def _plain_rows(rows: list[Row]) -> Iterator[Row]:
    """Take off the empty columns of a margin, and split a cell such as `Date: 2025-03-14` in two."""
    margin = 0
    while not any(cells[margin] for _, cells in rows):
        margin += 1
    for line, cells in rows:
        label, _, rest = cells[margin].partition(": ")
        if is_date(rest.strip()):
            yield line, [label, rest.strip()]
        else:
            yield line, cells[margin:]


def _names(header: list[str]) -> list[str]:
    return [plain_words(cell) for cell in header if cell]


def _is_header(cells: list[str]) -> bool:
    return matches(cells[0], vocabulary.CLOCK) and not _is_entry(cells)


def _is_entry(cells: list[str]) -> bool:
    return parse_clock(cells[0], is_time_column=True) is not None


def _day_of_page(cells: list[str]) -> str | None:
    """Return the date that stands alone in a row, or beside a label such as `Date:`."""
    filled = [cell for cell in cells if cell]
    for label, cell in zip(["date", *filled], filled, strict=False):
        if is_date(cell) and matches(label, vocabulary.DATE) and not matches(label, vocabulary.OTHER_DATE):
            return cell
    return None
