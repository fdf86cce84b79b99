"""The well-covered days of one channel and period, in the compact form that forecasting needs."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.daily_distribution import BINS, LEVELS, cumulative_shares
from betabus.schemas import Histogram

KEPT_DAYS = 60


@dataclass(frozen=True)
class DaySummary:
    """Power is in log10 throughout."""

    day: date
    samples: int
    quantiles: Floats
    window: tuple[float, float]
    counts: np.typing.NDArray[np.uint32]
    outside: tuple[int, int]  # values below and above the window

    @classmethod
    def of(cls, histogram: Histogram) -> Self:
        quantiles = np.array(histogram.quantiles)
        lowest = min(histogram.edges[0], quantiles[quantiles > 0].min(initial=np.inf))
        return cls(
            day=histogram.day,
            samples=histogram.samples,
            quantiles=np.log10(np.maximum(quantiles, lowest)),  # a device can report zero
            window=(float(np.log10(histogram.edges[0])), float(np.log10(histogram.edges[-1]))),
            counts=np.array(histogram.counts, np.uint32),
            outside=(histogram.below_window, histogram.above_window),
        )

    def share_below(self, log_power: Floats) -> Floats:
        """From the bins inside the window, and from the quantiles outside it."""
        shares = cumulative_shares(self.counts.astype(np.float64))
        shares[0], shares[-1] = self.outside[0] / self.samples, 1 - self.outside[1] / self.samples
        low, high = self.quantiles < self.window[0], self.quantiles > self.window[1]
        knots = np.concatenate([self.quantiles[low], np.linspace(*self.window, BINS + 1), self.quantiles[high]])
        levels = np.maximum.accumulate(np.concatenate([LEVELS[low], shares, LEVELS[high]]))
        return np.interp(log_power, knots, levels, left=0.0, right=1.0)

    def shares_outside(self, beta_min: float, beta_max: float) -> tuple[float, float]:
        below, not_above = self.share_below(np.log10([beta_min, beta_max]))
        return float(below), float(1 - not_above)


@dataclass
class History:
    days: dict[date, DaySummary] = field(default_factory=dict)
    revisions: dict[date, int] = field(default_factory=dict)

    def take(self, histogram: Histogram) -> bool:
        """False for a repeat, or a revision older than the one held."""
        if histogram.revision <= self.revisions.get(histogram.day, 0):
            return False
        self.revisions[histogram.day] = histogram.revision
        if histogram.low_coverage or not histogram.samples or histogram.quantiles[len(LEVELS) // 2] <= 0:
            self.days.pop(histogram.day, None)
        else:
            self.days[histogram.day] = DaySummary.of(histogram)
        if len(self.days) > KEPT_DAYS:
            del self.days[min(self.days)]
        if len(self.revisions) > 2 * KEPT_DAYS:
            del self.revisions[min(self.revisions)]
        return True

    def between(self, first: date, last: date) -> list[DaySummary]:
        """Oldest first, both ends included."""
        return [self.days[day] for day in sorted(self.days) if first <= day <= last]
