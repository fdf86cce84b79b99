"""Bring cleaned samples, with their flags and their raw counterparts, down to the working rate."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from betabus.methods.arrays import Ints
from betabus.methods.artifacts.cleaned_samples import REPLACED, REPLACED_UNIT, Flags, SampleBlock
from betabus.methods.dsp.decimation import Decimator
from betabus.methods.kernels import kernel

# The slots of `Downsampler.pooled`.
POOLED_FLAGS, POOLED_REPLACED = range(2)


@dataclass
class Downsampler:
    """A `Downsampler` decimates a channel's blocks. At rates of up to 1 kHz, it passes them on as they are."""

    cleaned: Decimator
    raw: Decimator
    pooled: Ints = field(default_factory=lambda: np.zeros(2, np.int64))  # since the last working sample

    @classmethod
    def for_rate(cls, fs: float) -> Self:
        return cls(Decimator.for_rate(fs), Decimator.for_rate(fs))

    @property
    def is_lower(self) -> bool:
        """Return whether the working rate is lower than the recorded one."""
        return self.cleaned.factor > 1

    def push(self, block: SampleBlock) -> SampleBlock:
        """Return a block at the working rate. Each sample has the flags of all input samples since the last."""
        factor = self.cleaned.factor
        if factor == 1:
            return block
        provisional = block.provisional
        if provisional is not None and len(provisional):
            # On a copy of the filter, since these samples will come again.
            provisional = replace(self.cleaned, state=self.cleaned.state.copy()).push(block.index, provisional)
        flags = _pool_flags(block.copy_flags(), -block.index % factor, factor, self.pooled)
        return SampleBlock(
            index=self.cleaned.working_index(block.index),
            samples=self.cleaned.push(block.index, block.samples),
            raw=self.raw.push(block.index, block.raw),
            flags=flags if flags.any() else None,
            lookahead=math.ceil(block.lookahead / factor),
            provisional=provisional,
        )

    def interrupt(self) -> None:
        self.cleaned.interrupt()
        self.raw.interrupt()


@kernel()
def _pool_flags(flags: Flags, first: int, factor: int, pooled: Ints) -> Flags:
    """Return the flags of each `factor`th sample from position `first` on, pooled with those before it.

    The bits of REPLACED become the share of the pooled samples that were replaced.
    """
    kept = np.zeros(len(flags[first::factor]), np.uint16)
    for position, flag in enumerate(flags):
        pooled[POOLED_FLAGS] |= flag & (REPLACED_UNIT - 1)
        pooled[POOLED_REPLACED] += flag & REPLACED
        if position % factor == first:
            replaced = round(pooled[POOLED_REPLACED] / (factor * REPLACED_UNIT)) * REPLACED_UNIT
            kept[position // factor] = pooled[POOLED_FLAGS] | replaced
            pooled[:] = 0
    return kept
