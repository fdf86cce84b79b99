"""Define the forecasts of the daily distribution, and the drift alerts."""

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
    """`ForecastSettings` say when a drift raises an alert. They are the section `forecasts` of `--set`.

    Attributes
    ----------
    alert_rule : {"lasting", "daily"}
        `lasting` alerts on a change that is expected to stay, and `daily` on any day past the limit.
    alert_period : {"all", "awake"}
        Whether the whole day or the waking hours are watched.
    tolerance : float
        How far the share of time outside a threshold may move from its reference.

    Examples
    --------
    >>> from betabus.schemas import ForecastSettings
    >>> ForecastSettings(alert_period="awake").tolerance
    0.1
    """

    alert_rule: AlertRule = "lasting"
    alert_period: ForecastPeriod = "all"
    tolerance: Annotated[float, Meta(ge=0.01, le=0.5)] = 0.10


class Thresholds(Struct, kw_only=True, frozen=True):
    """`Thresholds` are βmin and βmax, with the shares of time outside them that later days are compared with.

    Attributes
    ----------
    since : date
        The day from which they hold.
    share_below : float
        The reference share of time below `beta_min`.
    share_above : float
        The reference share of time above `beta_max`.

    Examples
    --------
    >>> from datetime import date
    >>> from betabus.schemas import Thresholds
    >>> thresholds = Thresholds(
    ...     since=date(2025, 3, 1), provisional=False, beta_min=400, beta_max=900,
    ...     share_below=0.125, share_above=0.125, reference_days=7,
    ... )
    >>> 24 * thresholds.share_above  # hours a day
    3.0
    """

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
    """A `Forecast` gives the distribution of a channel's power that is expected on `day`, from the days up to
    `issued_day`.

    Attributes
    ----------
    horizon : int
        The days from `issued_day` to `day`.
    digests : dict
        The digest of each trained model in it, by the model's name.
    warnings : list of str
        Sentences on why to trust it less.
    share_below : float or None
        The share of time expected below βmin.
    share_above : float or None
        The share of time expected above βmax.

    Examples
    --------
    >>> from datetime import date
    >>> from betabus.schemas import Forecast
    >>> forecast = Forecast(
    ...     patient="p01", channel="left", period="all", issued_day=date(2025, 3, 1), day=date(2025, 3, 2), horizon=1,
    ...     model="persistence", quantiles=list(range(100, 2000, 100)),
    ...     weights={"persistence": 1.0}, error_ratios={}, digests={}, warnings=[],
    ... )
    >>> forecast.quantiles[9]  # the median
    1000
    """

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
    """An `Alert` is news of an episode in which more, or less, time is spent below βmin or above βmax than was meant.

    Attributes
    ----------
    episode : str
        The name that all the news of one episode shares.
    raised_day : date
        The day on which the episode was first raised.
    basis : {"observed", "forecast"}
        Whether the change has been observed, or is only forecast.
    direction : {"below", "above"}
        Which threshold it is about: time `below` βmin, or `above` βmax.
    change : {"more", "less"}
        Whether that time has become `more` or `less`.
    reference_hours_a_day : float
        The hours a day that the thresholds were meant to leave there.

    Examples
    --------
    >>> from datetime import date
    >>> from betabus.schemas import Alert, Thresholds
    >>> thresholds = Thresholds(
    ...     since=date(2025, 3, 1), provisional=False, beta_min=400, beta_max=900,
    ...     share_below=0.125, share_above=0.125, reference_days=7,
    ... )
    >>> alert = Alert(
    ...     patient="p01", channel="left", period="all", episode="e1", status="raised", rule="lasting",
    ...     day=date(2025, 4, 9), raised_day=date(2025, 4, 9), basis="observed", direction="above", change="more",
    ...     probability=0.95, share=0.375, hours_a_day=9.0, reference_hours_a_day=3.0,
    ...     proposed_beta_min=500, proposed_beta_max=1100, thresholds=thresholds, text="Beta has risen.",
    ... )
    >>> alert.hours_a_day - alert.reference_hours_a_day
    6.0
    """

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
