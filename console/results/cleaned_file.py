"""Create the file that `betabus clean` writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write


@contextmanager
def cleaned_file(path: Path, shape: tuple[int, int]) -> Iterator[Floats]:
    """Yield an array on disk, so a recording need not fit in memory. The file gets its name once it is whole."""
    try:
        with atomic_write(path) as partial:
            samples = np.lib.format.open_memmap(partial, "w+", np.float64, shape)
            yield samples
            samples.flush()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another --out") from None
