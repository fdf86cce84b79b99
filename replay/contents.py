"""What a file or the simulator holds, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas import Visit


@dataclass(frozen=True)
class ReadOptions:
    patient: str | None = None
    fs: float | None = None
    channels: tuple[str, ...] = ()
    timezone: str | None = None
    stim_hz: float | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class Recording:
    """Raw signal. `read(first, stop)` gives channels × samples, with NaN where a sample is missing."""

    channels: tuple[str, ...]
    fs: float
    length: int
    read: Callable[[int, int], Floats]
    start_s: float = 0.0
    unit: str | None = None
    stim_hz: float | None = None
    default_channels: tuple[str, ...] = ()  # empty: all

    @classmethod
    def of_array(cls, samples: Floats, fs: float, channels: tuple[str, ...] = (), start_s: float = 0.0) -> Self:
        names = channels or tuple(str(row) for row in range(len(samples)))
        return cls(
            names, fs, samples.shape[1], lambda first, stop: np.asarray(samples[:, first:stop], np.float64), start_s
        )

    @property
    def duration_s(self) -> float:
        return self.length / self.fs


@dataclass(frozen=True)
class Timeline:
    """Band power of one channel. Times are sorted and at least a second apart."""

    channel: str
    times_s: Floats
    values: Floats
    interval_s: float
    stim_ma: Floats | None = None


@dataclass
class Contents:
    patient: str | None = None
    timezone: str | None = None
    recordings: list[Recording] = field(default_factory=list)
    timelines: list[Timeline] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
