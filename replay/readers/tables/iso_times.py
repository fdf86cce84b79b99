"""Read ISO times that all have one shape, as programs write them, without a look at each cell."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from betabus.methods.arrays import Ints
from betabus.methods.units import DAY_S
from betabus.replay.readers.tables.plain_grid import PlainCells
from betabus.schemas.base import LATEST_TIME_S

Characters = NDArray[np.uint8]  # cells × their ASCII codes

DATE_LENGTH = len("2025-03-31")
BLOCK_ROWS = 4096  # few enough for the processor's cache
_SHAPE = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?P<clock>\d\d:\d\d(:\d\d)?)(Z|(?P<sign>[-+])(?P<offset>\d\d:\d\d))?", re.ASCII
)
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")
_CLOCK_FIELDS = ((24, 3600), (60, 60), (60, 1))  # of hours, minutes and seconds: the limit, and the length in seconds


def fixed_iso_times_s(cells: Sequence[str]) -> tuple[Ints, Ints | None] | None:
    """Return the clock's readings, and their UTC offsets if they have any.

    The result is None if a cell has another shape than the first, or is no valid time.
    """
    first = next(iter(cells))
    shape = _SHAPE.fullmatch(first)
    if shape is None:
        return None
    characters = _characters_shaped_like(first, cells)
    if characters is None:
        return None
    midnights_s = _midnights_s(characters[:, :DATE_LENGTH])
    since_midnight_s = _durations_s(characters[:, slice(*shape.span("clock"))])
    if midnights_s is None or since_midnight_s is None:
        return None
    clock_s = midnights_s + since_midnight_s
    if not DAY_S < clock_s.min() <= clock_s.max() < LATEST_TIME_S - DAY_S:
        return None
    if first.endswith("Z"):
        return clock_s, np.zeros_like(clock_s)
    if shape["offset"] is None:
        return clock_s, None
    offsets_s = _durations_s(characters[:, slice(*shape.span("offset"))])
    if offsets_s is None:
        return None
    if shape["sign"] == "-":
        offsets_s = -offsets_s
    return clock_s, offsets_s


def _characters_shaped_like(first: str, cells: Sequence[str]) -> Characters | None:
    """Return the cells' characters, or None unless they differ from the first cell in their digits alone."""
    pattern = first.encode().translate(_DIGITS_ALIKE)
    if isinstance(cells, PlainCells):
        characters = cells.grid.characters_at(cells.place, len(first))
        if characters is not None and _all_match(characters, pattern):
            return characters
    text = "\n".join([*cells, ""]).encode(errors="replace")
    if text.translate(_DIGITS_ALIKE) != (pattern + b"\n") * len(cells):
        return None
    return np.frombuffer(text, np.uint8).reshape(len(cells), -1)


def _all_match(characters: Characters, pattern: bytes) -> bool:
    """Tell whether each row is the pattern once its digits are zeros."""
    for first in range(0, len(characters), BLOCK_ROWS):
        block = characters[first : first + BLOCK_ROWS]
        if block.tobytes().translate(_DIGITS_ALIKE) != pattern * len(block):
            return False
    return True


def _midnights_s(characters: Characters) -> Ints | None:
    """Return when each date begins, or None if one does not exist. A run of equal dates is parsed once."""
    dates = characters.view(f"S{DATE_LENGTH}")[:, 0]
    halves = characters.view("u8,u2")[:, 0]  # as two whole numbers, they compare several times faster than as text
    is_new_date = (halves["f0"][1:] != halves["f0"][:-1]) | (halves["f1"][1:] != halves["f1"][:-1])
    run_starts = np.flatnonzero(np.concatenate([[True], is_new_date]))
    try:
        # As text: from bytes, NumPy reports an invalid date without holding Python's lock, and crashes.
        midnights_s = dates[run_starts].astype(f"U{DATE_LENGTH}").astype("M8[s]").astype(np.int64)
    except ValueError:
        return None
    return midnights_s.repeat(np.diff(run_starts, append=len(dates)))


def _durations_s(characters: Characters) -> Ints | None:
    """Return `hh:mm` or `hh:mm:ss` in seconds, or None if a field is out of its range."""
    durations_s = np.zeros(len(characters), np.int32)
    for at, (limit, length_s) in zip(range(0, characters.shape[1], len("hh:")), _CLOCK_FIELDS, strict=False):
        field = 10 * (characters[:, at] - ord("0")) + (characters[:, at + 1] - ord("0"))
        if field.max() >= limit:
            return None
        durations_s += length_s * field.astype(np.int32)
    return durations_s.astype(np.int64)
