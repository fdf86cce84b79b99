"""The thresholds in force, and the shares of time outside them that count as normal."""

from datetime import date

import numpy as np

from betabus.agents.forecast.history import DaySummary
from betabus.methods.forecasting.quantile_curves import quantile
from betabus.schemas import Thresholds, Visit

WEEK_DAYS = 7
LOOK_BACK_DAYS = 14
MIN_DAYS_BEFORE_VISIT = 3
PROVISIONAL_LEVELS = (0.1, 0.9)  # what Falciglia et al. use for a patient with no adaptive thresholds


def provisional_thresholds(days: list[DaySummary]) -> Thresholds | None:
    """From the first seven well-covered days."""
    if len(week := days[:WEEK_DAYS]) < WEEK_DAYS:
        return None
    typical = np.median([day.curve for day in week], axis=0)
    beta_min, beta_max = (10 ** quantile(typical, level) for level in PROVISIONAL_LEVELS)
    below, above = _typical_shares(week, beta_min, beta_max)
    return Thresholds(
        since=week[-1].day,
        provisional=True,
        beta_min=beta_min,
        beta_max=beta_max,
        share_below=below,
        share_above=above,
        reference_days=len(week),
    )


def visit_thresholds(visit: Visit, visit_day: date, days: list[DaySummary]) -> Thresholds | None:
    """The shares are the visit's own, else those of the two weeks before it, else those of the week after."""
    reference = []
    if visit.share_below is not None and visit.share_above is not None:
        below, above = visit.share_below, visit.share_above
    else:
        reference = [each for each in days if 0 < (visit_day - each.day).days <= LOOK_BACK_DAYS]
        if visit.setting_changed or len(reference) < MIN_DAYS_BEFORE_VISIT:
            reference = [each for each in days if each.day > visit_day][:WEEK_DAYS]
            if len(reference) < WEEK_DAYS:
                return None
        below, above = _typical_shares(reference, visit.beta_min, visit.beta_max)
    return Thresholds(
        since=visit_day,
        provisional=False,
        beta_min=visit.beta_min,
        beta_max=visit.beta_max,
        share_below=below,
        share_above=above,
        reference_days=len(reference),
        amplitude_min_ma=visit.amplitude_min_ma,
        amplitude_max_ma=visit.amplitude_max_ma,
    )


def _typical_shares(days: list[DaySummary], beta_min: float, beta_max: float) -> tuple[float, float]:
    """Medians, so that one odd day does not set the norm."""
    below, above = np.median([day.shares_outside(beta_min, beta_max) for day in days], axis=0)
    return float(below), float(above)
