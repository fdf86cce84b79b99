"""Define timed band-power values, and the daily histograms that are made of them."""

import math
import operator
from datetime import date
from itertools import compress
from typing import Annotated, Literal, cast

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Positive, Share, Time, check_timezone
from betabus.schemas.topics import Topic

BINS = 206
MAX_VALUES = 20_000
MAX_POWER = 1e100
DIGEST_VALUES = 150  # a day of ten-minute values, even one of 25 hours

Period = Literal["all", "awake", "night"]
Power = Annotated[float, Meta(ge=0, le=MAX_POWER)]
Threshold = Annotated[float, Meta(gt=0, le=MAX_POWER)]
UploadName = Annotated[str, Meta(max_length=256, description="What `betabus retract` withdraws it by.")]
# `check_limits` checks its limits, because msgspec's would refuse NaN.
Reading = Annotated[float, Meta(extra_json_schema={"minimum": 0, "maximum": MAX_POWER})] | None
Quantiles = Annotated[
    list[NonNegative], Meta(min_length=19, max_length=19, description="5 %, 10 % … 95 %, in the input's unit.")
]


class HistogramSettings(Struct, kw_only=True, frozen=True):
    """`HistogramSettings` say how a day's values are binned. They are the section `histograms` of `--set`.

    Attributes
    ----------
    window : tuple or None
        The lowest and highest edge of the bins, in the input's unit. Null takes them from the data.
    min_coverage : float
        The share of a period that must have values, or else its histogram has `low_coverage`.

    Examples
    --------
    >>> from betabus.schemas import HistogramSettings
    >>> HistogramSettings(min_coverage=0.5).window is None
    True
    """

    window: tuple[Threshold, Threshold] | None = None
    min_coverage: Share = 2 / 3

    def __post_init__(self) -> None:
        if self.window and self.window[0] * 1.001 >= self.window[1]:
            raise ValueError("the window's lower end must be below its upper end")


class PowerValues(Message, kw_only=True, tag="power-values"):
    """`PowerValues` hold band power of one channel, in any order. A value replaces an earlier one of the same second.

    Attributes
    ----------
    values : list of float
        The linear power at each time. A value that is null or NaN is moved to `missing_times`.
    stim_ma : list of float or None
        The stimulation amplitude at each time, if it is known.
    more_follows : bool
        Whether the newest day's histograms wait. They do until the stream moves to another day, or a message of the
        same `upload` comes without it.

    Examples
    --------
    >>> from betabus.schemas import PowerValues
    >>> power = PowerValues(patient="p01", channel="left", times=[0, 600], values=[410.0, None], interval_s=600)
    >>> power.values, power.missing_times
    ([410.0], [600])
    """

    topic = Topic.POWER
    identity = ("channel", "upload", "more_follows", "timezone", "times", "values")
    added_identity = ("missing_times",)

    channel: Name
    times: Annotated[list[Time], Meta(max_length=MAX_VALUES)]
    values: Annotated[list[Reading], Meta(max_length=MAX_VALUES)]
    interval_s: Annotated[float, Meta(ge=1, le=3600, description="Nominal time between values.")]
    stim_ma: list[NonNegative | None] | None = None
    timezone: Annotated[Name, Meta(description="Null keeps the channel's zone, at first UTC.")] | None = None
    upload: UploadName = ""
    more_follows: bool = False
    missing_times: Annotated[
        list[Time], Meta(max_length=2 * MAX_VALUES, description="When the device reported, but gave no usable value.")
    ] = []  # noqa: RUF012 (msgspec copies it)
    time_tolerance_s: Annotated[
        float,
        Meta(ge=0, le=1800, description="A value sent earlier that is nearer than this is the same reading."),
    ] = 0.0

    def check(self) -> None:
        check_timezone(self.timezone)
        if len(self.values) != len(self.times):
            raise ValueError(f"{len(self.times)} times but {len(self.values)} values")
        if self.stim_ma is not None and len(self.stim_ma) != len(self.times):
            raise ValueError(f"{len(self.times)} times but {len(self.stim_ma)} amplitudes")
        if self._lacks_a_value():
            self._set_missing_values_aside()

    def check_limits(self) -> None:
        # The sum is quicker to find than the maximum, and bounds it if no value is negative.
        is_too_large = sum(self.powers) > MAX_POWER and max(self.powers) > MAX_POWER
        if is_too_large or min(self.powers, default=0) < 0:
            raise ValueError(f"Expected `float` >= 0 and <= {MAX_POWER:g}, or null for none - at `$.values`")

    @property
    def powers(self) -> list[float]:
        """Return the values, of which none is null once the message has been made."""
        return cast(list[float], self.values)

    def _lacks_a_value(self) -> bool:
        try:
            return math.isnan(sum(self.powers))
        except TypeError:  # a null; this is several times quicker than a search for one
            if None not in self.values:
                raise
            return True

    def _set_missing_values_aside(self) -> None:
        is_missing = [value is None or math.isnan(value) for value in self.values]
        is_present = [not each for each in is_missing]
        self.missing_times = [*self.missing_times, *compress(self.times, is_missing)]
        self.times = list(compress(self.times, is_present))
        self.values = list(compress(self.values, is_present))
        if self.stim_ma is not None:
            self.stim_ma = list(compress(self.stim_ma, is_present))


