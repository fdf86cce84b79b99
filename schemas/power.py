"""Timed band-power values, and the daily histograms made of them."""

import operator
from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Positive, Share, Time, check_timezone
from betabus.schemas.topics import Topic

BINS = 206
MAX_VALUES = 20_000
MAX_POWER = 1e100

Period = Literal["all", "awake", "night"]
Power = Annotated[float, Meta(ge=0, le=MAX_POWER)]
Threshold = Annotated[float, Meta(gt=0, le=MAX_POWER)]
Quantiles = Annotated[
    list[NonNegative], Meta(min_length=19, max_length=19, description="5 %, 10 % … 95 %, in the input's unit.")
]


class HistogramSettings(Struct, kw_only=True, frozen=True):
    window: tuple[Threshold, Threshold] | None = None
    min_coverage: Share = 2 / 3

    def __post_init__(self) -> None:
        if self.window and self.window[0] * 1.001 >= self.window[1]:
            raise ValueError("the window's lower end must be below its upper end")


class PowerValues(Message, kw_only=True, tag="power-values"):
    """Band power of one channel, in any order. A value replaces an earlier one of the same second.

    With `more_follows`, the newest day's histograms wait until the stream moves to another day, or
    a message of the same `upload` comes without it.
    """

    topic = Topic.POWER
    identity = ("channel", "upload", "more_follows", "timezone", "times", "values")

    channel: Name
    times: Annotated[list[Time], Meta(max_length=MAX_VALUES)]
    values: Annotated[list[Power], Meta(max_length=MAX_VALUES)]
    interval_s: Annotated[float, Meta(ge=1, le=3600, description="Nominal time between values.")]
    stim_ma: list[NonNegative | None] | None = None
    timezone: Annotated[Name, Meta(description="Null keeps the channel's zone, at first UTC.")] | None = None
    upload: Annotated[str, Meta(max_length=256)] = ""
    more_follows: bool = False

    def check(self) -> None:
        check_timezone(self.timezone)
        if len(self.values) != len(self.times):
            raise ValueError(f"{len(self.times)} times but {len(self.values)} values")
        if self.stim_ma is not None and len(self.stim_ma) != len(self.times):
            raise ValueError(f"{len(self.times)} times but {len(self.stim_ma)} amplitudes")


class Histogram(Message, kw_only=True, tag="histogram"):
    """One period of one local day. The highest `revision` holds.

    The end bins include the `below_window` and `above_window` values, so `counts` adds up to `samples`.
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
        Meta(max_length=19, description="5 %, 10 % … 95 %; empty if a change of time zone left no values."),
    ]
    hourly_medians: Annotated[list[NonNegative | None], Meta(min_length=24, max_length=24)]

    def check(self) -> None:
        if sum(self.counts) != self.samples:
            raise ValueError("counts do not add up to samples")
        if len(self.quantiles) != (19 if self.samples else 0):
            raise ValueError("a histogram with values needs 19 quantiles")
        if any(map(operator.ge, self.edges, self.edges[1:])):
            raise ValueError("edges must rise")
