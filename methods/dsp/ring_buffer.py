"""The newest samples of a stream, by their index."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats


@dataclass
class RingBuffer:
    """A ring of `length` samples. It holds NaN where none came."""

    length: int
    position: int = 0  # index after the newest sample
    ring: Floats = field(default_factory=lambda: np.empty(0))

    def write(self, index: int, samples: Floats) -> None:
        """Store the samples from `index` on. Any that were skipped since the last call become NaN."""
        if not len(self.ring):
            self.ring = np.full(self.length, np.nan)
        first = index % self.length
        count = len(samples)
        if index == self.position and first + count <= self.length:
            self.ring[first : first + count] = samples
        elif index == self.position and count <= self.length:
            room = self.length - first
            self.ring[first:] = samples[:room]
            self.ring[: count - room] = samples[room:]
        else:
            skipped = np.arange(max(self.position, index - self.length), index)
            self.ring[skipped % self.length] = np.nan
            newest = np.arange(index, index + count)[-self.length :]
            self.ring[newest % self.length] = samples[-self.length :]
        self.position = index + count

    def since(self, index: int) -> Floats:
        """A copy of the samples from `index` on, or of as many as are held."""
        count, at = min(self.position - max(index, 0), self.length), self.position % self.length
        return np.concatenate([self.ring[self.length - max(count - at, 0) :], self.ring[max(at - count, 0) : at]])
