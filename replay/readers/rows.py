"""A table's rows, whether they come from text or from a workbook, whole or in blocks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from betabus.schemas.errors import InputError

BLOCK_CELLS = 200_000
MIN_BLOCK_ROWS = 1000
MAX_HELD_CELLS = 30_000_000

Row = tuple[int, list[str]]  # the line's number, and its trimmed cells


class NeedsWholeTable(Exception):
    """The table must be sorted, so it cannot be read block by block."""


class Rows(NamedTuple):
    cells: list[list[str]]
    lines: list[int]
    emptied_lines: list[int]  # rows that have cells, all of them empty


def gathered(rows: Iterable[Row]) -> Rows:
    found, count = Rows([], [], []), 0
    for line, cells in rows:
        if (count := count + len(cells)) > MAX_HELD_CELLS:
            raise InputError(f"line {line}: over the limit of {MAX_HELD_CELLS:,} cells; sort it by time, or split it")
        if any(cells):
            found.cells.append(cells)
            found.lines.append(line)
        else:
            found.emptied_lines.append(line)
    if not found.cells:
        raise InputError("the file has no rows; export it again")
    return found


def in_blocks(rows: Iterable[Row]) -> Iterator[Rows]:
    """No block is short unless the table is, so each has enough cells to show how its numbers are written."""
    held: list[Row] = []
    filled = 0
    for row in rows:
        held.append(row)
        filled += any(row[1])
        if filled >= 2 * MIN_BLOCK_ROWS and len(held) * len(row[1]) >= BLOCK_CELLS:
            cut = [at for at, (_, cells) in enumerate(held) if any(cells)][-MIN_BLOCK_ROWS]
            yield gathered(held[:cut])
            held, filled = held[cut:], MIN_BLOCK_ROWS
    yield gathered(held)
