"""Forecasts of the daily distribution, and drift alerts."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Digest, Message, Name, NonNegative, Positive, Share
from betabus.schemas.power import Quantiles
from betabus.schemas.therapy import Mode
from betabus.schemas.topics import Topic

ForecastPeriod = Literal["all", "awake"]
Architecture = Literal["compact", "paper"]
AlertRule = Literal["lasting", "daily"]
Direction = Literal["below", "above"]
Change = Literal["more", "less"]
Basis = Literal["observed", "forecast"]
EpisodeStatus = Literal["raised", "updated", "cleared"]
ProposalEffect = Annotated[
    Literal["raise", "lower", "mixed"], Meta(description="What the proposed thresholds would do to stimulation.")
]

PERIOD_HOURS: dict[ForecastPeriod, int] = {"all": 24, "awake": 12}


class ForecastSettings(Struct, kw_only=True, frozen=True):
    alert_rule: AlertRule = "lasting"
    alert_period: ForecastPeriod = "all"
    tolerance: Annotated[float, Meta(ge=0.01, le=0.5)] = 0.10


class Thresholds(Struct, kw_only=True, frozen=True):
    """βmin and βmax, and the shares of time outside them that later days are compared with."""

    since: date
    provisional: Annotated[bool, Meta(description="The first sound week's percentiles; no device uses them.")]
    beta_min: Positive
    beta_max: Positive
    share_below: Share
    share_above: Share
    reference_days: Annotated[Count, Meta(description="Days that the shares come from; 0 if a visit gave them.")]
    amplitude_min_ma: NonNegative | None = None
    amplitude_max_ma: NonNegative | None = None
    assumed: Annotated[bool, Meta(description="No sound week has been seen, so the shares are the usual aim.")] = False


class Forecast(Message, kw_only=True, tag="forecast"):
    """The distribution expected on `day`, from the days up to `issued_day`."""

    topic = Topic.FORECASTS
    identity = ("channel", "period", "issued_day", "horizon")

    channel: Name
    period: ForecastPeriod
    issued_day: date
    day: date
    horizon: Annotated[int, Meta(ge=1, le=6)]
    model: Annotated[Name, Meta(description="A model's name, or `blend`.")]
    quantiles: Quantiles
    weights: Annotated[dict[str, Share], Meta(description="Each model's part in this forecast.")]
    error_ratios: Annotated[dict[str, NonNegative], Meta(description="Recent errors over persistence's.")]
    digests: dict[str, Digest]
    warnings: list[str]
    thresholds: Thresholds | None = None
    share_below: Share | None = None
    share_above: Share | None = None
    share_outside_interval: Annotated[tuple[Share, Share], Meta(description="80 %, of below plus above.")] | None = None


class Alert(Message, kw_only=True, tag="alert"):
    """News of an episode: more, or less, time is spent below βmin or above βmax than the thresholds meant."""

    topic = Topic.ALERTS
    identity = ("episode", "day", "status")

    channel: Name
    period: ForecastPeriod
    episode: Name
    status: EpisodeStatus
    rule: AlertRule
    day: Annotated[date, Meta(description="The last day used.")]
    raised_day: date
    basis: Basis
    expected_day: Annotated[date, Meta(description="When a forecast alert expects the crossing.")] | None = None
    direction: Direction
    change: Change
    probability: Annotated[Share, Meta(description="That the median share of the next 14 days is past the limit.")]
    share: Share
    hours_a_day: Annotated[NonNegative, Meta(description="With power below βmin if `below`, else above βmax.")]
    reference_hours_a_day: NonNegative
    proposed_beta_min: Positive
    proposed_beta_max: Positive
    thresholds: Thresholds
    text: str
    mode: Mode = "unknown"
    hours_at_limit: Annotated[NonNegative, Meta(description="At Amin or Amax, by the logged amplitude.")] | None = None
    proposal_effect: ProposalEffect | None = None
    no_proposal_reason: Annotated[str, Meta(description="Why the proposal repeats the thresholds.")] | None = None
