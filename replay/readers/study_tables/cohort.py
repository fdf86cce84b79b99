"""Read a cohort's table, which has a row for each lead: the level that the clinician chose, and the lead's survey."""

import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np

from betabus.methods.contacts.decision_trees import PAIRS
from betabus.methods.contacts.scores import Pair
from betabus.replay.contact_names import SECOND_LEAD, parse_pair
from betabus.replay.readers.tables.cells import MISSING, Column, parse_numbers
from betabus.replay.readers.tables.named_columns import columns_below, find_column, header_row, is_named, open_table
from betabus.replay.readers.tables.spectra import SIDE, stated_side
from betabus.schemas.errors import InputError

CHOSEN = r"(chosen|clinical|selected|best)( (contact|level|contact level|choice))?|level|contact|choice"
FILE = r"((survey|report) )?(file|path)( ?name)?|survey|report"
MAX_LEADS = 100_000
MAX_LISTED_LINES = 20


@dataclass(frozen=True)
class CohortLead:
    """A `CohortLead` is one row. It has either a survey's file, or a feature's value for each of the six pairs."""

    line: int
    chosen: int
    hemisphere: str | None
    file: Path | None = None
    values: dict[Pair, float] = field(default_factory=dict)


def read_cohort(path: Path, notes: list[str]) -> list[CohortLead]:
    """Read the leads of a cohort. Rows with an empty cell are left out with a note."""
    with open_table(path) as rows:
        at = header_row(rows, _is_header)
        if at is None:
            raise InputError("no header row has a column `chosen`, beside `file` or the pairs 0-1, 0-2 … 2-3")
        columns = columns_below(rows, at, of_many_patients=True)
        if len(columns[0].lines) > MAX_LEADS:
            raise InputError(f"it exceeds the limit of {MAX_LEADS:,} leads; split it")
        named = [column for column in columns if is_named(column.name, CHOSEN)]
        if len(named) > 1:
            raise InputError(f"both {named[0].name!r} and {named[1].name!r} could be the chosen level; rename one")
        chosen = named[0]
        side = find_column(columns, SIDE)
        values = _pair_values(columns)
        files = None if values else find_column(columns, FILE)
        leads = []
        left_out = []
        for row, line in enumerate(chosen.lines):
            row_values = {pair: column[row] for pair, column in values.items()}
            cells = [column.cells[row] for column in (chosen, files) if column]
            if any(cell.casefold() in MISSING for cell in cells) or not np.isfinite(list(row_values.values())).all():
                left_out.append(str(line))
                continue
            file = None
            if files:
                file = path.parent / PureWindowsPath(files.cells[row]).as_posix()
            leads.append(CohortLead(line, _lead_level(chosen, row), stated_side(side, row), file, row_values))
        if not leads:
            raise InputError("no row has both a chosen level and a whole survey; fill them in")
    if left_out:
        lines = ", ".join(left_out[:MAX_LISTED_LINES])
        if len(left_out) > MAX_LISTED_LINES:
            lines += " …"
        notes.append(f"{path}: left out for an empty cell: line {lines}")
    return leads


def _is_header(row: list[str]) -> bool:
    return any(is_named(cell, CHOSEN) for cell in row) and any(is_named(cell, FILE) or parse_pair(cell) for cell in row)


def _pair_values(columns: list[Column]) -> dict[Pair, list[float]]:
    """Return the column of each pair, or nothing if a pair is missing and the table names files instead."""
    values = {}
    for lower, upper in PAIRS:
        matching = [column for column in columns if parse_pair(column.name) == (str(lower), str(upper))]
        if len(matching) > 1:
            raise InputError(
                f"both {matching[0].name!r} and {matching[1].name!r} are pair {lower}-{upper}; keep one feature"
            )
        if matching:
            values[lower, upper] = parse_numbers(matching[0]).tolist()
    missing = [f"{lower}-{upper}" for lower, upper in PAIRS if (lower, upper) not in values]
    if missing and not find_column(columns, FILE):
        raise InputError(f"there is no column for pair {', '.join(missing)}; add it, or give each lead's `file`")
    return {} if missing else values


def _lead_level(column: Column, row: int) -> int:
    """Read a level from 0 to 3. A second lead's 8 to 11, and the letters of segments, are understood too."""
    match = re.fullmatch(r"0*([0-389]|1[01])([abc]{1,3}|[.,]0+)?", column.cells[row].casefold())
    if not match:
        raise column.error(row, "is no level; write one of 0 to 3, counted from the tip")
    return int(match[1]) % SECOND_LEAD
