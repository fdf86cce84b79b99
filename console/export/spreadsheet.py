"""Write tables that a spreadsheet opens with their text intact, and with none of it run as a formula."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.storage.archive import is_archive

# This matches the place before what starts like a formula: at the start of a text, or after a semicolon, tab or line
# break, where some spreadsheets begin a new cell.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")


def escape_formula(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers are left alone."""
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> int:
    """Write a header and the rows, and return the number of rows. A missing value or None leaves an empty cell."""
    writer = csv.writer(file)
    count = 0
    writer.writerow(map(escape_formula, columns))
    for row in rows:
        writer.writerow([escape_formula(row.get(column)) for column in columns])
        count += 1
    return count


@contextmanager
def open_output(path: Path, option: str, encoding: str = "utf-8-sig") -> Iterator[TextIO]:
    """Open a text file that appears under its name only once it is whole. A pipe or device is written directly.

    `option` is the flag that errors name. The default encoding has a byte-order mark, or Excel would garble µ and β.
    """
    if path.is_file() and is_archive(path):
        raise InputError(f"{path}: that is a database; choose another {option}")
    is_stream = path.exists() and not path.is_file()
    try:
        with (
            nullcontext(path) if is_stream else atomic_write(path.resolve()) as target,
            target.open("w", encoding=encoding, newline="") as file,
        ):
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another {option}") from None
