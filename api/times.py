"""Convert between pandas' times and betabus's seconds since the Unix epoch, and find the gaps between samples."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betabus.methods.arrays import Floats, Ints
from betabus.replay.readers.utc_offsets import zone_of_offset
from betabus.schemas.base import check_timezone
from betabus.schemas.errors import InputError

SECOND = pd.Timedelta(seconds=1)
TIME_COLUMNS = ("time", "times", "time_s", "times_s", "timestamp", "datetime", "date")
# A stated rate may differ by this share from that of the times. It allows for a drifting clock and for rounded times.
RATE_TOLERANCE = 0.02
# A step is a gap only if it is this many times further from the period than the shortest step is. It is an assumption.
JITTER_MARGIN = 1.5


class Times(NamedTuple):
    """`Times` are held as offsets from the first, because a float of epoch seconds resolves only 0.2 µs."""

    start_s: float
    offsets_s: Floats
    timezone: str | None = None

    @property
    def seconds(self) -> Floats:
        return self.start_s + self.offsets_s


def parse_times(given: Any, timezone: str | None) -> Times:
    """Read datetimes, ISO text, durations or seconds. Times without a zone are in `timezone`, or else in UTC."""
    if np.ndim(given) != 1 or not len(given):
        raise InputError("give one time for each value, as datetimes or as seconds since the Unix epoch")
    index = pd.Index(given)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.hasnans:
        raise InputError(f"the time of row {index.isna().argmax()} is missing; remove the rows that have none")
    if isinstance(index, pd.TimedeltaIndex):
        index = pd.Index(index / SECOND)
    if index.dtype.kind in "fiu":
        seconds = index.to_numpy(np.float64)
        if not np.isfinite(seconds).all():
            raise InputError("a time is infinite; give datetimes, or seconds since the Unix epoch")
        # Counting from zero keeps every bit of the given seconds.
        return Times(0.0, seconds, timezone)
    datetimes = _as_datetimes(index)
    if datetimes.tz is None:
        datetimes = _localized(datetimes, timezone or "UTC")
    else:
        timezone = timezone or _zone_name(datetimes)
    offsets_s = np.asarray((datetimes - datetimes[0]) / SECOND, np.float64)
    return Times(datetimes[0].timestamp(), offsets_s, timezone)


def parse_start(given: Any, timezone: str | None) -> Times:
    """Read the time of a first sample, as seconds since the Unix epoch or as a datetime."""
    if np.ndim(given) == 0 and np.asarray(given).dtype.kind not in "Mm":
        with suppress(TypeError, ValueError):
            return Times(float(given), np.zeros(1), timezone)
    return parse_times([given], timezone)


def time_column(frame: pd.DataFrame) -> Any:
    """Return the label of the column that holds a frame's times, or None if its index does, or nothing."""
    if has_time_index(frame):
        return None
    for label, dtype in frame.dtypes.items():
        if dtype.kind in "Mm" or str(label).casefold() in TIME_COLUMNS:
            return label
    return None


def has_time_index(data: "pd.Series[Any] | pd.DataFrame") -> bool:
    index = data.index
    is_temporal = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    # Datetimes with several offsets are plain objects, and a table that was read without `parse_dates` has text.
    begins_with_date = len(index) > 0 and re.match(r"\d{4}-\d\d-\d\d", str(index[0])) is not None
    return is_temporal or begins_with_date or str(index.name).casefold() in TIME_COLUMNS


