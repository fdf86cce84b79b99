"""A table with one row a trial: beta, and any measures of movement."""

import re
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.readers.error_context import path_in_errors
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
    """Beta is the first column so named, and NaN where the `quality` is poor."""
    with path_in_errors(path):
        return _read(path)


def _read(path: Path) -> tuple[Floats, dict[str, Floats]]:
    rows = collect_rows(workbook_rows(path, None, []) if path.suffix.lower() == ".xlsx" else delimited_rows(path))
    headers = [at for at, row in enumerate(rows.cells) if sum(map(bool, row)) > 1 and any(map(_is_beta, row))]
    if not headers:
        raise InputError("no header row has a column named beta beside a measure of movement")
    names, body, lines = rows.cells[headers[0]], rows.cells[headers[0] + 1 :], rows.lines[headers[0] + 1 :]
    if ragged := [line for line, row in zip(lines, body, strict=True) if any(row[len(names) :])]:
        raise InputError(f"line {ragged[0]} has more cells than the header; check its separators")
    columns = [
        Column(name, [row[at] if at < len(row) else "" for row in body], lines) for at, name in enumerate(names) if name
    ]
    if len({_normalise_name(each.name) for each in columns}) < len(columns):
        raise InputError("two columns have the same name; rename one")
    beta = parse_numbers(next(each for each in columns if _is_beta(each.name)))
    for quality in (each for each in columns if _normalise_name(each.name) == "quality"):
        beta[[cell.casefold() == "poor" for cell in quality.cells]] = np.nan
    measures = [
        each
        for each in columns
        if not any(kind.fullmatch(_normalise_name(each.name)) for kind in (BETA, BOOKKEEPING, SETTING))
    ]
    return beta, {each.name: parse_numbers(each) for each in measures if _holds_numbers(each)}


def _holds_numbers(column: Column) -> bool:
    """`0.5 s` counts, so that it gets an error and is not passed over like a column of remarks."""
    cells = column.sample()
    return 2 * sum(looks_numeric(cell.split()[0].rstrip("ms%/°")) for cell in cells) > len(cells)


def _is_beta(name: str) -> bool:
    return BETA.fullmatch(_normalise_name(name)) is not None


def _normalise_name(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
