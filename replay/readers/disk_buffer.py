"""Samples parsed from text, kept in an unnamed temporary file so that memory does not grow with them."""

import tempfile
import weakref

import numpy as np

from betabus.methods.arrays import Floats


class DiskBuffer:
    def __init__(self, channels: int) -> None:
        self.length = 0
        self._channels = channels
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the recording)
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        """Channels × samples. All are appended before any is read."""
        self._file.write(samples.T.tobytes())
        self.length += samples.shape[1]

    def read(self, first: int, stop: int) -> Floats:
        self._file.seek(8 * self._channels * first)
        return np.frombuffer(self._file.read(8 * self._channels * (stop - first))).reshape(-1, self._channels).T
