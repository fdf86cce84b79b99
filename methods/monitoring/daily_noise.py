"""Measure how much a patient's daily series varies around its lasting level, and how strongly days correlate.

The lasting level is tracked by a running median. What is left is taken to be first-order autoregressive noise:

    value[day]    = level[day] + residual[day]
    residual[day] = memory · residual[day − 1] + independent noise

The spread comes from the median absolute deviation (MAD), and the memory from the lag-one autocorrelation.
"""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import median

LEVEL_HALF_WIDTH_DAYS = 14  # a running median of four weeks follows a step, and passes over an excursion
MAD_TO_SD = 1.4826  # for a normal distribution
MIN_SPREAD = 0.005  # in log10: a device that repeats one value still needs a scale
# The real timelines' days correlate with the next at 0.5 to 0.7. A short record is drawn towards the low end.
PRIOR_MEMORY = 0.5
PRIOR_DAYS = 10  # the prior counts as much as so many days
MAX_MEMORY = 0.85  # then 12 days count as one independent day, so two weeks still say something
CLIP_SPREADS = 2  # residuals are clipped here for the memory, so that one wild day does not decide it
MIN_VARIANCE = 1e-9  # for a series that never moves


class DailyNoise(NamedTuple):
    """`DailyNoise` is how a daily series varies around its lasting level."""

    residuals: Floats  # each day's distance from the running median
    spread: float  # their standard deviation, by the median absolute deviation
    memory: float  # their correlation from one day to the next

    def error_between(self, days: int, other_days: int) -> float:
        """Return the standard error of the difference between the levels of two stretches of days.

        In first-order autoregressive noise, (1 + memory) / (1 - memory) days count as one independent day.
        """
        days_per_sample = (1 + self.memory) / (1 - self.memory)
        return float(self.spread * np.sqrt(days_per_sample * (1 / days + 1 / other_days)))


def daily_noise(series: Floats) -> DailyNoise:
    """Measure the noise of a series with one value a day. Neither steps nor wild days inflate it."""
    residuals = series - running_median(np.ascontiguousarray(series), LEVEL_HALF_WIDTH_DAYS)
    spread = max(MAD_TO_SD * float(median(np.abs(residuals))), MIN_SPREAD)
    clipped = residuals.clip(-CLIP_SPREADS * spread, CLIP_SPREADS * spread) / spread
    variance = max(float(clipped @ clipped) / len(clipped), MIN_VARIANCE)
    covariances = clipped[1:] @ clipped[:-1] + PRIOR_DAYS * PRIOR_MEMORY * variance
    memory = covariances / ((len(clipped) + PRIOR_DAYS) * variance)
    return DailyNoise(residuals, spread, min(max(float(memory), 0.0), MAX_MEMORY))


@kernel()
def running_median(series: Floats, half_width: int) -> Floats:
    """Return the median around each value. The window is cut short at both ends, and kept sorted as it slides."""
    medians = np.empty(len(series))
    window = np.empty(2 * half_width + 1)
    count = 0
    for centre in range(-half_width, len(series)):
        if centre > half_width:
            _remove_sorted(window, count, series[centre - half_width - 1])
            count -= 1
        if centre + half_width < len(series):
            _insert_sorted(window, count, series[centre + half_width])
            count += 1
        if centre >= 0:
            medians[centre] = (window[(count - 1) // 2] + window[count // 2]) / 2
    return medians


@kernel()
def _insert_sorted(window: Floats, count: int, value: float) -> None:
    """Insert a value among the first `count` of the window, which are sorted."""
    at = count
    while at > 0 and window[at - 1] > value:
        window[at] = window[at - 1]
        at -= 1
    window[at] = value


@kernel()
def _remove_sorted(window: Floats, count: int, value: float) -> None:
    """Remove a value from the first `count` of the window, which are sorted."""
    for at in range(count - 1):
        if window[at] >= value:
            window[at] = window[at + 1]
