"""Bare arrays of samples, which may lie either way round."""

from collections.abc import Callable
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Recording
from betabus.schemas.errors import InputError

MAX_ROWS = 65_536


def array_recording(open_array: Callable[[], Any], fs: float) -> Recording:
    """The longest axis is time. `open_array` is called for each piece, so that a file's pages are let go of."""
    stored = open_array()
    shape = stored.shape
    if stored.dtype.kind not in "fiu":
        raise InputError(f"the array holds {stored.dtype}; it must hold real numbers")
    if 0 in shape or not 1 <= sum(size > 1 for size in shape) <= 2 or np.prod(shape) // max(shape) > MAX_ROWS:
        raise InputError(f"the array has shape {shape}; it must be samples, or channels × samples")
    time_axis = len(shape) - 1 - int(np.argmax(shape[::-1]))
    count = int(np.prod(shape)) // shape[time_axis]

    def read(first: int, stop: int) -> Floats:
        piece = np.array(open_array()[(slice(None),) * time_axis + (slice(first, stop),)], np.float64)
        return np.moveaxis(piece, time_axis, -1).reshape(count, -1)

    return Recording(tuple(map(str, range(count))), fs, shape[time_axis], read)
