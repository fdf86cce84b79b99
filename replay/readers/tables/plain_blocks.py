"""Cut delimited text into the same blocks as `rows.in_blocks`, but without looking at each row.

That works while the lines are plain: ASCII, of one width, and without quotes, comments or blank rows.
"""

import csv
import re
from collections.abc import Generator, Iterator
from itertools import dropwhile
from pathlib import Path
from typing import TextIO

import numpy as np

from betabus.methods.arrays import Ints
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.tables.delimited import SEPARATORS, SNIFFED_CHARACTERS, delimited_rows, detect_separator
from betabus.replay.readers.tables.plain_grid import PlainGrid
from betabus.replay.readers.tables.rows import MAX_HELD_CELLS, Rows, block_rows, in_blocks
from betabus.replay.readers.text import open_text

READ_CHARACTERS = 1 << 18  # more than the longest plain line, and little enough for the processor's cache
MAX_WHOLE_BYTES = 256 << 20  # a whole table is held several times over
NEEDING_CARE = (b'"', b"#", b"=")  # a quote, a comment, or `sep=`


class _HeldLines:
    """`_HeldLines` are plain lines that wait for their block to fill. They are joined once, when it is taken."""

    def __init__(self, separator: str) -> None:
        self.first_line = 1
        self.count = 0
        self._separator = separator
        self._pieces: list[bytes] = []
        self._bounds = [np.zeros(1, np.int64)]

    def add(self, piece: bytes, ends: Ints) -> None:
        """Hold more lines. `ends` is the position after each of them in the piece."""
        self._pieces.append(piece)
        self._bounds.append(self._bounds[-1][-1] + ends)
        self.count += len(ends)

    def take(self, count: int) -> Rows:
        """Return the first `count` lines as a block, and keep the rest."""
        text = b"".join(self._pieces)
        bounds = np.concatenate(self._bounds)
        lines = range(self.first_line, self.first_line + count)
        self._pieces = [text[bounds[count] :]]
        self._bounds = [bounds[count:] - bounds[count]]
        self.first_line += count
        self.count -= count
        return Rows(PlainGrid(text, bounds[: count + 1], self._separator), lines, [])


def delimited_blocks(path: Path, left_out: LeftOut) -> Iterator[Rows]:
    """Yield a file's rows in blocks. From the first block that is not plain, they are read one by one."""
    next_line = yield from _plain_blocks(path)
    if next_line is not None:
        yield from in_blocks(dropwhile(lambda row: row[0] < next_line, delimited_rows(path, left_out)))


def plain_rows(path: Path) -> Rows | None:
    """Return all of a file's rows at once, or None unless every line is plain."""
    if path.stat().st_size > MAX_WHOLE_BYTES:
        return None
    return next(_plain_blocks(path, is_whole=True), None)


def _plain_blocks(path: Path, is_whole: bool = False) -> Generator[Rows, None, int | None]:
    """Yield blocks while they are plain. Return the line at which the rest begins, or None at the file's end."""
    line, header = next(delimited_rows(path), (0, []))
    with open_text(path) as file:
        separator = detect_separator(file.read(SNIFFED_CHARACTERS))
        if line != 1 or separator not in SEPARATORS or not any(header) or separator in "".join(header):
            return 1
        file.seek(0)
        file.readline()  # it may be quoted or not ASCII, so it is taken as the careful reader gave it
        held_rows, yielded_rows = block_rows(len(header))
        if held_rows * len(header) > MAX_HELD_CELLS:
            return 1
        held = _HeldLines(separator)
        first = f"{separator.join(header)}\n".encode()
        held.add(first, np.array([len(first)]))
        for piece in _whole_lines(file):
            ends = _line_ends_if_plain(piece, separator, len(header))
            if ends is None:
                return held.first_line
            held.add(piece, ends)
            if held.count * len(header) > MAX_HELD_CELLS and is_whole:
                return held.first_line
            while held.count >= held_rows and not is_whole:
                yield held.take(yielded_rows)
    yield held.take(held.count)
    return None


def _whole_lines(file: TextIO) -> Iterator[bytes]:
    """Yield the rest of a file in pieces that end with a line, without the blank lines at the file's end."""
    piece = file.read(READ_CHARACTERS) + file.readline(READ_CHARACTERS)
    while following := file.read(READ_CHARACTERS) + file.readline(READ_CHARACTERS):
        yield piece.encode()
        piece = following
    last = piece.rstrip("\n")
    if last:
        yield f"{last}\n".encode()


def _line_ends_if_plain(piece: bytes, separator: str, width: int) -> Ints | None:
    """Return the position after each line, or None unless all are ASCII, of this width, and have a filled cell."""
    if not piece.endswith(b"\n") or any(character in piece for character in NEEDING_CARE):
        return None
    characters = np.frombuffer(piece, np.int8)  # signed, so what is not ASCII counts as a control character
    is_newline = characters == ord("\n")
    cell_ends = np.flatnonzero(is_newline | (characters == ord(separator)))
    newlines = cell_ends[width - 1 :: width]
    if len(cell_ends) != width * np.count_nonzero(is_newline) or not is_newline[newlines].all():
        return None
    controls = len(cell_ends) if separator == "\t" else len(newlines)
    if np.count_nonzero(characters < ord(" ")) != controls:
        return None

    ends = newlines + 1
    lengths = np.diff(ends, prepend=0)
    has_empty_row = lengths.min() == width  # nothing but separators and the newline
    if has_empty_row or lengths.max() > csv.field_size_limit():
        return None
    if b" " in piece and re.search(f"\n[ {separator}]*\n".encode(), b"\n" + piece):  # a row of blanks
        return None
    return ends
