"""Find the columns of a monopolar-review table by their names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.therapeutic_window.features import is_feature
from betabus.replay.readers.tables.cells import MISSING, Column, parse_numbers, table_decimal_mark
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.rows import collect_rows
from betabus.replay.readers.tables.workbook import workbook_rows
from betabus.schemas.errors import InputError

MAX_ROWS = 20_000
MAX_VALUE = 1e30
_MA = r"( in)?( ma)?"
# By the name that the manual uses, as a pattern of the other names.
NAMES = {
    "patient": r"(patient|subject|participant)( id)?|id|pseudonym",
    "hemisphere": r"hemisphere|side",
    "contact": r"contact( (no|number|name))?",
    "effect_ma": rf"(tet|((therapeutic|clinical) )?effect( threshold)?|therapeutic threshold){_MA}",
    "side_effect_ma": rf"(set|side ?effects?( threshold)?){_MA}",
    "lowest_ma": rf"(lowest|min(imum)?)( amplitude)?( tested)?{_MA}",
    "highest_ma": rf"(highest|max(imum)?)( amplitude)?( tested)?{_MA}",
    "chosen": r"chosen|active|selected",
    "recording": r"recording|file",
    "channel": r"channel",
    "forward": r"forward( model)?",
    "regions": r"regions?",
    **{f"{axis}_mm": rf"(mni )?{axis}( mni)?( mm)?" for axis in "xyz"},
}


def read_columns(path: Path, required: tuple[str, ...], sheet: str | None, notes: list[str]) -> dict[str, Column]:
    """Return the columns that `NAMES` knows and those of features, by their names in the manual.

    The header is the first of the rows that name most of the required columns.
    """
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    rows = collect_rows(workbook_rows(path, sheet, notes) if is_workbook else delimited_rows(path))
    required_counts = [len(set(map(_key, row)).intersection(required)) for row in rows.cells[:100]]
    header = required_counts.index(max(required_counts))
    names = rows.cells[header]
    keys = [_key(name) for name in names]
    if absent := [key for key in required if key not in keys]:
        raise InputError(f"there is no column {', '.join(absent)}; the header row needs {', '.join(required)}")
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f"line {rows.lines[header]}: two columns mean {twice[0]}; rename or remove one")
    below = [(line, row) for line, row in zip(rows.lines, rows.cells, strict=True) if line > rows.lines[header]]
    body = [(line, row) for line, row in below if row != names]
    if not 0 < len(body) <= MAX_ROWS:
        raise InputError(f"it has {len(body):,} rows below its header; it must have from 1 to {MAX_ROWS:,}")
    if ragged := [line for line, row in body if any(row[len(names) :])]:
        raise InputError(f"line {ragged[0]} has more cells than the header; check its separators")
    lines = [line for line, _ in body]
    cells = [row for _, row in body]
    columns = {key: Column(names[at], cells_at(cells, at), lines) for at, key in enumerate(keys) if key}
    mark = table_decimal_mark(columns.values())
    return {key: replace(column, table_mark=mark) for key, column in columns.items()}


def cells_at(rows: Iterable[Sequence[str]], at: int) -> list[str]:
    """Return one column's cells, with an empty one for each row that is too short."""
    return [row[at] if at < len(row) else "" for row in rows]


def numbers(columns: Mapping[str, Column], key: str) -> Floats:
    """Return a column's numbers, with NaN for an empty cell or an absent column.

    Among amplitudes, `2 mA` is 2, and `>5` is a threshold that was never reached, and so NaN.
    """
    column = columns.get(key)
    if not column:
        return np.full(_row_count(columns), np.nan)
    if key.endswith("_ma"):
        cells = ["" if cell.startswith(">") else re.sub(r"(?i)\s*ma$", "", cell) for cell in column.cells]
        column = replace(column, cells=cells)
    values = parse_numbers(column)
    huge = np.flatnonzero(np.abs(values) > MAX_VALUE)
    if huge.size:
        raise column.error(int(huge[0]), "is too large; correct it or leave the cell empty")
    return values


def texts(columns: Mapping[str, Column], key: str) -> list[str]:
    """Return a column's cells, with "" for a missing value or an absent column."""
    column = columns.get(key)
    if not column:
        return [""] * _row_count(columns)
    return ["" if cell.casefold() in MISSING else cell for cell in column.cells]


def _row_count(columns: Mapping[str, Column]) -> int:
    any_column = next(iter(columns.values()))
    return len(any_column.cells)


def _key(name: str) -> str | None:
    """Return the manual's name for a column's title, or None for an unknown one."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    words = re.sub(r"[\W_]+", " ", spaced.casefold()).strip()
    feature = words.replace(" ", "_")
    if is_feature(feature):
        return feature
    return next((key for key, pattern in NAMES.items() if re.fullmatch(pattern, words)), None)
