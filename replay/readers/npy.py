"""NumPy arrays of samples."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.schemas.errors import InputError


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        samples = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(f"not a whole .npy array of numbers ({error}); save it with numpy.save") from None
    if samples.dtype.kind not in "fiu":
        raise InputError(f"the array holds {samples.dtype}; it must hold real numbers")
    matrix = np.atleast_2d(np.squeeze(samples))
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"the array has shape {samples.shape}; it must be samples, or channels × samples")
    if options.fs is None:
        raise InputError("an .npy file does not state its sampling rate; give it with --fs")
    is_samples_by_channels = matrix.shape[0] > matrix.shape[1]
    return Contents(recordings=[Recording.of_array(matrix.T if is_samples_by_channels else matrix, options.fs)])
