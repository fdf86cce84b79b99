"""Choose the periods to compare: given ones, or those on either side of a visit or a change of therapy."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from betabus.agents.status.programme import ADAPTIVE_MODES
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.monitoring.local_time import local_day
from betabus.methods.units import WEEK_DAYS
from betabus.schemas.errors import InputError
from betabus.studies.daily_life.record import ChannelRecord, LifeRecord

USUAL_DAYS = 28  # on each side of a change: whole weeks, so that both periods have the same share of weekends
MAX_DAYS = 366
LASTING_DAYS = 3  # a setting held for less was a trial or a mishap
HELD_SHARE = 2 / 3  # of a day's waking values, at which a setting is the day's


class Period(NamedTuple):
    """A `Period` is a range of local days, with both ends included."""

    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


@dataclass(frozen=True)
class Periods:
    before: Period
    after: Period
    change_day: date | None = None  # lies between them, and belongs to neither

    def __post_init__(self) -> None:
        for period in (self.before, self.after):
            if not 0 < period.days <= MAX_DAYS:
                raise InputError(f"{period.first} to {period.last} is not a period of 1 to {MAX_DAYS} days")
        if self.before.last >= self.after.first:
            raise InputError("the first period must end before the second begins")


def around(day: date, days: int = USUAL_DAYS) -> Periods:
    """Return the days before a day and the days after it."""
    before = Period(day - timedelta(days), day - timedelta(1))
    after = Period(day + timedelta(1), day + timedelta(days))
    return Periods(before, after, day)


def around_last_change(record: LifeRecord, changes: list[date], days: int = USUAL_DAYS) -> Periods | None:
    """Return the periods around the last change that has a week on each side, or else any days on each side.

    They end at the neighbouring changes, and at the ends of the record.
    """
    if not record.channels:
        return None
    day_before_record = min(channel.calendar.first for channel in record.channels) - timedelta(1)
    day_after_record = max(channel.calendar.last for channel in record.channels) + timedelta(1)
    bounds = [
        day_before_record,
        *(day for day in changes if day_before_record < day < day_after_record),
        day_after_record,
    ]
    candidates = []
    for previous, day, following in zip(bounds, bounds[1:], bounds[2:], strict=False):
        whole = around(day, days)
        before = Period(max(whole.before.first, previous + timedelta(1)), whole.before.last)
        after = Period(whole.after.first, min(whole.after.last, following - timedelta(1)))
        if before.days > 0 and after.days > 0:
            candidates.append(Periods(before, after, day))
    long_enough = [periods for periods in candidates if min(periods.before.days, periods.after.days) >= WEEK_DAYS]
    return next(reversed(long_enough or candidates), None)


def change_days(record: LifeRecord) -> list[date]:
    """Return the days of visits and of lasting changes of therapy, on any channel."""
    days: set[date] = set()
    for channel in record.channels:
        days.update(local_day(visit.time, channel.calendar.timezone) for visit in channel.facts.visits)
        days.update(_lasting_changes(channel, _logged_settings(channel)))
        days.update(_lasting_changes(channel, _held_amplitudes_ma(channel)))
    # One change can show on two days running: in a visit, and in the next day's waking hours.
    return sorted(day for day in days if day - timedelta(1) not in days)


def _lasting_changes(channel: ChannelRecord, settings: Floats) -> list[date]:
    """Find where the waking hours' setting changed and stayed so. A group for the night is no change."""
    times_s = channel.values.times_s[channel.is_awake]
    settings = settings[channel.is_awake]
    daily = _daily_settings(channel.calendar, times_s, settings)
    runs = [list(run) for _, run in groupby(daily, key=itemgetter(1))]
    # The last setting may be too young to have lasted.
    lasting = [run for run in runs if len(run) >= LASTING_DAYS or run is runs[-1]]
    changes = []
    for earlier, later in pairwise(lasting):
        last_day, old_setting = earlier[-1]
        first_day, new_setting = later[0]
        if old_setting != new_setting:
            between = Calendar(last_day, first_day, channel.calendar.timezone).holds(times_s)
            # The change came after as many values as had another setting.
            begun_s = times_s[between][np.count_nonzero(settings[between] != new_setting)]
            changes.append(local_day(begun_s, channel.calendar.timezone))
    return changes


def _logged_settings(channel: ChannelRecord) -> Floats:
    """Return a number for each value's setting in the therapy log, or NaN where there is no log."""
    starts_s = [history.periods[0].since for history in channel.facts.histories if history.periods]
    numbers: dict[object, int] = {}
    settings = [
        (replace(therapy.period, since=0.0, group=None), therapy.sensing) for therapy in channel.timeline.changes
    ]
    number_of_change = np.array([numbers.setdefault(setting, len(numbers)) for setting in settings], np.float64)
    is_logged = channel.values.times_s >= min(starts_s, default=np.inf)
    return np.where(is_logged, number_of_change[channel.therapy_rows], np.nan)


def _held_amplitudes_ma(channel: ChannelRecord) -> Floats:
    """Return each value's amplitude, or NaN where it may move by itself. A patient's own changes are in no log."""
    changes = channel.timeline.changes
    ever_adapts = any(therapy.period.mode in ADAPTIVE_MODES or therapy.programme.thresholds for therapy in changes)
    is_held = np.array([therapy.period.mode == "continuous" or not ever_adapts for therapy in changes])
    return np.where(is_held[channel.therapy_rows], channel.values.stim_ma.round(2), np.nan)


def _daily_settings(calendar: Calendar, times_s: Floats, settings: Floats) -> list[tuple[date, float]]:
    """Return the days that one setting held for the most part, with that setting."""
    middle = calendar.medians(times_s, settings, 1)[:, 0]
    inside = calendar.holds(times_s)
    rows = calendar.locate(times_s[inside])[0].astype(int)
    counts = np.bincount(rows, minlength=len(middle))
    held = np.bincount(rows, settings[inside] == middle[rows], minlength=len(middle))
    is_held = (counts > 0) & (held >= HELD_SHARE * counts)
    return [(day, setting) for day, setting, kept in zip(calendar.days, middle.tolist(), is_held, strict=True) if kept]
