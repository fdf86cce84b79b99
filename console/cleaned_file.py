"""The file that `betabus clean` writes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas.errors import InputError


@contextmanager
def cleaned_file(path: Path, shape: tuple[int, int]) -> Iterator[Floats]:
    """An array on disk, so a recording need not fit in memory. It gets its name only once it is whole."""
    partial = path.parent / f"{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        samples = np.lib.format.open_memmap(partial, "w+", np.float64, shape)
        yield samples
        samples.flush()
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another --out") from None
    finally:
        with suppress(OSError):
            partial.unlink()
