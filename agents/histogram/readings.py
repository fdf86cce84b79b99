"""Hold and merge band-power values, with their times and stimulation amplitudes."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.schemas import PowerValues


@dataclass(frozen=True)
class Readings:
    """`Readings` are a channel's values at whole seconds. `interval_s` is the time from one to the next."""

    times_s: Ints  # sorted and unique
    values: Floats  # NaN: the device reported, but gave no value
    stim_ma: Floats | None  # NaN: not logged
    interval_s: float

    @classmethod
    def of(cls, message: PowerValues) -> Self:
        """Take a message's readings. Of several for one second, the last holds."""
        missing = np.full(len(message.missing_times), np.nan)
        times_s = _as_floats(message.missing_times + message.times).astype(np.int64)  # floored, as none is negative
        values = np.concatenate([missing, _as_floats(message.powers)])
        stim_ma = None
        if message.stim_ma is not None:
            stim_ma = np.concatenate([missing, np.array(message.stim_ma, np.float64)])
        return cls(times_s, values, stim_ma, message.interval_s).last_of_each_second()

    @classmethod
    def merged(cls, layers: Sequence[Self]) -> Self:
        """Lay readings over each other, oldest first. A missing value or amplitude never replaces a known one."""
        if len(layers) == 1:
            return layers[0]
        if not layers:
            return cls(np.empty(0, np.int64), np.empty(0), None, 0.0)
        times_s = np.concatenate([layer.times_s for layer in layers])
        seconds = np.unique(times_s)
        values = _last_known(seconds, times_s, np.concatenate([layer.values for layer in layers]))
        stim_ma = None
        logged = [layer for layer in layers if layer.stim_ma is not None]
        if logged:
            logged_times_s = np.concatenate([layer.times_s for layer in logged])
            amplitudes_ma = np.concatenate([layer.stim_ma for layer in layers if layer.stim_ma is not None])
            stim_ma = _last_known(seconds, logged_times_s, amplitudes_ma)
        return cls(seconds, values, stim_ma, max(layer.interval_s for layer in layers))

    def rows(self, chosen: slice | Ints | Mask) -> Self:
        stim_ma = None if self.stim_ma is None else self.stim_ma[chosen]
        return type(self)(self.times_s[chosen], self.values[chosen], stim_ma, self.interval_s)

    def with_values(self) -> Self:
        """Leave out the times that have no value."""
        is_missing = np.isnan(self.values)
        return self.rows(~is_missing) if is_missing.any() else self

    def covered_s(self) -> Floats:
        """Return how long each reading stands for: until the next one, and at most the interval."""
        steps_s = np.empty(len(self.times_s))
        steps_s[:-1] = self.times_s[1:] - self.times_s[:-1]
        steps_s[-1:] = np.inf
        return np.minimum(steps_s, self.interval_s)

    def equals(self, other: Self) -> bool:
        """Tell whether the readings are the same to the last bit, so that NaN equals NaN."""
        if len(self.times_s) != len(other.times_s) or self.interval_s != other.interval_s:
            return False
        return self._as_bytes() == other._as_bytes()

    def _as_bytes(self) -> tuple[bytes, bytes, bytes]:
        return self.times_s.tobytes(), self.values.tobytes(), b"" if self.stim_ma is None else self.stim_ma.tobytes()

    def last_of_each_second(self) -> Self:
        """Sort the readings, and keep the last of those that share a second."""
        if (self.times_s[1:] > self.times_s[:-1]).all():
            return self
        _, from_end = np.unique(self.times_s[::-1], return_index=True)
        return self.rows(len(self.times_s) - 1 - from_end)


def _as_floats(numbers: list[float]) -> Floats:
    """Return a list as a read-only array, in a third of the time that NumPy takes."""
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))


def _last_known(seconds: Ints, times_s: Ints, values: Floats) -> Floats:
    """Return for each of `seconds` the last of its values that is not NaN."""
    is_known = ~np.isnan(values)
    known_seconds, from_end = np.unique(times_s[is_known][::-1], return_index=True)
    last = np.full(len(seconds), np.nan)
    last[seconds.searchsorted(known_seconds)] = values[is_known][::-1][from_end]
    return last
