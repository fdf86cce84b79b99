"""The thresholds in force, and the shares of time outside them that count as normal."""

from datetime import date, timedelta

import numpy as np

from betabus.agents.forecast.history import DaySummary, History
from betabus.methods.daily_distribution import LEVELS
from betabus.schemas import Thresholds, Visit

REFERENCE_DAYS = 7
MIN_DAYS_BEFORE_VISIT = 3
LOOK_BACK_DAYS = 14
PROVISIONAL_LEVELS = (0.1, 0.9)  # what Falciglia et al. use for a patient with no adaptive thresholds


def provisional_thresholds(history: History, today: date) -> Thresholds | None:
    """From the first seven well-covered days."""
    week = history.between(date.min, today)[:REFERENCE_DAYS]
    if len(week) < REFERENCE_DAYS:
        return None
    typical = np.median([day.quantiles for day in week], axis=0)
    beta_min, beta_max = (float(10**value) for value in np.interp(PROVISIONAL_LEVELS, LEVELS, typical))
    below, above = _typical_shares(week, beta_min, beta_max)
    return Thresholds(
        since=week[-1].day, provisional=True, beta_min=beta_min, beta_max=beta_max, share_below=below, share_above=above
    )


def visit_thresholds(visit: Visit, visit_day: date, history: History, today: date) -> Thresholds | None:
    """The shares are the visit's own, else those of the week before it, else those of the week after."""
    if visit.share_below is not None and visit.share_above is not None:
        below, above = visit.share_below, visit.share_above
    else:
        week = history.between(visit_day - timedelta(LOOK_BACK_DAYS), visit_day - timedelta(1))[-REFERENCE_DAYS:]
        if visit.setting_changed or len(week) < MIN_DAYS_BEFORE_VISIT:
            week = history.between(visit_day + timedelta(1), today)[:REFERENCE_DAYS]
            if len(week) < REFERENCE_DAYS:
                return None
        below, above = _typical_shares(week, visit.beta_min, visit.beta_max)
    return Thresholds(
        since=visit_day,
        provisional=False,
        beta_min=visit.beta_min,
        beta_max=visit.beta_max,
        share_below=below,
        share_above=above,
    )


def _typical_shares(days: list[DaySummary], beta_min: float, beta_max: float) -> tuple[float, float]:
    """Medians, so that one odd day does not set the norm."""
    below, above = np.median([day.shares_outside(beta_min, beta_max) for day in days], axis=0).clip(0, 1)
    return float(below), float(above)
