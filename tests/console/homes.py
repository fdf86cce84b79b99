"""Small histories of home monitoring, whose truth is plain to see."""

import functools

import numpy as np
from msgspec.structs import replace

from betabus.replay.contents import Contents, Timeline
from betabus.schemas import Status, TherapyHistory, TherapyPeriod, Visit
from betabus.streams.storage.archive import open_archive
from tests.support import DAY_S, NEW_YEAR_S, analyse, of_type

A_DAY = 100 * 10 ** np.linspace(-0.15, 0.15, 48)  # half-hourly, so 10 % of a day lie below 76 and 10 % above 132


def home(levels, patient="p", channel="left", first_s=NEW_YEAR_S, adapts=False, **contents):
    """Make a day for each level. With `adapts`, the amplitude follows the values from 1 to 3 mA."""
    wobble = np.random.default_rng(0).lognormal(0, 0.01, len(levels))
    values = np.outer(wobble * levels, A_DAY).ravel()
    interval_s = DAY_S / len(A_DAY)
    stim_ma = np.interp(values, [76, 132], [1, 3]) if adapts else None
    timeline = Timeline(channel, first_s + interval_s * np.arange(len(values)), values, interval_s, stim_ma)
    return Contents(patient=patient, timezone="UTC", timelines=[timeline], **contents)


@functools.cache
def shifted():
    """Beta rises by 40 % on the 13th of 22 days, under thresholds that a visit set on the first."""
    limits = {"beta_min": 76, "beta_max": 132, "amplitude_min_ma": 1, "amplitude_max_ma": 3}
    visit = Visit(patient="shifted", channel="left", time=NEW_YEAR_S, mode="dual", **limits)
    return analyse(home([1] * 12 + [1.4] * 10, "shifted", adapts=True, visits=[visit]))


@functools.cache
def steady():
    return analyse(home([1] * 10, "calm"))


def last_status(messages, **changes):
    """Return the last status, or a later one that differs from it by `changes`."""
    status = of_type(messages, Status)[-1]
    return replace(status, id=repr(changes), **changes) if changes else status


def without_statuses(messages):
    """Return what an archive from before there were statuses would hold."""
    return [each for each in messages if not isinstance(each, Status)]


def history(patient, *periods, channel="left", read_day=400, **fields):
    """Make a therapy history. Each period is a day, counted from New Year, and its fields."""
    logged = [TherapyPeriod(since=NEW_YEAR_S + day * DAY_S, **setting) for day, setting in periods]
    return TherapyHistory(
        patient=patient, channel=channel, read_at=NEW_YEAR_S + read_day * DAY_S, periods=logged, **fields
    )


def stored(path, *batches):
    with open_archive(path, create=True) as archive:
        for messages in batches:
            archive.store(messages)
    return path
