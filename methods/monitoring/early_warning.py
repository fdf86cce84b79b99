"""Turn the published forecast into the probability that a margin will be positive over the next two weeks.

The forecast says how far the coming days will lie from the usual day. How much of such a change has come true, and
how far off the result has been, are learnt from the patient's own record, by ridge regression through the origin.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.daily_noise import MAD_TO_SD, DailyNoise, daily_noise
from betabus.methods.monitoring.drift import OUTCOME_DAYS, chance_above_zero, outcome_error
from betabus.methods.order_statistics import median

MAX_CHANGE_SPREADS = 2.0  # a forecast follows one wild day, which says little about two weeks
STEADY_DAYS = 7  # a change counts as far as most of the last week's forecasts have shown it
PRIOR_TRUST = 1.0  # the part of a forecast change that comes true; with no record, it is taken at its word
PRIOR_DAYS = 28  # outcomes overlap for two weeks, so this is worth two of them
MAX_TRUST = 3.0  # in a steady drift, the next two weeks move about three times as far as the forecast


def chance_by_forecast(margins: Floats, forecast_changes: Floats) -> float:
    """Return the probability that the median margin of the next 14 days is positive.

    `forecast_changes` holds each day's forecast of the margin, less the median of the two weeks up to that day.
    """
    noise = daily_noise(margins)
    changes = forecast_changes.clip(-MAX_CHANGE_SPREADS * noise.spread, MAX_CHANGE_SPREADS * noise.spread)
    trust, error = _trust_and_error(margins, changes, noise)
    usual = float(median(margins[-OUTCOME_DAYS:]))
    steady_change = min(float(changes[-1]), float(median(changes[-STEADY_DAYS:])))
    return chance_above_zero(usual + trust * steady_change, error)


def _trust_and_error(margins: Floats, changes: Floats, noise: DailyNoise) -> tuple[float, float]:
    """Return the part of a forecast change that has come true, and the standard error of that prediction.

    Both are drawn towards their priors, which stand alone until four weeks have given a first outcome.
    """
    prior_error = outcome_error(noise, min(len(margins), OUTCOME_DAYS))
    if len(margins) < 2 * OUTCOME_DAYS:
        return PRIOR_TRUST, prior_error
    medians = median(sliding_window_view(margins, OUTCOME_DAYS).T)
    observed = medians[OUTCOME_DAYS:] - medians[:-OUTCOME_DAYS]
    forecast = changes[OUTCOME_DAYS - 1 : -OUTCOME_DAYS]
    ridge = OUTCOME_DAYS * (noise.spread / 2) ** 2  # as two weeks of forecasts of half a spread would weigh
    slope = (forecast @ observed + ridge * PRIOR_TRUST) / (forecast @ forecast + ridge)
    trust = float(np.clip(slope, 0, MAX_TRUST))
    record_error = MAD_TO_SD * float(median(np.abs(observed - trust * forecast)))
    variance = (len(observed) * record_error**2 + PRIOR_DAYS * prior_error**2) / (len(observed) + PRIOR_DAYS)
    return trust, float(np.sqrt(variance))
