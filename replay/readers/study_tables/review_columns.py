"""A monopolar-review table's columns, found by their names."""

import re
import unicodedata
from collections.abc import Mapping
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
    """Those of NAMES and the features, from below the first row that names the first required one."""
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    rows = collect_rows(workbook_rows(path, sheet, notes) if is_workbook else delimited_rows(path))
    found = [sum(key in required for key in set(map(_key, row))) for row in rows.cells[:100]]
    header = found.index(max(found))
    names, keys = rows.cells[header], [_key(name) for name in rows.cells[header]]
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
    columns = {
        key: Column(names[at], [row[at] if at < len(row) else "" for _, row in body], lines)
        for at, key in enumerate(keys)
        if key
    }
    mark = table_decimal_mark(columns.values())
    return {key: replace(column, table_mark=mark) for key, column in columns.items()}


def numbers(columns: Mapping[str, Column], key: str) -> Floats:
    """NaN for an empty cell or an absent column. `2 mA` is 2, and `>5` is a threshold that was never reached."""
    if not (column := columns.get(key)):
        return np.full(len(next(iter(columns.values())).cells), np.nan)
    if key.endswith("_ma"):
        cells = ["" if cell.startswith(">") else re.sub(r"(?i)\s*ma$", "", cell) for cell in column.cells]
        column = replace(column, cells=cells)
    found = parse_numbers(column)
    if (huge := np.flatnonzero(np.abs(found) > MAX_VALUE)).size:
        raise column.error(int(huge[0]), "is too large; correct it or leave the cell empty")
    return found


def texts(columns: Mapping[str, Column], key: str) -> list[str]:
    """Empty for an empty cell or an absent column."""
    if not (column := columns.get(key)):
        return [""] * len(next(iter(columns.values())).cells)
    return ["" if cell.casefold() in MISSING else cell for cell in column.cells]


def _key(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    words = re.sub(r"[\W_]+", " ", spaced.casefold()).strip()
    if is_feature(feature := words.replace(" ", "_")):
        return feature
    return next((key for key, pattern in NAMES.items() if re.fullmatch(pattern, words)), None)
