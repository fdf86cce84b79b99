"""Keep the newest samples of a stream, by their index."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats


@dataclass
class RingBuffer:
    """A `RingBuffer` holds the last `length` samples, with NaN where none came. It is empty until written to."""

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
        """Return a copy of the samples from `index` on, or of as many as are held."""
        count = min(self.position - max(index, 0), self.length)
        stop = self.position % self.length
        before_wrap = self.ring[self.length - max(count - stop, 0) :]
        after_wrap = self.ring[max(stop - count, 0) : stop]
        return np.concatenate([before_wrap, after_wrap])
