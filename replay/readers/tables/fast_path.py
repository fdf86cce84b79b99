"""A table as programs write it, cut up at once. Row by row, a year of minutes takes ten times as long."""

from pathlib import Path

import numpy as np

from betabus.replay.readers.tables.delimited import SNIFFED_CHARACTERS, detect_separator
from betabus.replay.readers.tables.rows import MAX_HELD_CELLS, CellGrid, Rows
from betabus.replay.readers.text import read_text

MAX_BYTES = 256 << 20  # it is held several times over
NEEDING_CARE = ('"', "#", "sep=", "\x1a", "\t", "\v", "\f", "\x1c", "\x1d", "\x1e", "\x1f")


def plain_rows(path: Path) -> Rows | None:
    """What `read_rows` gives, or None unless all lines have the same cells: some filled, none quoted or padded."""
    if path.stat().st_size > MAX_BYTES:
        return None
    text = read_text(path).removesuffix("\n")
    separator, body = detect_separator(text[:SNIFFED_CHARACTERS]), text.partition("\n")[2]
    if separator == " " or not body.isascii() or any(each in text for each in NEEDING_CARE if each != separator):
        return None
    characters = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    ends = np.flatnonzero((characters == ord(separator)) | (characters == ord("\n")))
    line_ends = np.flatnonzero(characters[ends] == ord("\n"))
    width = int(line_ends[1])
    is_even = (np.diff(line_ends) == width).all() and (np.diff(ends[line_ends]) > width).all()
    is_padded = (characters[ends[1:] - 1] == ord(" ")).any() or (characters[ends[:-1] + 1] == ord(" ")).any()
    if not is_even or is_padded or len(ends) > MAX_HELD_CELLS:
        return None
    cells = text.replace("\n", separator).split(separator)
    cells[:width] = [name.strip() for name in cells[:width]]
    return Rows(CellGrid(cells, width), range(1, len(line_ends)), []) if any(cells[:width]) else None
