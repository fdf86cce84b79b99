"""Define the status of a channel at home: the one verdict that the report, the page and the metrics show."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Positive, Share
from betabus.schemas.forecasts import Alert, ForecastPeriod, ProposalEffect, Thresholds
from betabus.schemas.therapy import Mode
from betabus.schemas.topics import Topic

# A channel is silent when its last judged day is older than this.
SILENT_AFTER_DAYS = 3
# Falciglia et al. (2025) set thresholds so that stimulation adapts for more than this share of waking time.
MIN_ADAPTING_SHARE = 0.7

# In the order in which they are judged: the first that applies is the state.
State = Literal[
    "no-data",
    "stimulation-off",
    "no-signal",
    "suspect-signal",
    "not-adapting",
    "saturated",
    "drift",
    "watch",
    "learning",
    "ok",
]
Cause = Literal["ecg", "movement", "lead-fault", "sensing-change"]


class Measured(Struct, kw_only=True, frozen=True):
    """`Measured` holds the medians of a channel's last judged days. Its hours are those of the status's period.

    Attributes
    ----------
    days : int
        The number of those days.

    Examples
    --------
    >>> from betabus.schemas import Measured
    >>> measured = Measured(days=7, hours_below=1.5, hours_above=9.0)
    >>> measured.hours_below + measured.hours_above
    10.5
    """

    days: Count
    hours_below: Annotated[NonNegative, Meta(description="With power below βmin.")]
    hours_above: Annotated[NonNegative, Meta(description="With power above βmax.")]
    hours_at_min: Annotated[NonNegative, Meta(description="At Amin, by the logged amplitude.")] | None = None
    hours_at_max: Annotated[NonNegative, Meta(description="At Amax, by the logged amplitude.")] | None = None
    adapting_share: (
        Annotated[Share, Meta(description="Of waking time: between the logged limits, or else the thresholds.")] | None
    ) = None


class Status(Message, kw_only=True, tag="status"):
    """A `Status` is what the record says about one channel at home. The channel's last message holds.

    Attributes
    ----------
    state : str
        The first of the states that applies, in the order in which they are judged.
    mode : {"dual", "single", "proportional", "continuous", "unknown"}
        The therapy's mode.
    proposed_beta_min : float or None
        The proposed lower threshold, or null where none is proposed.
    proposed_beta_max : float or None
        The proposed upper threshold. For a single threshold, the two are equal.

    Examples
    --------
    >>> from betabus.schemas import Status
    >>> status = Status(patient="p01", channel="left", day=None, state="no-data", headline="No data.", text="No data.")
    >>> status.state, status.proposed_beta_min
    ('no-data', None)
    """

    topic = Topic.STATUS
    identity = ("channel", "day", "state", "text")

    channel: Name
    day: Annotated[date, Meta(description="The last day judged; null if there is none.")] | None
    state: State
    cause: Annotated[Cause, Meta(description="What a suspect signal looks like.")] | None = None
    mode: Mode = "unknown"
    sensing_hz: Positive | None = None
    sensing_pair: Name | None = None
    period: ForecastPeriod = "all"
    thresholds: Annotated[Thresholds, Meta(description="Those watched, once they have normal shares.")] | None = None
    measured: Measured | None = None
    newest_shares: Annotated[tuple[Share, Share], Meta(description="Below and above, on `day`.")] | None = None
    proposed_beta_min: Positive | None = None
    proposed_beta_max: Positive | None = None
    proposal_effect: ProposalEffect | None = None
    no_proposal_reason: Annotated[str, Meta(description="Why a finding has no proposal.")] | None = None
    open_alerts: Annotated[list[Alert], Meta(description="The latest news of each open episode.")] = []  # noqa: RUF012
    headline: Annotated[str, Meta(description="The finding, in one sentence.")]
    details: Annotated[list[str], Meta(description="What was seen, what to check, and the proposal.")] = []  # noqa: RUF012
    text: Annotated[str, Meta(description="The headline and the details.")]
