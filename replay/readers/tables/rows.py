"""Gather a table's rows, whole or in blocks, whether they come from text or from a workbook."""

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
    """`Rows` are a table's rows that have a filled cell, and the line that each stands on."""

    cells: Sequence[list[str]]
    lines: Sequence[int]
    emptied_lines: list[int]  # rows that have cells, all of them empty


def collect_rows(rows: Iterable[Row]) -> Rows:
    """Hold all of these rows at once. There must be at least one, and not more than memory allows."""
    filled = []
    lines = []
    emptied_lines = []
    cell_count = 0
    for line, cells in rows:
        cell_count += len(cells)
        if cell_count > MAX_HELD_CELLS:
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
    """Yield the rows in blocks, so that a long table of samples is never held whole.

    Some rows are always held back for the next block. So none is short unless the table is, and each has enough
    cells to show how its numbers are written.
    """
    held: list[Row] = []
    filled = 0
    for row in rows:
        held.append(row)
        _, cells = row
        if any(cells):
            filled += 1
        if filled >= 2 * MIN_BLOCK_ROWS and len(held) * len(cells) >= BLOCK_CELLS:
            filled_rows = [at for at, (_, held_cells) in enumerate(held) if any(held_cells)]
            cut = filled_rows[-MIN_BLOCK_ROWS]
            yield collect_rows(held[:cut])
            held = held[cut:]
            filled = MIN_BLOCK_ROWS
    yield collect_rows(held)
