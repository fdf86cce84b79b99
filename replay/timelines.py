"""Make a clean timeline of the power values that a reader found."""

from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, Timeline
from betabus.replay.gaps import median_step_s
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.power import MAX_POWER

DEFAULT_INTERVAL_S = 600.0  # a Percept's, for a timeline of one value
MIN_INTERVAL_S = 1
MAX_INTERVAL_S = 3600


def make_timeline(
    channel: str, times_s: Floats, values: Floats, stim_ma: Floats | None, notes: list[str]
) -> Timeline | None:
    """Return the values in order of time, one a second and without the empty ones, or None if none remains."""
    is_usable = np.isfinite(values)
    rows = np.flatnonzero(is_usable)
    if not len(rows):
        return None
    if len(rows) < len(values):
        notes.append(f"{channel!r} has no usable value in {len(values) - len(rows)} of {len(values)} rows")
    bad = np.flatnonzero(is_usable & ((values < 0) | (values > MAX_POWER)))
    if len(bad):
        raise InputError(
            f"{channel!r} holds {values[bad[0]]:g}, which is not a power; convert decibels to linear power, "
            "leave missing values empty, or choose other columns with --channel"
        )
    kept_s = times_s[rows]
    if kept_s.min() < 0 or kept_s.max() > LATEST_TIME_S:
        raise InputError(f"{channel!r} has a time that is not between 1970 and 2200")

    if not (np.diff(kept_s) >= 1).all():  # else they are in order, and each in a second of its own
        rows = rows[np.argsort(kept_s, kind="stable")]
        repeated = np.diff(np.floor(times_s[rows])) == 0
        differs = np.diff(values[rows]) != 0
        conflicts = int(differs[repeated].sum())
        if conflicts:
            notes.append(f"{channel!r} has differing values at {conflicts} repeated times; the later row is used")
        rows = rows[np.append(~repeated, True)]
        kept_s = times_s[rows]

    interval_s = DEFAULT_INTERVAL_S
    step_s = median_step_s(kept_s)
    if step_s is not None:
        interval_s = float(np.clip(np.round(step_s), MIN_INTERVAL_S, MAX_INTERVAL_S))
    amplitudes_ma = None if stim_ma is None else stim_ma[rows]
    is_missing = ~is_usable & (times_s >= 0) & (times_s <= LATEST_TIME_S)
    missing_times_s = np.setdiff1d(times_s[is_missing], times_s[rows]) if is_missing.any() else np.empty(0)
    return Timeline(channel, kept_s, values[rows], interval_s, amplitudes_ma, missing_times_s)


def counted_timeline(
    contents: Contents, channel: str, times_s: Floats, values: Floats, stim_ma: Floats | None
) -> Timeline | None:
    """Make a timeline, and count in `contents` the values that it does not hold."""
    timeline = make_timeline(channel, times_s, values, stim_ma, contents.notes)
    if timeline is None:
        contents.left_out.add("channel", "have no value")
    else:
        # Those that differ from the later one have a note of their own.
        repeated = int(np.isfinite(values).sum()) - len(timeline.values)
        contents.left_out.add("power value", "fall in the second of a later row", repeated, is_routine=True)
    return timeline


def with_missing_times(timeline: Timeline, times_s: Floats) -> Timeline:
    """Add times at which the device reported no usable value, unless the timeline has one for them."""
    missing_times_s = np.union1d(timeline.missing_times_s, times_s)
    return replace(timeline, missing_times_s=np.setdiff1d(missing_times_s, timeline.times_s))
