"""Name the topics."""

from enum import StrEnum

DEFAULT_PREFIX = "betabus"


class Topic(StrEnum):
    """A `Topic` is one stream of messages. On a broker, its name is `<prefix>.<value>` and its key is the patient.

    Examples
    --------
    >>> from betabus.schemas import Topic
    >>> Topic("bursts") is Topic.BURSTS
    True
    """

    LFP = "lfp"
    RECORDINGS = "recordings"
    CALIBRATIONS = "calibrations"
    GAPS = "gaps"
    ENVELOPES = "envelopes"
    BURSTS = "bursts"
    BURST_WARNINGS = "burst-warnings"
    BURST_QUALITY = "burst-quality"
    BURST_MODELS = "burst-models"
    SPECTRA = "spectra"
    POWER = "power"
    HISTOGRAMS = "histograms"
    FORECASTS = "forecasts"
    ALERTS = "alerts"
    STATUS = "status"
    EVENTS = "events"
    INTAKE = "intake"
    TRIALS = "trials"
    SUGGESTIONS = "suggestions"
    SURVEYS = "surveys"
    RANKINGS = "rankings"
    DEAD_LETTERS = "dead-letters"


OUTPUT_TOPICS = tuple(topic for topic in Topic if topic is not Topic.LFP)
# What follows from the facts on `power`. A rebuild replaces it.
DERIVED_TOPICS = (Topic.HISTOGRAMS, Topic.FORECASTS, Topic.ALERTS, Topic.STATUS)
