"""Compute the descriptive measures of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1."""

from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.baseline import LOOK_BACK_DAYS, MIN_DAYS_BEFORE_VISIT, REFERENCE_DAYS, Baseline
from betabus.agents.status.programme import Programme
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.daily_life.time_of_day import TimeOfDayShare
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.methods.monitoring.power_law import Exponents, power_law_exponents
from betabus.schemas import Thresholds
from betabus.streams.storage.aligned_values import ValueAligner
from betabus.studies.daily_life.rhythm import share_of_values
from betabus.studies.forecasting.daily_data import ChannelDays


class VisitInterval(NamedTuple):
    """A `VisitInterval` describes the days from one visit to the next."""

    first_day: date
    last_day: date
    days: int
    thresholds: Thresholds | None
    sigma_below: float | None  # the percentage of days whose share is more than the tolerance over the visit's
    sigma_above: float | None
    exponents: Exponents
    time_of_day: TimeOfDayShare | None


def describe_channel(channel: ChannelDays, tolerance: float) -> list[VisitInterval]:
    """Describe each run of days under one programme."""
    aligner = ValueAligner()
    power = [aligner.align(message) for message in channel.power]
    by_time: dict[float, float] = {}
    for message in power:
        by_time |= {time: value for time, value in zip(message.times, message.powers, strict=True) if value > 0}
    times_s = np.array(sorted(by_time))
    # In log, or a few outliers would turn any spectrum white.
    log_values: Floats = np.log10([by_time[time] for time in times_s])

    intervals = []
    therapies = [(summary, channel.therapy_on(summary.day)) for summary in channel.days]
    programmes = [(summary, therapy.programme) for summary, therapy in therapies if therapy]
    for programme, of_programme in groupby(programmes, key=itemgetter(1)):
        days = [summary for summary, _ in of_programme]
        setting = next(of_setting for of_setting in channel.by_setting() if of_setting[-1].day >= days[-1].day)
        thresholds = _thresholds(programme, days, setting)
        below, above = _percent_of_days_over(days, thresholds, tolerance)
        timezone = channel.histograms[-1].timezone
        start_s = hour_starts_s(days[0].day, timezone)[0]
        end_s = hour_starts_s(days[-1].day, timezone)[-1]
        inside = (times_s >= start_s) & (times_s < end_s)
        interval_s = max(message.interval_s for message in power)
        exponents = power_law_exponents(times_s[inside], log_values[inside], interval_s)
        calendar = Calendar(days[0].day, days[-1].day, timezone)
        share = share_of_values(calendar, times_s[inside], log_values[inside], interval_s)
        intervals.append(
            VisitInterval(days[0].day, days[-1].day, len(days), thresholds, below, above, exponents, share)
        )
    return intervals


def _percent_of_days_over(
    days: list[DaySummary], thresholds: Thresholds | None, tolerance: float
) -> tuple[float | None, float | None]:
    """Return the percentages of days with too much time below and above the thresholds: the paper's two sigmas."""
    if thresholds is None:
        return None, None
    shares = np.array([day.shares_beyond(thresholds) for day in days if day.day > thresholds.since])
    if not len(shares):
        return None, None
    is_over = shares - [thresholds.share_below, thresholds.share_above] > tolerance
    below, above = 100 * is_over.mean(axis=0)
    return below, above


def _thresholds(programme: Programme, days: list[DaySummary], setting: list[DaySummary]) -> Thresholds | None:
    """Return the thresholds with the shares that the visit states, else those before it, else those after it.

    Unlike the status, the paper's measure takes these days as they are, sound or not.
    """
    visit_day = days[0].day - timedelta(1)
    reference = [summary for summary in setting if 0 < (visit_day - summary.day).days <= LOOK_BACK_DAYS]
    if programme.shares:
        reference = []
    elif programme.thresholds is None or len(reference) < MIN_DAYS_BEFORE_VISIT:
        reference = days[:REFERENCE_DAYS]
        if len(reference) < REFERENCE_DAYS:
            return None
    baseline = Baseline(programme, visit_day, days[-1].day, visit_day, reference=[summary.day for summary in reference])
    return baseline.thresholds_for(np.array([summary.curve for summary in reference]))
