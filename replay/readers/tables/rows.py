"""A table's rows, whether they come from text or from a workbook, whole or in blocks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from betabus.schemas.errors import InputError

BLOCK_CELLS = 200_000
MIN_BLOCK_ROWS = 1000
MAX_HELD_CELLS = 30_000_000

Row = tuple[int, list[str]]  # the line's number, and its trimmed cells


class NeedsWholeTable(Exception):
    """The table must be sorted, so it cannot be read block by block."""


class Rows(NamedTuple):
    cells: Sequence[list[str]]
    lines: Sequence[int]
    emptied_lines: list[int]  # rows that have cells, all of them empty


def collect_rows(rows: Iterable[Row]) -> Rows:
    filled, lines, emptied_lines, count = [], [], [], 0
    for line, cells in rows:
        if (count := count + len(cells)) > MAX_HELD_CELLS:
            raise InputError(f"line {line}: over the limit of {MAX_HELD_CELLS:,} cells; sort it by time, or split it")
        if any(cells):
            filled.append(cells)
            lines.append(line)
        else:
            emptied_lines.append(line)
    if not filled:
        raise InputError("the file has no rows; export it again")
    return Rows(filled, lines, emptied_lines)


def block_rows(width: int) -> tuple[int, int]:
    """Return how many filled rows of one width `in_blocks` holds before it yields a block, and how many it yields."""
    held = max(2 * MIN_BLOCK_ROWS, math.ceil(BLOCK_CELLS / width))
    return held, held - MIN_BLOCK_ROWS


def in_blocks(rows: Iterable[Row]) -> Iterator[Rows]:
    """No block is short unless the table is, so each has enough cells to show how its numbers are written."""
    held: list[Row] = []
    filled = 0
    for row in rows:
        held.append(row)
        filled += any(row[1])
        if filled >= 2 * MIN_BLOCK_ROWS and len(held) * len(row[1]) >= BLOCK_CELLS:
            cut = [at for at, (_, cells) in enumerate(held) if any(cells)][-MIN_BLOCK_ROWS]
            yield collect_rows(held[:cut])
            held, filled = held[cut:], MIN_BLOCK_ROWS
    yield collect_rows(held)
