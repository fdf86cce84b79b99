"""The descriptive measures of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1."""

from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from betabus.agents.forecast.reference import provisional_thresholds, visit_thresholds
from betabus.methods.arrays import Floats
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.methods.monitoring.power_law import Exponents, power_law_exponents
from betabus.schemas import Thresholds
from betabus.studies.forecasting.daily_data import ChannelDays


class VisitInterval(NamedTuple):
    """The days from one visit to the next."""

    first_day: date
    last_day: date
    days: int
    thresholds: Thresholds | None
    sigma_below: float | None  # the percentage of days whose share is more than the tolerance over the visit's
    sigma_above: float | None
    exponents: Exponents


def describe_channel(channel: ChannelDays, tolerance: float) -> list[VisitInterval]:
    power = channel.power
    by_time = {time: value for each in power for time, value in zip(each.times, each.values, strict=True) if value > 0}
    times_s = np.array(sorted(by_time))
    # In log, or a few outliers would turn any spectrum white.
    log_values: Floats = np.log10([by_time[time] for time in times_s])

    stretches = []
    visit_days = [channel.visit_day(visit) for visit in channel.visits]
    for visit, (began, ended) in zip([None, *channel.visits], pairwise([date.min, *visit_days, date.max]), strict=True):
        if not (days := [each for each in channel.days if began < each.day < ended]):
            continue
        setting = next(each for each in channel.by_setting() if each[-1].day >= days[-1].day)
        thresholds = visit_thresholds(visit, began, setting) if visit else provisional_thresholds(days)
        below = above = None
        if thresholds and (judged := [each for each in days if each.day > thresholds.since]):
            shares = np.array([each.shares_beyond(thresholds) for each in judged])
            below, above = 100 * (shares - [thresholds.share_below, thresholds.share_above] > tolerance).mean(axis=0)
        timezone = channel.histograms[-1].timezone
        inside = (times_s >= hour_starts_s(days[0].day, timezone)[0]) & (
            times_s < hour_starts_s(days[-1].day, timezone)[-1]
        )
        exponents = power_law_exponents(times_s[inside], log_values[inside], max(each.interval_s for each in power))
        stretches.append(VisitInterval(days[0].day, days[-1].day, len(days), thresholds, below, above, exponents))
    return stretches
