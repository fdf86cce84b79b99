"""Define the warnings of bursts, how good they have been, and the choice of the model that makes them."""

from typing import Annotated

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Digest, Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.topics import Topic

RING_DOWN_MODEL = "ring-down"

ModelName = Annotated[str, Meta(min_length=1, max_length=128, description="`ring-down`, or a trained model's digest.")]


class BurstWarning(Message, kw_only=True, tag="burst-warning"):
    """A `BurstWarning` says that a beta burst is expected to start within 250 ms.

    Attributes
    ----------
    time : float
        The time of the last sample that was used.

    Examples
    --------
    >>> from betabus.schemas import BurstWarning
    >>> warning = BurstWarning(patient="p01", recording="rest", channel="left", time=61.2, model="ring-down", score=1.1)
    >>> warning.topic.value
    'burst-warnings'
    """

    topic = Topic.BURST_WARNINGS
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    model: ModelName
    score: Annotated[float, Meta(description="The ring-down over the burst threshold, or a network's log-odds.")]


class WarningScores(Struct, kw_only=True, frozen=True):
    """`WarningScores` say how well one predictor has warned of bursts.

    A figure is null while there is nothing to compute it from.

    Attributes
    ----------
    onsets : int
        The number of bursts that began.
    warnings : int
        The number of warnings that were given.
    sensitivity : float or None
        The share of the bursts that had a warning.
    precision : float or None
        The share of the warnings that a burst followed.
    median_lead_s : float or None
        The median time from a warning to its burst.

    Examples
    --------
    >>> from betabus.schemas import WarningScores
    >>> scores = WarningScores(onsets=40, warnings=50, sensitivity=0.75, precision=0.6, median_lead_s=0.08)
    >>> scores.sensitivity * scores.onsets
    30.0
    """

    onsets: Count
    warnings: Count
    sensitivity: Share | None
    precision: Share | None
    median_lead_s: Positive | None


class BurstQuality(Message, kw_only=True, tag="burst-quality"):
    """A `BurstQuality` sums up the bursts and warnings of the last five minutes of signal.

    One is sent every ten seconds.

    Attributes
    ----------
    duration : float
        The seconds of signal that it covers, which are fewer early in a recording.
    threshold : float
        The burst threshold in force, in the input's unit.
    scores : WarningScores
        The record of `model`.

    Examples
    --------
    >>> from betabus.schemas import BurstQuality, WarningScores
    >>> scores = WarningScores(onsets=40, warnings=50, sensitivity=0.75, precision=0.6, median_lead_s=0.08)
    >>> quality = BurstQuality(
    ...     patient="p01", recording="rest", channel="left", time=120.0, duration=60.0, threshold=2.5,
    ...     bursts_per_min=40.0, mean_burst_duration_s=0.3, model="ring-down",
    ...     scores=scores, ring_down=scores, falls_behind=False,
    ... )
    >>> quality.scores.precision
    0.6
    """

    topic = Topic.BURST_QUALITY
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    duration: Positive
    threshold: Positive
    bursts_per_min: NonNegative
    mean_burst_duration_s: Positive | None
    model: ModelName
    scores: WarningScores
    ring_down: Annotated[WarningScores, Meta(description="The ring-down over the same stretch as `scores`.")]
    falls_behind: Annotated[bool, Meta(description="The model does clearly worse than the ring-down.")]


class ActivateBurstModel(Message, kw_only=True, tag="activate-burst-model"):
    """An `ActivateBurstModel` chooses a channel's burst predictor, for open and later recordings.

    Attributes
    ----------
    issued : float
        When it was chosen. One that was not issued after the channel's newest is a repeat, and is ignored.
    model : str or None
        The digest of a trained model. Null chooses the ring-down.

    Examples
    --------
    >>> from betabus.schemas import ActivateBurstModel
    >>> ActivateBurstModel(patient="p01", channel="left", issued=1_740_000_000, model=None).is_control
    True
    """

    topic = Topic.LFP
    identity = ("channel", "issued")
    is_control = True

    channel: Name
    issued: Time
    model: Digest | None


class BurstModelStatus(Message, kw_only=True, tag="burst-model-status"):
    """A `BurstModelStatus` says which model makes a channel's burst warnings from `time` on.

    Attributes
    ----------
    refused : str or None
        The digest of a model that was asked for and cannot be used.
    text : str
        The same in words.

    Examples
    --------
    >>> from betabus.schemas import BurstModelStatus
    >>> status = BurstModelStatus(
    ...     patient="p01", recording="rest", channel="left", time=60.0, model="ring-down",
    ...     text="Warnings come from the ring-down.",
    ... )
    >>> status.refused is None
    True
    """

    topic = Topic.BURST_MODELS
    identity = ("recording", "channel", "time", "model")

    recording: Name
    channel: Name
    time: Time
    model: ModelName
    refused: Digest | None = None
    text: str
