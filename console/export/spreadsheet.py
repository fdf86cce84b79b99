"""Writes tables that a spreadsheet opens as they are meant."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.storage.archive import is_archive

# Also after a semicolon, tab or line break: a spreadsheet that parts cells there starts a new one.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")


def escape_formula(value: object) -> object:
    """A spreadsheet would run a name that starts like a formula. Numbers are left alone."""
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> int:
    """The number of rows. A value that is missing or None leaves its cell empty."""
    writer, count = csv.writer(file), 0
    writer.writerow(map(escape_formula, columns))
    for row in rows:
        writer.writerow([escape_formula(row.get(column)) for column in columns])
        count += 1
    return count


@contextmanager
def open_output(path: Path, option: str, encoding: str = "utf-8-sig") -> Iterator[TextIO]:
    """It gets its name only once it is whole. Without the byte-order mark, Excel garbles µ and β."""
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
