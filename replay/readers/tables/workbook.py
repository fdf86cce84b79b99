"""Read a worksheet as rows of text, so that it is then parsed exactly as a CSV file is."""

import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.replay.readers.tables.rows import Row
from betabus.schemas.errors import InputError

KIND = ".xlsx workbook"
MAX_UNPACKED_BYTES = 2 << 30
MAX_ROWS = 1 << 20  # as in Excel
SNIFFED_ROWS = 1000


def is_workbook(path: Path) -> bool:
    """Tell a spreadsheet from delimited text, by the file's ending."""
    return path.suffix.lower().startswith(".xls")


def workbook_rows(path: Path, wanted: str | None, notes: list[str]) -> Iterator[Row]:
    """Yield the rows of one sheet, padded to the width of its first rows. `wanted` is its name or number."""
    openpyxl = import_optional("openpyxl")
    with translate_library_errors(KIND):
        with zipfile.ZipFile(path) as packed:
            if sum(entry.file_size for entry in packed.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError("unpacked, it exceeds the limit of 2 GiB; save the sheet as CSV")
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with closing(book):
        with translate_library_errors(KIND):
            rows = _values(_sheet(book.worksheets, wanted, notes))
            first_rows = list(islice(rows, SNIFFED_ROWS))
        width = max(map(len, first_rows), default=0)
        for line, values in enumerate(chain(first_rows, _guarded(rows)), start=1):
            padding = [""] * (width - len(values))
            yield line, [*map(_text, values), *padding]


def _guarded(rows: Iterator[tuple[object, ...]]) -> Iterator[tuple[object, ...]]:
    """Yield the rows, and turn openpyxl's errors into ours. They are read in blocks, which makes that cheap."""
    while True:
        with translate_library_errors(KIND):
            block = list(islice(rows, SNIFFED_ROWS))
        if not block:
            return
        yield from block


def _values(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state too small a range, and the rest would be left out
    return islice(sheet.iter_rows(values_only=True), MAX_ROWS)


def _sheet(sheets: list[Any], wanted: str | None, notes: list[str]) -> Any:
    """Return the sheet of this name or number. By default it is the first of the longest, so not a cover sheet."""
    if wanted:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        numbered = [sheet for number, sheet in enumerate(sheets, start=1) if str(number) == wanted]
        matching = named or numbered
        if matching:
            return matching[0]
        raise InputError(f"there is no sheet {wanted!r}; give --sheet its name, or a number from 1 to {len(sheets)}")
    counts = [_count_filled_rows(sheet) for sheet in sheets]
    longest = counts.index(max(counts))
    if sum(count > 0 for count in counts) > 1:
        notes.append(f"of its {len(sheets)} sheets, number {longest + 1} is read; choose another with --sheet")
    return sheets[longest]


def _count_filled_rows(sheet: Any) -> int:
    """Count the rows that hold anything, among a sheet's first."""
    count = 0
    for row in islice(_values(sheet), SNIFFED_ROWS):
        if any(cell is not None for cell in row):
            count += 1
    return count


def _text(value: object) -> str:
    """Return a cell's value as a CSV file would hold it."""
    if isinstance(value, timedelta):  # a cell formatted as a duration
        return str(value) if value < timedelta(days=1) else str(value.total_seconds())
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip()
