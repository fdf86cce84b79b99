"""Summarise the well-covered days of one channel and period, in the compact form that forecasting needs."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self, overload

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import BINS, LEVELS, cumulative_shares, equal_edges
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, INNER, quantiles_from_counts
from betabus.methods.forecasting.recent_days import RecentDays, last_hours_log_power
from betabus.methods.forecasting.scaled_histograms import last_days, min_max_scaled
from betabus.schemas import Histogram, Thresholds
from betabus.schemas.power import MAX_POWER

KEPT_DAYS = 60  # the most that a forecast looks back
LOG_LIMIT = np.log10(MAX_POWER)
MEDIAN_ROW = len(LEVELS) // 2  # among the 19 quantiles

# A summary's bytes, all little-endian: the curve and the last hours, then the window and `outside`, then the counts.
_CURVE_LENGTH = len(CURVE_LEVELS)
_LEVELS_LENGTH = _CURVE_LENGTH + 2
_LEVELS_BYTES = 8 * _LEVELS_LENGTH
_WINDOW_AND_OUTSIDE = struct.Struct("<2d2Q")
_COUNTS_OFFSET = _LEVELS_BYTES + _WINDOW_AND_OUTSIDE.size


@dataclass(frozen=True)
class DaySummary:
    """A `DaySummary` is the distribution of one day's power, in log10 throughout."""

    day: date
    curve: Floats  # the quantiles at `CURVE_LEVELS`
    last_hours: Floats  # the level in the day's last two, and last six, hours
    window: tuple[float, float]  # the range of the bins
    # The counts are in the smallest type that holds them, because years of days are kept.
    counts: np.typing.NDArray[np.unsignedinteger]
    outside: tuple[int, int]  # values below and above the window

    @classmethod
    def of(cls, histogram: Histogram) -> Self | None:
        """Summarise a histogram, or return None if its day is too poorly covered or mostly zeros."""
        if histogram.low_coverage or not histogram.samples or histogram.quantiles[MEDIAN_ROW] <= 0:
            return None
        lowest = min(histogram.edges[0], *(power for power in histogram.quantiles if power > 0))

        def in_log(values: object) -> Floats:
            positive = np.maximum(np.array(values, np.float64), lowest)  # a device can report zero
            return np.asarray(np.log10(positive).clip(-LOG_LIMIT, LOG_LIMIT))

        quantiles = np.sort(in_log(histogram.quantiles))
        hourly = in_log(histogram.hourly_medians)
        if np.isnan(hourly).all():
            hourly = quantiles[[MEDIAN_ROW]]
        window = (float(np.log10(histogram.edges[0])), float(np.log10(histogram.edges[-1])))
        counts = np.array(histogram.counts, np.uint64)
        binned = quantiles_from_counts(counts.astype(np.float64), window, CURVE_LEVELS)
        # The message gives the 19 quantiles exactly, but the tails beyond them must be read from its bins.
        low_tail = np.minimum(binned[: INNER.start], quantiles[0])
        high_tail = np.maximum(binned[INNER.stop :], quantiles[-1])
        return cls(
            day=histogram.day,
            curve=np.concatenate([low_tail, quantiles, high_tail]),
            last_hours=last_hours_log_power(hourly),
            window=window,
            counts=counts.astype(np.min_scalar_type(counts.max())),
            outside=(histogram.below_window, histogram.above_window),
        )

    def to_bytes(self) -> bytes:
        """Return all but the day, in the form that checkpoints hold."""
        levels = np.concatenate([self.curve, self.last_hours], dtype="<f8")
        counts = self.counts.astype(f"<u{self.counts.itemsize}")
        return levels.tobytes() + _WINDOW_AND_OUTSIDE.pack(*self.window, *self.outside) + counts.tobytes()

    @classmethod
    def from_bytes(cls, day: date, stored: bytes) -> Self:
        levels = np.frombuffer(stored, "<f8", _LEVELS_LENGTH)
        low, high, below, above = _WINDOW_AND_OUTSIDE.unpack_from(stored, _LEVELS_BYTES)
        count_bytes = (len(stored) - _COUNTS_OFFSET) // BINS
        counts = np.frombuffer(stored, f"<u{count_bytes}", offset=_COUNTS_OFFSET)
        return cls(day, levels[:_CURVE_LENGTH], levels[_CURVE_LENGTH:], (low, high), counts, (below, above))

    @property
    def quantiles(self) -> Floats:
        return self.curve[INNER]

    def share_below(self, log_power: Floats) -> Floats:
        """Return the share of values below each power: by the bins inside the window, and by quantiles outside it."""
        samples = self.counts.sum()
        shares = cumulative_shares(self.counts.astype(np.float64))
        shares[0] = self.outside[0] / samples
        shares[-1] = 1 - self.outside[1] / samples
        is_below = self.quantiles < self.window[0]
        is_above = self.quantiles > self.window[1]
        knots = np.concatenate([self.quantiles[is_below], equal_edges(self.window), self.quantiles[is_above]])
        levels = np.maximum.accumulate(np.concatenate([LEVELS[is_below], shares, LEVELS[is_above]]))
        return np.asarray(np.interp(log_power, knots, levels.clip(0, 1), left=0.0, right=1.0))

    def shares_outside(self, beta_min: float, beta_max: float) -> tuple[float, float]:
        """Return the shares of values below and above two thresholds, which are in linear power."""
        below, not_above = self.share_below(np.log10([beta_min, beta_max]))
        return float(below), float(1 - not_above)

    def shares_beyond(self, thresholds: Thresholds) -> tuple[float, float]:
        return self.shares_outside(thresholds.beta_min, thresholds.beta_max)

    def scaled_histogram(self, window: tuple[float, float]) -> Floats:
        """Return the day's histogram from 0 to 1, in the bins of any window. Values outside it go to the end bins."""
        inner_edges = equal_edges(window)[1:-1]
        return min_max_scaled(np.diff(self.share_below(inner_edges), prepend=0, append=1))


