"""Tell a lasting step from a passing excursion, by how high and how long this patient's excursions have been.

A run of days has held some height above the level before it. Two explanations compete, each with a density at that
height. Steps are rare, and their heights are exponential. Excursions that last as long as the run are counted in the
patient's own record. Their heights are exponential too, with a mean that is learnt from them, which gives a Lomax
distribution. So a quiet patient's step is believed within days, and that of a patient who often strays for a week
is not. The priors are assumptions, made with the real timelines in view.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.daily_noise import daily_noise
from betabus.methods.order_statistics import median

BASE_DAYS = 14  # the level before a run is the median of so many days
MIN_PAST_DAYS = 5  # with fewer before the run, no step is believed
STEPS_A_DAY = 0.005  # about two a year in each direction
MEAN_STEP = 0.2  # in log10
MAX_STEP = 1.0  # a higher one is no less likely to last
# Before there is a record, excursions are those of noise with a memory: one begins every fifth day, seven in ten go
# on for another day, and the height that they hold shrinks with the root of their length.
PRIOR_EXCURSIONS_A_DAY = 0.2
PRIOR_SURVIVAL = 0.7
PRIOR_HEIGHT_SPREADS = 1.5
# These two say how much of a record that prior is worth.
PRIOR_DAYS = 30
PRIOR_EXCURSIONS = 4


def chance_of_step(series: Floats, run_days: int) -> float:
    """Return the probability that the series' last `run_days` are a lasting step upwards."""
    past = series[:-run_days]
    run = series[-run_days:]
    if len(past) < MIN_PAST_DAYS:
        return 0.0
    height = float(run.min() - median(past[-BASE_DAYS:]))
    if height <= 0:
        return 0.0
    step_density = STEPS_A_DAY * np.exp(-min(height, MAX_STEP) / MEAN_STEP) / MEAN_STEP
    return float(step_density / (step_density + _excursion_density(past, run_days, height)))


def held_heights(residuals: Floats, days: int) -> Floats:
    """Return, for each excursion of at least `days` above the level, the greatest height that it held for so long."""
    if len(residuals) < days:
        return np.empty(0)
    held = sliding_window_view(residuals, days).min(axis=1)
    is_above = held > 0
    starts = np.flatnonzero(np.diff(is_above, prepend=False) & is_above)
    return np.maximum.reduceat(held, starts) if len(starts) else np.empty(0)


def _excursion_density(past: Floats, days: int, height: float) -> float:
    """Return how many excursions a day hold this height for so many days, per unit of height."""
    noise = daily_noise(past)
    heights = held_heights(noise.residuals, days)
    prior_rate = PRIOR_EXCURSIONS_A_DAY * PRIOR_SURVIVAL ** (days - 1)
    rate = (len(heights) + PRIOR_DAYS * prior_rate) / (len(past) + PRIOR_DAYS)
    count = len(heights) + PRIOR_EXCURSIONS
    total_height = heights.sum() + PRIOR_EXCURSIONS * PRIOR_HEIGHT_SPREADS * noise.spread / np.sqrt(days)
    # The rate times the Lomax density, whose shape is `count` and whose scale is `total_height`.
    return float(rate * count / total_height * (1 + height / total_height) ** -(count + 1))