class DayDigest(Struct, kw_only=True, frozen=True):
    """A `DayDigest` holds a day's values with their times and amplitudes, from which its status is judged.

    A day of more than 150 values is represented by 150 that are evenly spaced in rank, which keeps its distribution.

    Examples
    --------
    >>> from betabus.schemas import DayDigest
    >>> digest = DayDigest(times=[0, 600], values=[410, 395], stim_ma=None, reported=2 / 144, complete=False)
    >>> len(digest.values)
    2
    """

    times: Annotated[list[Count], Meta(max_length=DIGEST_VALUES, description="Seconds since the Unix epoch, rising.")]
    values: Annotated[list[Power], Meta(max_length=DIGEST_VALUES)]
    stim_ma: Annotated[list[NonNegative | None], Meta(max_length=DIGEST_VALUES)] | None
    reported: Annotated[Share, Meta(description="The coverage, if times without a value count too.")]
    complete: Annotated[bool, Meta(description="No later value of this day is due.")]

    def __post_init__(self) -> None:
        if len(self.values) != len(self.times) or (self.stim_ma is not None and len(self.stim_ma) != len(self.times)):
            raise ValueError("a digest needs a value, and an amplitude if any, for each time")


class Histogram(Message, kw_only=True, tag="histogram"):
    """A `Histogram` is the distribution of a channel's power in one period of one local day.

    Attributes
    ----------
    revision : int
        It rises when late data changes the day. The highest holds.
    samples : int
        The number of values.
    coverage : float
        The share of the period that has values.
    edges : list of float
        The 207 edges of the bins, in the input's unit.
    counts : list of int
        The values in each bin. The end bins include those of `below_window` and `above_window`, so the counts add up to
        `samples`.
    hourly_medians : list of float
        The median of each local hour, or null where it has no value.

    Examples
    --------
    >>> from betabus import api
    >>> from betabus.schemas import Histogram
    >>> results = api.analyze(api.from_power([0, 600, 1200], [410, 395, 502]))
    >>> day = next(each for each in results if isinstance(each, Histogram) and each.period == "all")
    >>> day.samples, sum(day.counts), day.low_coverage
    (3, 3, True)
    """

    topic = Topic.HISTOGRAMS
    identity = ("channel", "day", "period", "revision")

    channel: Name
    day: date
    period: Period
    revision: Annotated[int, Meta(ge=1)]
    timezone: Name
    samples: Count
    coverage: Share
    low_coverage: bool
    day_ended: Annotated[bool, Meta(description="The day's values reach into its last half hour.")]
    edges: Annotated[list[Positive], Meta(min_length=BINS + 1, max_length=BINS + 1)]
    counts: Annotated[list[Count], Meta(min_length=BINS, max_length=BINS)]
    below_window: Count
    above_window: Count
    quantiles: Annotated[
        list[NonNegative],
        Meta(max_length=19, description="5 %, 10 % … 95 %; empty if the day has no values, or no longer any."),
    ]
    hourly_medians: Annotated[list[NonNegative | None], Meta(min_length=24, max_length=24)]
    digest: Annotated[DayDigest, Meta(description="Only with the period `all`.")] | None = None

    def check(self) -> None:
        if sum(self.counts) != self.samples:
            raise ValueError("counts do not add up to samples")
        if len(self.quantiles) != (19 if self.samples else 0):
            raise ValueError("a histogram with values needs 19 quantiles")
        if any(map(operator.ge, self.edges, self.edges[1:])):
            raise ValueError("edges must rise")
