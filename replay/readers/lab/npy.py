"""Read a NumPy array of samples."""

from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.lab.arrays import array_recording
from betabus.schemas.errors import InputError


def read(path: Path, options: ReadOptions) -> Contents:
    def open_array() -> Any:
        try:
            return np.lib.format.open_memmap(path, mode="r")
        except (ValueError, EOFError, SyntaxError, TokenError, OverflowError, TypeError):
            raise InputError("not a whole .npy array of numbers; copy it again, or save it with numpy.save") from None

    recording = array_recording(open_array, options.fs or 0.0)
    if options.fs is None:
        raise InputError("an .npy file does not state its sampling rate; give it with --fs")
    return Contents(format="NumPy array", recordings=[recording])
