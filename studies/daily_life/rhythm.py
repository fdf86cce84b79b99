"""Measure a channel's daily rhythm, and its power around doses and symptoms."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.daily_life.event_average import EventAverage, event_average
from betabus.methods.daily_life.time_of_day import TimeOfDayShare, time_of_day_share
from betabus.methods.monitoring.local_time import local_day
from betabus.methods.units import DAY_S
from betabus.replay.readers.diary.diary import Mark
from betabus.schemas.events import EventKind
from betabus.studies.daily_life.record import ChannelRecord

RHYTHM_DAYS = 28
EVENT_DAYS = 120  # the latest that count for a kind of event, which bounds the cost
LOOK_BACK_DAYS = 731
SLOTS_A_DAY = (144, 96, 72, 48)  # of 10, 15, 20 and 30 minutes; coarser values get hours
SYMPTOMS: tuple[EventKind, ...] = ("off", "on", "dyskinesia", "tremor", "rigidity", "freezing", "fall")
DOSE_SUMMARY_H = (0.5, 2.0)  # when levodopa acts
SYMPTOM_SUMMARY_H = (-0.5, 0.5)  # a symptom is marked while it lasts
CONFIDENCE = 0.95
NEGLIGIBLE = 1e-4  # in log10; rounding alone can give this much in a timeline without noise
SAME_EVENT_S = 1200  # as when a dose is both marked on the device and written in the diary


class Rhythm(NamedTuple):
    """A `Rhythm` compares waking and sleeping power. A median is NaN where there are no such values."""

    calendar: Calendar
    waking_median: float
    sleeping_median: float
    share: TimeOfDayShare | None


class KindAverage(NamedTuple):
    """A `KindAverage` is the power around one kind of event, which was `marked` that many times."""

    kind: EventKind
    marked: int
    summary_h: tuple[float, float]
    average: EventAverage | None  # None with too few days


def daily_rhythm(channel: ChannelRecord, days: int = RHYTHM_DAYS) -> Rhythm:
    """Measure the rhythm of a channel's last days."""
    calendar = channel.last_days(days)
    logs = channel.comparable_log_power(calendar)
    is_known = np.isfinite(logs)
    share = share_of_values(calendar, channel.values.times_s[is_known], logs[is_known], channel.values.interval_s)
    waking_median = _median_power(logs[is_known & channel.is_awake])
    sleeping_median = _median_power(logs[is_known & ~channel.is_awake])
    return Rhythm(calendar, waking_median, sleeping_median, share)


def share_of_values(calendar: Calendar, times_s: Floats, logs: Floats, interval_s: float) -> TimeOfDayShare | None:
    """Return the share of variance that time of day explains.

    Finer values are first reduced to ten minutes, so that devices compare.
    """
    slots = next((count for count in SLOTS_A_DAY if DAY_S / count >= interval_s), 24)
    return time_of_day_share(calendar.medians(times_s, logs, slots))


def event_averages(channel: ChannelRecord, marks: list[Mark]) -> list[KindAverage]:
    """Average the channel around doses, and around each symptom that was marked within its days."""
    kinds: tuple[EventKind, ...] = ("medication", *SYMPTOMS)
    marks = [mark for mark in marks if mark.kind in kinds]
    marked_days = [local_day(mark.time_s, channel.calendar.timezone) for mark in marks]
    marked_days = [day for day in marked_days if channel.calendar.first <= day <= channel.calendar.last]
    if not marked_days:
        return []
    first = max(min(marked_days), max(marked_days) - timedelta(LOOK_BACK_DAYS - 1))
    calendar = Calendar(first, max(marked_days), channel.calendar.timezone)
    slots = 48 if channel.values.interval_s <= 1800 else 24
    grid = calendar.medians(channel.values.times_s, channel.comparable_log_power(calendar), slots)
    awake = None
    if channel.waking.event_count:
        awake = channel.waking.mask(calendar.slot_middles_s(slots).ravel()).reshape(grid.shape).astype(np.float64)

    averages = []
    for kind in kinds:
        times_s = np.sort([mark.time_s for mark in marks if mark.kind == kind])
        times_s = times_s[calendar.holds(times_s) & (np.diff(times_s, prepend=-np.inf) > SAME_EVENT_S)]
        if not len(times_s):
            continue
        has_event = np.isfinite(calendar.medians(times_s, np.ones(len(times_s)), slots))
        # A day with no dose marked is one on which the patient did not mark, not one without medication.
        is_dose = kind == "medication"
        rows = np.flatnonzero(has_event.any(axis=1))
        if not is_dose:
            rows = np.arange(rows[-1] + 1)
        counted = np.full_like(grid, np.nan)
        counted[rows[-EVENT_DAYS:]] = grid[rows[-EVENT_DAYS:]]
        summary_h = DOSE_SUMMARY_H if is_dose else SYMPTOM_SUMMARY_H
        averages.append(KindAverage(kind, len(times_s), summary_h, event_average(counted, has_event, summary_h, awake)))
    return averages


def standing_out(averages: list[KindAverage]) -> list[bool]:
    """Tell which effects differ from the usual, allowing for how many were looked at (Bonferroni)."""
    summaries = [by_kind.average.summary if by_kind.average else None for by_kind in averages]
    confidence = 1 - (1 - CONFIDENCE) / max(sum(summary is not None for summary in summaries), 1)
    intervals = [summary.interval(confidence) if summary else (0.0, 0.0) for summary in summaries]
    return [low > NEGLIGIBLE or high < -NEGLIGIBLE for low, high in intervals]


def waking_medians(channel: ChannelRecord, calendar: Calendar) -> Floats:
    """Return each day's median power in waking hours, with NaN where there is none."""
    return calendar.medians(channel.values.times_s[channel.is_awake], channel.values.power[channel.is_awake], 1)[:, 0]


def _median_power(logs: Floats) -> float:
    if not len(logs):
        return np.nan
    return float(10 ** np.median(logs))
