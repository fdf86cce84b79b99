"""ISO times that all have one shape, as programs write them. They need no look at each cell."""

import re
from collections.abc import Sequence

import numpy as np

from betabus.methods.arrays import Ints
from betabus.methods.units import DAY_S
from betabus.schemas.base import LATEST_TIME_S

_SHAPE = re.compile(r"(?P<clock>\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?)(?P<zone>Z|[-+]\d\d:\d\d)?", re.ASCII)
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")


def fixed_iso_times_s(cells: Sequence[str]) -> tuple[Ints, Ints | None] | None:
    """The clock's reading and its UTC offset, if it has one. None if any cell is otherwise, or is no valid time."""
    if not (shape := _SHAPE.fullmatch(cells[0])):
        return None
    text = "\n".join([*cells, ""]).encode(errors="replace")
    if text.translate(_DIGITS_ALIKE) != f"{cells[0]}\n".encode().translate(_DIGITS_ALIKE) * len(cells):
        return None
    characters, length = np.frombuffer(text, np.uint8).reshape(len(cells), -1), len(shape["clock"])
    try:
        # As text: from bytes, NumPy reports an invalid date without holding Python's lock, and crashes.
        clock_s = characters[:, :length].astype(np.uint32).view(f"U{length}").ravel().astype("M8[s]").astype(np.int64)
    except ValueError:
        return None
    if not DAY_S < clock_s.min() <= clock_s.max() < LATEST_TIME_S - DAY_S:
        return None
    if shape["zone"] in (None, "Z"):
        return clock_s, np.zeros_like(clock_s) if shape["zone"] else None
    hours, minutes = ((characters[:, at : at + 2] - ord("0")) @ np.array([10, 1]) for at in (length + 1, length + 4))
    if hours.max() >= 24 or minutes.max() >= 60:
        return None
    return clock_s, (3600 * hours + 60 * minutes) * (-1 if shape["zone"][0] == "-" else 1)
