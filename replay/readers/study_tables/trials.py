"""Read a table with a row for each trial: beta, and any measures of movement."""

import re
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.study_tables.review_columns import cells_at
from betabus.replay.readers.tables.cells import Column, looks_numeric, parse_numbers
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.rows import collect_rows
from betabus.replay.readers.tables.workbook import workbook_rows
from betabus.schemas.errors import InputError

BETA = re.compile(r"(normali[sz]ed )?(beta|β)\b.*")
# The columns of an export that are no measure of movement.
BOOKKEEPING = re.compile(r"(entry|trial( (no|number))?|time|duration|kind|quality|flags|contact|channel)")
SETTING = re.compile(r"(frequency|pulse width|amplitude)( (hz|us|μs|ma|v))?")


def read_trial_table(path: Path) -> tuple[Floats, dict[str, Floats]]:
    """Return beta and the measures by name. Beta is the first column so named, and is NaN where `quality` is poor."""
    with path_in_errors(path):
        return _read(path)


def _read(path: Path) -> tuple[Floats, dict[str, Floats]]:
    rows = collect_rows(workbook_rows(path, None, []) if path.suffix.lower() == ".xlsx" else delimited_rows(path))
    headers = [at for at, row in enumerate(rows.cells) if _is_header(row)]
    if not headers:
        raise InputError("no header row has a column named beta beside a measure of movement")
    names = rows.cells[headers[0]]
    body = rows.cells[headers[0] + 1 :]
    lines = rows.lines[headers[0] + 1 :]
    if ragged := [line for line, row in zip(lines, body, strict=True) if any(row[len(names) :])]:
        raise InputError(f"line {ragged[0]} has more cells than the header; check its separators")
    columns = [Column(name, cells_at(body, at), lines) for at, name in enumerate(names) if name]
    if len({_normalise_name(column.name) for column in columns}) < len(columns):
        raise InputError("two columns have the same name; rename one")
    beta = parse_numbers(next(column for column in columns if _is_beta(column.name)))
    for column in columns:
        if _normalise_name(column.name) == "quality":
            beta[[cell.casefold() == "poor" for cell in column.cells]] = np.nan
    return beta, {column.name: parse_numbers(column) for column in columns if _is_measure(column)}


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(_is_beta, row))


def _is_measure(column: Column) -> bool:
    name = _normalise_name(column.name)
    is_other = any(pattern.fullmatch(name) for pattern in (BETA, BOOKKEEPING, SETTING))
    return not is_other and _holds_numbers(column)


def _holds_numbers(column: Column) -> bool:
    """Tell whether most cells are numbers.

    `0.5 s` counts, so that it gets an error and is not passed over like a remark.
    """
    cells = column.sample()
    return 2 * sum(looks_numeric(cell.split()[0].rstrip("ms%/°")) for cell in cells) > len(cells)


def _is_beta(name: str) -> bool:
    return BETA.fullmatch(_normalise_name(name)) is not None


def _normalise_name(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
