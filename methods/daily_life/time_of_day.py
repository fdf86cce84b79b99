"""Estimate the share of a timeline's variance that the time of day explains, and the share that chance would give.

Everything works on a grid of days × slots of log power, with NaN where there is no value. Chance is measured by a
circular shift of each day by a random number of hours. That keeps the day's own course, and breaks its tie to the hour.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from betabus.methods.arrays import Floats

MIN_DAYS = 5  # with fewer, chance alone explains a quarter or more
MIN_COVERAGE = 2 / 3  # of a day, as for its histogram; the median of less is not the day's level
PROFILE_STEPS = 24  # an hourly profile follows sleep and doses, and fits little noise
OUTLIER_SDS = 4.0  # robust standard deviations from the usual value at that time of day
ROTATIONS = 200
CHANCE_QUANTILE = 0.95


class TimeOfDayShare(NamedTuple):
    share: float
    chance_share: float  # what 95 % of the rotated timelines stay below
    days: int

    @property
    def is_above_chance(self) -> bool:
        return self.share > self.chance_share


def time_of_day_share(log_power: Floats) -> TimeOfDayShare | None:
    """Return the share without slow drift and outliers, or None if there are too few whole days or nothing varies.

    The number of slots must be a multiple of 24.
    """
    is_whole = np.isfinite(log_power).mean(axis=1) >= MIN_COVERAGE
    if is_whole.sum() < MIN_DAYS:
        return None
    whole_days = log_power[is_whole]
    slots = log_power.shape[1]
    day_numbers = np.flatnonzero(is_whole)
    times = day_numbers[:, np.newaxis] + (np.arange(slots) + 0.5) / slots
    drift = np.interp(times, day_numbers + 0.5, np.nanmedian(whole_days, axis=1))
    detrended = whole_days - drift

    residuals, spread = residuals_from_profile(detrended)
    if spread > 0:
        detrended[np.abs(residuals) > OUTLIER_SDS * spread] = np.nan
    if np.nanstd(detrended) < 1e-9:
        return None
    return _share_and_chance(detrended - np.nanmean(detrended))


def residuals_from_profile(detrended: Floats) -> tuple[Floats, float]:
    """Return each value less the median at its time of day, and the robust standard deviation of these residuals."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a slot may never have a value
        residuals = detrended - np.nanmedian(detrended, axis=0)
    return residuals, float(stats.median_abs_deviation(residuals[np.isfinite(residuals)], scale="normal"))


def _share_and_chance(centred: Floats) -> TimeOfDayShare:
    """Return the share of the variance that the hourly means explain, in the timeline and in its rotations."""
    days = len(centred)
    by_hour = centred.reshape(days, PROFILE_STEPS, -1)
    sums = np.nansum(by_hour, axis=2)
    counts = np.isfinite(by_hour).sum(axis=2)

    turns = np.random.default_rng(0).integers(PROFILE_STEPS, size=(1 + ROTATIONS, days, 1))
    turns[0] = 0  # the timeline as it is
    hours = (np.arange(PROFILE_STEPS) + turns) % PROFILE_STEPS
    rows = np.arange(days)[:, np.newaxis]
    hourly_sums = sums[rows, hours].sum(axis=1)
    hourly_counts = counts[rows, hours].sum(axis=1)
    shares = (hourly_sums**2 / np.maximum(hourly_counts, 1)).sum(axis=1) / np.nansum(centred**2)
    return TimeOfDayShare(float(shares[0]), float(np.quantile(shares[1:], CHANCE_QUANTILE)), days)
