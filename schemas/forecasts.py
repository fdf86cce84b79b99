"""Forecasts of the daily distribution, and drift alerts."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Message, Name, Share
from betabus.schemas.power import Quantiles, Threshold
from betabus.schemas.topics import Topic

MAX_HORIZON_DAYS = 6

ForecastPeriod = Literal["all", "awake"]
Direction = Literal["below", "above"]


class ForecastSettings(Struct, kw_only=True, frozen=True):
    alert_period: ForecastPeriod = "all"
    tolerance: Annotated[float, Meta(gt=0, lt=1)] = 0.10


class Thresholds(Struct, kw_only=True, frozen=True):
    """βmin and βmax, and the shares of time outside them that later days are compared with."""

    since: date
    provisional: Annotated[bool, Meta(description="Taken from the first full week, not from a visit.")]
    beta_min: Threshold
    beta_max: Threshold
    share_below: Share
    share_above: Share


class Forecast(Message, kw_only=True, tag="forecast"):
    """The distribution expected on `day`, from the days up to `issued_day`."""

    topic = Topic.FORECASTS
    identity = ("channel", "period", "issued_day", "horizon")

    channel: Name
    period: ForecastPeriod
    issued_day: date
    day: date
    horizon: Annotated[int, Meta(ge=1, le=MAX_HORIZON_DAYS)]
    model: Name
    quantiles: Quantiles
    thresholds: Thresholds | None = None


class Alert(Message, kw_only=True, tag="alert"):
    """The share of time below βmin or above βmax has moved from the visit's."""

    topic = Topic.ALERTS
    identity = ("channel", "period", "day", "direction")

    channel: Name
    period: ForecastPeriod
    day: date
    direction: Direction
    share: Share
    thresholds: Thresholds
    text: str
