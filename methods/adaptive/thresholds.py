"""Estimate first thresholds as percentiles of a timeline, with intervals that allow for correlated days.

The interval is Woodruff's (1952, doi:10.1080/01621459.1952.10483443): find how uncertain the share of time below the
threshold is, and read the ends of that interval off the distribution. The share's error comes from the series of daily
shares, by the estimator of `titration.intervals`, which counts neither a day's values nor neighbouring days as
independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from betabus.methods.arrays import Floats
from betabus.methods.titration.intervals import CONFIDENCE, estimate_mean

MIN_DAYS = 7  # so that every day of the week is in
AMPLE_DAYS = 14  # if the thresholds are still uncertain then, beta itself moves, and waiting helps little
SHARE_TOLERANCE = 0.1  # of waking time; a status also lets a share move this far before it calls a drift


@dataclass(frozen=True)
class Threshold:
    percentile: float
    value: float
    interval: tuple[float, float] | None  # 95 %; None with fewer than three days
    share_error: float | None  # half the width of the interval of the share of time below it


@dataclass(frozen=True)
class FirstThresholds:
    lower: Threshold
    upper: Threshold
    days: int

    @property
    def share_error(self) -> float | None:
        if self.lower.share_error is None or self.upper.share_error is None:
            return None
        return max(self.lower.share_error, self.upper.share_error)

    @property
    def is_precise(self) -> bool:
        return self.share_error is not None and self.share_error <= SHARE_TOLERANCE

    @property
    def days_needed(self) -> int:
        """Return the days to record in all: a week, or two if a week has left the thresholds uncertain."""
        return MIN_DAYS if self.is_precise or self.days < MIN_DAYS else AMPLE_DAYS

    @property
    def has_enough_days(self) -> bool:
        return self.days >= self.days_needed


def first_thresholds(days: Sequence[Floats], percentiles: tuple[float, float]) -> FirstThresholds:
    """Estimate both thresholds from each day's waking values. The days are in order, and none is empty."""
    return FirstThresholds(_threshold(days, percentiles[0]), _threshold(days, percentiles[1]), len(days))


def _threshold(days: Sequence[Floats], percentile: float) -> Threshold:
    values = np.concatenate(days)
    value = float(np.percentile(values, percentile))
    daily_shares = np.array([np.mean(day <= value) for day in days])
    estimate = estimate_mean(daily_shares, len(days))
    if estimate is None:
        return Threshold(percentile, value, None, None)

    standard_error = estimate.value * estimate.relative_error
    share_error = float(special.stdtrit(estimate.degrees_of_freedom, (1 + CONFIDENCE) / 2)) * standard_error

    # On the log odds, so that the ends stay between 0 and 1.
    share = percentile / 100
    log_odds_error = share_error / (share * (1 - share))
    end_shares = special.expit(special.logit(share) + np.array([-log_odds_error, log_odds_error]))
    low, high = np.quantile(values, end_shares).tolist()
    return Threshold(percentile, value, (low, high), float(np.ptp(end_shares)) / 2)
