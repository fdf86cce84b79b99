"""Carry samples through the cleaner, with flags for what was done to each and what is wrong with it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from betabus.methods.arrays import Floats, Mask
from betabus.methods.kernels import kernel

Flags = NDArray[np.uint16]

# These bits say what was removed from a sample.
STIMULATION = 1
MAINS = 2
HEARTBEAT = 4
REPLACED_UNIT = 1024
REPLACED = 63 * REPLACED_UNIT  # six bits: at the working rate, the share of the input samples, in 63rds
REMOVED = STIMULATION | MAINS | HEARTBEAT | REPLACED
FAINT_HEARTBEAT = 8  # too faint to be sure of it, or of each beat
# These say why it cannot be trusted.
SETTLING = 16
CLIPPING = 32
FLAT = 64
MOVEMENT = 128
HEARTBEAT_LEFT = 256
FOUND_LATE = 512  # an artifact was found at this sample, so the ones before it still hold it


def true_runs(mask: Mask) -> list[list[int]]:
    """Return the first and the stop position of each stretch that is true."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    runs: list[list[int]] = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).tolist()
    return runs


def finite_runs(samples: Floats) -> list[list[int]]:
    """Return the first and the stop position of each stretch of finite samples."""
    if are_all_finite(samples):
        return [[0, len(samples)]]
    return true_runs(np.isfinite(samples))


@kernel(allocates=False)
def are_all_finite(samples: Floats) -> bool:
    for sample in samples:  # noqa: SIM110 (Numba compiles no generator)
        if not math.isfinite(sample):
            return False
    return True


@kernel(allocates=False)
def count_present(samples: Floats) -> tuple[int, int, bool]:
    """Count the samples that are not NaN and the neighbouring pairs of those. Also return whether all are equal."""
    count = pairs = 0
    for position in range(len(samples)):
        count += not math.isnan(samples[position])
    for position in range(len(samples) - 1):
        pairs += not math.isnan(samples[position + 1] - samples[position])
    earlier = math.nan
    for sample in samples:
        if sample < earlier or sample > earlier:
            return count, pairs, False
        if not math.isnan(sample):
            earlier = sample
    return count, pairs, count > 0


@kernel(allocates=False)
def combined_flags(flags: Flags) -> int:
    """Return the flags that any of the samples has. On a live chunk, this is far quicker than NumPy."""
    combined = 0
    for position in range(len(flags)):
        combined |= flags[position]
    return combined


class SampleBlock(Struct, array_like=True, gc=False):  # several times as quick to make as a NamedTuple
    """A `SampleBlock` holds consecutive samples from `index` on. With no flags, `samples` are just the `raw` ones.

    A block's flags belong to whoever has it last, who may add to them in place. Its samples are never written to.
    """

    index: int
    samples: Floats
    raw: Floats
    flags: Flags | None = None
    lookahead: int = 0  # how many later samples were used to make each of these
    # While the ECG remover holds samples back: a quick cleaning of these samples and of the held ones that follow
    # them. It is empty if nothing can be foreseen from them, because they end or are settling.
    provisional: Floats | None = None

    def part(self, first: int, stop: int | None = None) -> "SampleBlock":
        """Return the samples from position `first` up to `stop`, which may lie beyond the last."""
        if first == 0 and (stop is None or stop >= len(self.samples)):
            return self
        samples = self.samples[first:stop]
        flags = None if self.flags is None else self.flags[first:stop]
        provisional = self.provisional
        if provisional is not None and len(provisional):
            held = len(provisional) - len(self.samples)
            provisional = provisional[first : first + len(samples) + held]
        return SampleBlock(self.index + first, samples, self.raw[first:stop], flags, self.lookahead, provisional)

    def copy_flags(self, added: int = 0) -> Flags:
        """Return a copy of the flags, with `added` set on every sample."""
        if self.flags is None:
            flags = np.empty(len(self.samples), np.uint16)
            flags.fill(added)
            return flags
        if added:
            return self.flags | np.uint16(added)
        return self.flags.copy()

    def with_flags(self, flags: Flags) -> "SampleBlock":
        return SampleBlock(self.index, self.samples, self.raw, flags, self.lookahead, self.provisional)


@dataclass
class DelayLine:
    """A `DelayLine` holds samples back while a cleaner may still change them."""

    index: int = 0  # of the oldest sample held
    samples: Floats = field(default_factory=lambda: np.empty(0))
    raw: Floats = field(default_factory=lambda: np.empty(0))
    flags: Flags = field(default_factory=lambda: np.empty(0, np.uint16))

    def add(self, block: SampleBlock, added_flags: int = 0) -> None:
        """Hold a block, with `added_flags` set on it. The arrays are new afterwards, so they may be written to."""
        held = len(self.samples)
        length = held + len(block.samples)
        samples = np.empty(length)
        raw = np.empty(length)
        flags = np.empty(length, np.uint16)
        block_flags = block.copy_flags() if block.flags is None else block.flags
        _join(
            self.samples, block.samples, samples, self.raw, block.raw, raw, self.flags, block_flags, flags, added_flags
        )
        self.index = block.index - held
        self.samples = samples
        self.raw = raw
        self.flags = flags

    def release(self, delay: int, earlier_lookahead: int, provisional: Floats | None = None) -> SampleBlock | None:
        """Give out all but the newest `delay` samples, or None if there are no more than that."""
        count = len(self.samples) - delay
        if count <= 0:
            return None
        lookahead = delay + earlier_lookahead
        block = SampleBlock(
            self.index, self.samples[:count], self.raw[:count], self.flags[:count], lookahead, provisional
        )
        self.index += count
        self.samples = self.samples[count:]
        self.raw = self.raw[count:]
        self.flags = self.flags[count:]
        return block

    def drain(self, fs: float, earlier_lookahead: int, provisional: Floats | None = None) -> Iterator[SampleBlock]:
        """Give out all samples, a millisecond at a time, because each has fewer after it than the one before."""
        step = max(int(fs // 1000), 1)
        while block := self.release(max(len(self.samples) - step, 0), earlier_lookahead, provisional):
            yield block


@kernel(allocates=False)
def _join(
    old_samples: Floats, new_samples: Floats, samples: Floats, old_raw: Floats, new_raw: Floats, raw: Floats,
    old_flags: Flags, new_flags: Flags, flags: Flags, added_flags: int,
) -> None:  # fmt: skip
    """Concatenate three pairs of arrays in one call, which takes a third of NumPy's time on a live chunk."""
    held = len(old_samples)
    for position in range(held):
        samples[position] = old_samples[position]
        raw[position] = old_raw[position]
        flags[position] = old_flags[position]
    for position in range(len(new_samples)):
        samples[held + position] = new_samples[position]
        raw[held + position] = new_raw[position]
        flags[held + position] = new_flags[position] | added_flags
