"""Read small tables whose columns are found by their names."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.tables.cells import Column
from betabus.replay.readers.tables.columns import columns_of, names_patient
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.rows import Rows, collect_rows
from betabus.replay.readers.tables.workbook import is_workbook, workbook_rows
from betabus.schemas.errors import InputError

MAX_TITLE_ROWS = 50


@contextmanager
def open_table(path: Path) -> Iterator[Rows]:
    """Give the rows of a CSV file or a workbook. An error inside the `with` block gets the file's path."""
    with path_in_errors(path):
        if is_workbook(path):
            path.stat()  # so that a missing file is reported as missing, and not as a damaged workbook
            yield collect_rows(workbook_rows(path, None, []))
        else:
            yield collect_rows(delimited_rows(path))


def header_row(rows: Rows, is_header: Callable[[list[str]], object]) -> int | None:
    """Return the index of the first row that `is_header` accepts, or None if none near the top is."""
    return next((at for at, row in enumerate(rows.cells[:MAX_TITLE_ROWS]) if is_header(row)), None)


def columns_below(rows: Rows, at: int, of_many_patients: bool = False) -> list[Column]:
    """Return the columns under the header in row `at`, without any rows that repeat it."""
    header = rows.cells[at]
    body = [index for index, row in enumerate(rows.cells) if row != header][at:]
    if not body:
        raise InputError(f"line {rows.lines[at]}: there are no rows below the header; add them")
    if of_many_patients:  # without its name, a column of several patients is no error
        header = ["" if names_patient(name) else name for name in header]
    cells = [rows.cells[index] for index in body]
    lines = [rows.lines[index] for index in body]
    return list(columns_of(Rows(cells, lines, []), header).values())


def is_named(name: str, pattern: str) -> bool:
    """Tell whether a column's name matches a pattern, whatever its letter case, punctuation and unit in brackets."""
    without_unit = re.sub(r"[(\[].*", "", name)
    camel_case_split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", without_unit)
    words = re.sub(r"[\W_]+", " ", camel_case_split.casefold()).strip()
    return re.fullmatch(pattern, words) is not None


def find_column(columns: list[Column], pattern: str) -> Column | None:
    return next((column for column in columns if is_named(column.name, pattern)), None)
