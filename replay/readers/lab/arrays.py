"""Make recordings of arrays of samples, which may lie either way round or come in parts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Recording
from betabus.schemas.errors import InputError

MAX_ROWS = 65_536
MICROVOLTS = {"volts": 1e6, "volt": 1e6, "v": 1e6, "millivolts": 1e3, "mv": 1e3, "microvolts": 1, "uv": 1, "µv": 1}


def array_recording(open_array: Callable[[], Any], fs: float) -> Recording:
    """Make a recording of an array whose longest axis is time.

    `open_array` is called for each piece that is read, so that the pages of a memory-mapped file are released.
    """
    stored = open_array()
    shape = stored.shape
    if stored.dtype.kind not in "fiu":
        raise InputError(f"the array holds {stored.dtype}; it must hold real numbers")
    long_axes = sum(size > 1 for size in shape)
    if 0 in shape or long_axes not in (1, 2) or np.prod(shape) // max(shape) > MAX_ROWS:
        raise InputError(f"the array has shape {shape}; it must be samples, or channels × samples")
    time_axis = len(shape) - 1 - int(np.argmax(shape[::-1]))  # of two equal axes, the later
    count = int(np.prod(shape)) // shape[time_axis]

    def read(first: int, stop: int) -> Floats:
        index = [slice(None)] * time_axis + [slice(first, stop)]
        piece = np.array(open_array()[tuple(index)], np.float64)
        return np.moveaxis(piece, time_axis, -1).reshape(count, -1)

    return Recording(tuple(map(str, range(count))), fs, shape[time_axis], read)


def concatenated(parts: list[Recording]) -> Recording:
    """Put recordings of the same channels end to end."""
    if len(parts) == 1:
        return parts[0]
    stops = np.cumsum([part.length for part in parts])

    def read(first: int, stop: int) -> Floats:
        pieces = [np.empty((len(parts[0].channels), 0))]
        last = min(int(np.searchsorted(stops, stop)), len(parts) - 1)
        for at in range(int(np.searchsorted(stops, first, "right")), last + 1):
            offset = int(stops[at]) - parts[at].length
            pieces.append(parts[at].read(max(first - offset, 0), min(stop - offset, parts[at].length)))
        return np.hstack(pieces)

    return replace(parts[0], length=int(stops[-1]), read=read)
