"""Small tables whose columns are found by their names."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.tables.cells import Column
from betabus.replay.readers.tables.columns import columns_of, name_words
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.rows import Rows, collect_rows
from betabus.replay.readers.tables.workbook import workbook_rows
from betabus.schemas.errors import InputError

MAX_TITLE_ROWS = 50


@contextmanager
def open_table(path: Path) -> Iterator[Rows]:
    """Its rows. An error inside the block gets the path."""
    with path_in_errors(path):
        is_workbook = path.suffix.lower().startswith(".xls") and path.stat()
        yield collect_rows(workbook_rows(path, None, []) if is_workbook else delimited_rows(path))


def header_row(rows: Rows, is_header: Callable[[list[str]], object]) -> int | None:
    return next((at for at, row in enumerate(rows.cells[:MAX_TITLE_ROWS]) if is_header(row)), None)


def columns_below(rows: Rows, at: int, of_many_patients: bool = False) -> list[Column]:
    body = [(row, line) for row, line in zip(rows.cells, rows.lines, strict=True) if row != rows.cells[at]][at:]
    if not body:
        raise InputError(f"line {rows.lines[at]}: there are no rows below the header; add them")
    # Without its name, a column of several patients is no error.
    header = ["" if of_many_patients and _is_patient(name) else name for name in rows.cells[at]]
    return list(columns_of(Rows([row for row, _ in body], [line for _, line in body], []), header).values())


def is_named(name: str, pattern: str) -> bool:
    """Whatever its letter case, punctuation and unit in brackets."""
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"[(\[].*", "", name))
    return re.fullmatch(pattern, re.sub(r"[\W_]+", " ", plain.casefold()).strip()) is not None


def find_column(columns: list[Column], pattern: str) -> Column | None:
    return next((each for each in columns if is_named(each.name, pattern)), None)


def _is_patient(name: str) -> bool:
    return name_words(name) - {"id", "name"} in ({"patient"}, {"subject"})
