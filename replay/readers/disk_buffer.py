"""Keep samples parsed from text in an unnamed temporary file, so that memory does not grow with them."""

import tempfile
import weakref

import numpy as np

from betabus.methods.arrays import Floats

BYTES_PER_VALUE = 8  # float64


class DiskBuffer:
    """A `DiskBuffer` stores samples on disk, and reads them back as a `Recording` does."""

    def __init__(self, channels: int) -> None:
        self.length = 0
        self._channels = channels
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the recording)
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        """Append channels × samples. All must be appended before any is read."""
        self._file.write(samples.T.tobytes())
        self.length += samples.shape[1]

    def read(self, first: int, stop: int) -> Floats:
        frame_bytes = BYTES_PER_VALUE * self._channels
        self._file.seek(frame_bytes * first)
        values = np.frombuffer(self._file.read(frame_bytes * (stop - first)))
        return values.reshape(-1, self._channels).T
