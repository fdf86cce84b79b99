"""Hold the values that a day is judged from."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from betabus.methods.arrays import Floats, Floats32, Ints, Mask
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS
from betabus.methods.monitoring.local_time import WAKING_HOURS, hour_starts_s
from betabus.schemas import DayDigest

STAND_IN_VALUES = 144  # as many as a day of ten-minute values has


@dataclass(frozen=True)
class DayValues:
    """`DayValues` are a day's digest in small types, because years of them are kept."""

    start_s: int
    seconds: NDArray[np.uint32]  # since the start
    log_power: Floats32  # minus infinity for zero
    stim_ma: Floats32 | None  # NaN where it was not logged
    waking_s: tuple[int, int]  # since the start

    @classmethod
    def of_digest(cls, digest: DayDigest, day: date, timezone: str) -> Self:
        starts_s = hour_starts_s(day, timezone).tolist()
        with np.errstate(divide="ignore", over="ignore"):
            log_power = np.log10(digest.values).astype(np.float32)
            stim_ma = None if digest.stim_ma is None else np.array(digest.stim_ma, np.float32)
        seconds = (np.array(digest.times, np.float64) - starts_s[0]).clip(0, starts_s[-1] - starts_s[0])
        waking_s = (starts_s[WAKING_HOURS.start] - starts_s[0], starts_s[WAKING_HOURS.stop] - starts_s[0])
        return cls(starts_s[0], seconds.astype(np.uint32), log_power, stim_ma, waking_s)

    @classmethod
    def of_curve(cls, curve: Floats, day: date, timezone: str) -> Self:
        """Make stand-in values for a histogram that has no digest. They have its distribution, and no night."""
        start_s, *_, stop_s = hour_starts_s(day, timezone).tolist()
        levels = (np.arange(STAND_IN_VALUES) + 0.5) / STAND_IN_VALUES
        log_power = np.interp(levels, CURVE_LEVELS, curve).astype(np.float32)
        return cls(start_s, (levels * (stop_s - start_s)).astype(np.uint32), log_power, None, (0, stop_s - start_s))

    @property
    def times_s(self) -> Ints:
        return self.start_s + self.seconds.astype(np.int64)

    @property
    def is_waking(self) -> Mask:
        return (self.seconds >= self.waking_s[0]) & (self.seconds < self.waking_s[1])

    @property
    def amplitudes_ma(self) -> Floats:
        return np.full(len(self.seconds), np.nan) if self.stim_ma is None else self.stim_ma.astype(np.float64)
