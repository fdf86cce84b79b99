"""Warnings of bursts, how good they have been, and the choice of the model that makes them."""

from typing import Annotated

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Digest, Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.topics import Topic

RING_DOWN_MODEL = "ring-down"

ModelName = Annotated[str, Meta(min_length=1, max_length=128, description="`ring-down`, or a trained model's digest.")]


class BurstWarning(Message, kw_only=True, tag="burst-warning"):
    """A burst is expected to start within 250 ms of `time`, which is that of the last sample used."""

    topic = Topic.BURST_WARNINGS
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    model: ModelName
    score: Annotated[float, Meta(description="The ring-down over the burst threshold, or a network's log-odds.")]


class WarningScores(Struct, kw_only=True, frozen=True):
    """One predictor's record. A figure is null while there is nothing to compute it from."""

    onsets: Count
    warnings: Count
    sensitivity: Share | None
    precision: Share | None
    median_lead_s: Positive | None


class BurstQuality(Message, kw_only=True, tag="burst-quality"):
    """Every ten seconds: the bursts and warnings of the last five minutes of signal, or of `duration` so far."""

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
    """Chooses a channel's predictor, for open and later recordings. Null is the ring-down.

    One that was not issued after the channel's newest is a repeat, and is ignored.
    """

    topic = Topic.LFP
    identity = ("channel", "issued")
    is_control = True

    channel: Name
    issued: Time
    model: Digest | None


class BurstModelStatus(Message, kw_only=True, tag="burst-model-status"):
    """`model` makes the warnings from `time` on. `refused` is a model that was asked for and cannot be used."""

    topic = Topic.BURST_MODELS
    identity = ("recording", "channel", "time", "model")

    recording: Name
    channel: Name
    time: Time
    model: ModelName
    refused: Digest | None = None
    text: str