def scaled_history(days: Sequence[DaySummary], window: tuple[float, float], count: int) -> Floats:
    """Return the newest `count` days as scaled histograms in the bins of one window."""
    return last_days(np.array([day.scaled_histogram(window) for day in days[-count:]]), count)


def as_recent_days(days: Sequence[DaySummary]) -> RecentDays:
    return RecentDays(
        np.array([summary.day.toordinal() for summary in days]),
        np.array([summary.quantiles for summary in days]),
        np.array([summary.last_hours for summary in days]),
    )


@dataclass(frozen=True)
class StoredSummaries(Sequence[DaySummary]):
    """`StoredSummaries` are days as the record holds them. A `DaySummary` is made only of one that is asked for."""

    stored: list[tuple[date, bytes]]

    def __len__(self) -> int:
        return len(self.stored)

    @overload
    def __getitem__(self, at: int) -> DaySummary: ...

    @overload
    def __getitem__(self, at: slice) -> "StoredSummaries": ...

    def __getitem__(self, at: int | slice) -> "DaySummary | StoredSummaries":
        if isinstance(at, slice):
            return StoredSummaries(self.stored[at])
        return DaySummary.from_bytes(*self.stored[at])

    @property
    def days(self) -> list[date]:
        return [day for day, _ in self.stored]

    @property
    def curves(self) -> Floats:
        return self._levels()[:, :_CURVE_LENGTH]

    def as_recent_days(self) -> RecentDays:
        levels = self._levels()
        ordinals = np.array([day.toordinal() for day, _ in self.stored])
        return RecentDays(ordinals, levels[:, :_CURVE_LENGTH][:, INNER].copy(), levels[:, _CURVE_LENGTH:])

    def _levels(self) -> Floats:
        """Return a row for each day: its curve, and then its last hours."""
        joined = b"".join([summary[:_LEVELS_BYTES] for _, summary in self.stored])
        return np.frombuffer(joined, "<f8").reshape(-1, _LEVELS_LENGTH)