def split_times(data: "pd.Series[Any] | pd.DataFrame") -> tuple[Any, pd.DataFrame]:
    """Return a series' or frame's times, or None if it has none, and its other columns."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if isinstance(data, pd.DataFrame) and time_column(data) is not None:
        label = time_column(data)
        return frame[label], frame.drop(columns=label)
    if has_time_index(data):
        return data.index, frame
    return None, frame


def sample_positions(offsets_s: Floats, fs: float | None) -> tuple[Ints, float]:
    """Return each sample's number on a regular grid, on which a gap skips numbers, and the grid's rate in Hz."""
    steps_s = np.diff(offsets_s)
    if not len(steps_s):
        raise InputError("one sample is no signal")
    if steps_s.min() <= 0:
        row = int(np.argmax(steps_s <= 0)) + 1
        raise InputError(
            f"the time of row {row} is not after the one before; sort the rows, and give each a time of its own"
        )
    period_s = 1 / fs if fs else float(np.median(steps_s))
    # Jitter lengthens some steps about as much as it shortens others, and a gap only lengthens one.
    jitter_s = period_s - steps_s.min()
    is_regular = steps_s <= period_s + max(period_s / 2, JITTER_MARGIN * jitter_s)
    if not is_regular.any():
        raise InputError(f"`fs` is {fs:g} Hz, but the times are {np.median(steps_s):g} s apart; leave it out")
    measured_hz = 1 / float(steps_s[is_regular].mean())
    if fs is None:
        # Rounded times leave the rate uncertain by one step's scatter over the whole length.
        uncertainty_hz = measured_hz * (np.ptp(steps_s[is_regular]) / steps_s[is_regular].sum() + 1e-9)
        fs = measured_hz
        if abs(round(measured_hz) - measured_hz) <= uncertainty_hz * (1 + np.count_nonzero(~is_regular)):
            fs = float(round(measured_hz))
    elif abs(measured_hz / fs - 1) > RATE_TOLERANCE:
        raise InputError(f"`fs` is {fs:g} Hz, but the times are those of {measured_hz:.4g} Hz; leave it out")
    steps = np.where(is_regular, 1, np.round(steps_s * fs)).astype(np.int64)
    return np.append(0, np.cumsum(steps)), fs


def as_datetimes(times_s: Any, timezone: str | None) -> pd.DatetimeIndex:
    """Return seconds since the Unix epoch as datetimes in a zone, to the microsecond."""
    microseconds = np.round(np.asarray(times_s, np.float64) * 1e6).astype(np.int64)
    return pd.DatetimeIndex(microseconds.astype("datetime64[us]"), tz="UTC", name="time").tz_convert(timezone or "UTC")


def _as_datetimes(index: "pd.Index[Any]") -> pd.DatetimeIndex:
    if isinstance(index, pd.DatetimeIndex):
        return index
    try:
        # Times with offsets may have several, as on both sides of a change of the clocks.
        is_aware = pd.Timestamp(index[0]).tz is not None
        datetimes = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=is_aware))
    except (ValueError, TypeError):
        raise InputError(
            "the times are neither datetimes nor seconds since the Unix epoch; convert them with pandas.to_datetime"
        ) from None
    return datetimes.tz_convert(pd.Timestamp(index[-1]).tz) if is_aware else datetimes


def _localized(datetimes: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Place wall-clock times in a zone. An hour that comes twice is told by the rows' order, or else is the first."""
    skipped_hour = pd.Timedelta(hours=1)
    try:
        return datetimes.tz_localize(timezone, ambiguous="infer", nonexistent=skipped_hour)
    except Exception:  # pandas 2 raises pytz's own error, and pandas 3 a ValueError
        return datetimes.tz_localize(timezone, ambiguous=np.ones(len(datetimes), bool), nonexistent=skipped_hour)


def _zone_name(datetimes: pd.DatetimeIndex) -> str | None:
    """Return the IANA name of the times' zone, or else of a zone that has their last offset."""
    name = str(datetimes.tz)
    if "zoneinfo/" in name:  # dateutil names a zone by its file
        name = name.rpartition("zoneinfo/")[2].rstrip("')")
    try:
        check_timezone(name)
    except ValueError:
        offset = datetimes[-1].utcoffset()
        return zone_of_offset(offset.total_seconds() / 3600 if offset else 0.0)
    return name
