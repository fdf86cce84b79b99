"""Define a stimulation search's messages: what the operator tells it, and what it suggests.

Trials, side effects and doses are numbered together as entries. A setting of null is stimulation off.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.search_plan import SearchPlan, StimSetting
from betabus.schemas.topics import Topic

MAX_ENTRIES = 1000
MAX_TRIAL_S = 300.0  # after the wash-in

Entry = Annotated[int, Meta(ge=1, le=MAX_ENTRIES)]
MotorScore = Annotated[float, Meta(ge=-1e9, le=1e9, description="On any scale; see the plan's `motor_scale`.")]
Attempt = Annotated[str, Meta(max_length=64, description="Any new text starts an interrupted trial afresh.")]
MarkerTime = Annotated[Time, Meta(description="On the samples' clock. Null: at the newest sample.")]


class SearchOpen(Message, kw_only=True, tag="search-open"):
    """A `SearchOpen` opens a search for the best stimulation setting.

    Attributes
    ----------
    search : str
        The search's name.
    amendment : int
        With a higher one, the message restates the plan of an open search, and brings a new suggestion.

    Examples
    --------
    >>> from betabus.schemas import Bounds, Contact, SearchOpen, SearchPlan
    >>> plan = SearchPlan(
    ...     frequency_hz=Bounds(60, 180, 5), pulse_width_us=Bounds(60, 60, 10), amplitude_ma=Bounds(1, 3, 0.1),
    ...     contacts=(Contact("1", 6.0),),
    ... )
    >>> SearchOpen(patient="p01", search="first", plan=plan).amendment
    0
    """

    topic = Topic.TRIALS
    identity = ("search",)
    added_identity = ("amendment",)

    search: Name
    plan: SearchPlan
    amendment: Annotated[int, Meta(ge=0, le=1_000_000)] = 0


class TrialStart(Message, kw_only=True, tag="trial-start"):
    """A `TrialStart` says that a trial's setting has been applied.

    Send it ahead of the samples of that time, because the cleaner follows it too.

    Attributes
    ----------
    entry : int
        The trial's number in the search.
    setting : StimSetting or None
        What is applied. Null is stimulation off.
    wash_in_s : float
        How long to wait before beta is measured.

    Examples
    --------
    >>> from betabus.schemas import TrialStart
    >>> TrialStart(patient="p01", search="first", entry=1, channel="left", setting=None).wash_in_s
    5.0
    """

    topic = Topic.LFP
    identity = ("search", "entry", "attempt")
    is_control = True

    search: Name
    entry: Entry
    attempt: Attempt = ""
    channel: Name
    setting: StimSetting | None
    time: MarkerTime | None = None
    wash_in_s: Annotated[float, Meta(ge=0, le=3600)] = 5.0


class TrialEnd(Message, kw_only=True, tag="trial-end"):
    """A `TrialEnd` ends a trial's measurement, so that the signal agent publishes its `Trial`.

    Attributes
    ----------
    motor_score : float or None
        A clinician's rating under the setting, if there is one.

    Examples
    --------
    >>> from betabus.schemas import TrialEnd
    >>> TrialEnd(patient="p01", search="first", entry=1, motor_score=12).topic.value
    'lfp'
    """

    topic = Topic.LFP
    identity = ("search", "entry", "attempt")
    is_control = True

    search: Name
    entry: Entry
    attempt: Attempt = ""
    time: MarkerTime | None = None
    motor_score: MotorScore | None = None


class Trial(Message, kw_only=True, tag="trial"):
    """A `Trial` gives the beta under one setting, from the signal agent or entered by hand.

    Attributes
    ----------
    setting : StimSetting or None
        What was applied. Null is stimulation off.
    normalised_beta : float or None
        Beta's share of the power in 5–35 Hz.
    quality : {"good", "fair", "poor"}
        How far the signal can be believed. A `poor` trial is not learned from.
    flags : tuple
        Why the quality is not good.

    Examples
    --------
    >>> from betabus.schemas import Trial
    >>> Trial(patient="p01", search="first", entry=1, setting=None, beta=4.2).quality
    'good'
    """

    topic = Topic.TRIALS
    identity = ("search", "entry", "channel")

    search: Name
    entry: Entry
    setting: StimSetting | None
    beta: Annotated[Positive, Meta(description="Power in 13–30 Hz, in (input unit)².")] | None
    normalised_beta: Positive | None = None
    motor_score: MotorScore | None = None
    quality: Literal["good", "fair", "poor"] = "good"
    flags: Annotated[tuple[Name, ...], Meta(max_length=16)] = ()
    channel: Annotated[Name, Meta(description="Null: entered by hand.")] | None = None
    time: Annotated[Time, Meta(description="When the measurement began.")] | None = None
    duration: NonNegative | None = None

    def check(self) -> None:
        if self.beta is None and self.quality != "poor":
            raise ValueError("a trial with no beta must have the quality poor")


class SideEffect(Message, kw_only=True, tag="side-effect"):
    """A `SideEffect` rules out a pulse and those nearly as strong on its contact, in all the patient's searches.

    Examples
    --------
    >>> from betabus.schemas import SideEffect, StimSetting
    >>> setting = StimSetting(frequency_hz=130, pulse_width_us=60, amplitude_ma=3.5, contact="1")
    >>> SideEffect(patient="p01", search="first", entry=7, setting=setting).topic.value
    'trials'
    """

    topic = Topic.TRIALS
    identity = ("search", "entry", "setting")

    search: Name
    entry: Entry
    setting: StimSetting


class Dose(Message, kw_only=True, tag="dose"):
    """A `Dose` says that the patient has just taken their medication, so beta may move over the next trials.

    Examples
    --------
    >>> from betabus.schemas import Dose
    >>> Dose(patient="p01", search="first", entry=8, levodopa_mg=100).topic.value
    'trials'
    """

    topic = Topic.TRIALS
    identity = ("search", "entry")

    search: Name
    entry: Entry
    levodopa_mg: Annotated[float, Meta(gt=0, le=5000, description="Or its equivalent. For the record.")] | None = None


class EntryUndo(Message, kw_only=True, tag="entry-undo"):
    """An `EntryUndo` withdraws a trial, a side effect or a dose. Its number is not used again.

    Examples
    --------
    >>> from betabus.schemas import EntryUndo
    >>> EntryUndo(patient="p01", search="first", entry=7).topic.value
    'trials'
    """

    topic = Topic.TRIALS
    identity = ("search", "entry")

    search: Name
    entry: Entry


SearchInput = SearchOpen | Trial | SideEffect | Dose | EntryUndo


class Effect(Struct, kw_only=True, frozen=True):
    """An `Effect` is the beta under a setting over the beta at baseline, so a ratio of 0.7 is 30 % lower.

    Examples
    --------
    >>> from betabus.schemas import Effect
    >>> effect = Effect(ratio=0.7, interval=(0.6, 0.85))
    >>> f"{1 - effect.ratio:.0%} lower"
    '30% lower'
    """

    ratio: NonNegative
    interval: Annotated[tuple[NonNegative, NonNegative], Meta(description="90 %.")]


class Leader(Struct, kw_only=True, frozen=True):
    """A `Leader` is the best setting of a search so far.

    Attributes
    ----------
    trials : int
        How often it has been tried.
    chance_of_lowering : float
        The probability that it lowers beta from baseline.
    chance_that_settings_differ : float
        The probability that the setting matters at all.
    chance_of_beating_present : float or None
        The probability that it does better than the present setting, if one was given.

    Examples
    --------
    >>> from betabus.schemas import Effect, Leader, StimSetting
    >>> leader = Leader(
    ...     setting=StimSetting(frequency_hz=130, pulse_width_us=60, amplitude_ma=2.5, contact="1"),
    ...     effect=Effect(ratio=0.7, interval=(0.6, 0.85)), trials=3,
    ...     chance_of_lowering=0.99, chance_that_settings_differ=0.98, distinguishable=True,
    ... )
    >>> leader.setting.amplitude_ma
    2.5
    """

    setting: StimSetting
    effect: Effect
    trials: Count
    chance_of_lowering: Share
    chance_that_settings_differ: Share
    distinguishable: Annotated[bool, Meta(description="From baseline. If not, the setting is no recommendation.")]
    against_present: Annotated[Effect, Meta(description="Over beta at the present setting.")] | None = None
    chance_of_beating_present: Share | None = None


class Suggestion(Message, kw_only=True, tag="suggestion"):
    """A `Suggestion` says what to try next, and where the search stands. The highest `revision` holds.

    Attributes
    ----------
    next_entry : int
        The number for the next trial.
    setting : StimSetting or None
        The setting to try. Null is stimulation off.
    effect : Effect
        What the model expects of that setting.
    reason : str
        Why it is suggested.
    leader : Leader or None
        The best setting so far, if there is one.

    Examples
    --------
    >>> from betabus.schemas import Effect, Suggestion
    >>> suggestion = Suggestion(
    ...     patient="p01", search="first", revision=1, next_entry=1, trials=0, phase="baseline", setting=None,
    ...     effect=Effect(ratio=1.0, interval=(1.0, 1.0)), reason="a baseline", leader=None, verdict="No trial yet.",
    ... )
    >>> suggestion.topic.value
    'suggestions'
    """

    topic = Topic.SUGGESTIONS
    identity = ("search", "revision")

    search: Name
    revision: Annotated[int, Meta(ge=1, description="It rises with every message that bears on the search.")]
    next_entry: Count
    trials: Annotated[Count, Meta(description="So far, with baselines and flagged ones.")]
    phase: Literal["baseline", "mapping", "sobol", "optimisation", "validation", "done"]
    setting: StimSetting | None
    effect: Effect
    reason: str
    leader: Leader | None
    verdict: str
    remarks: Annotated[tuple[str, ...], Meta(description="Sentences to show with the verdict.")] = ()
    vetoed: Annotated[tuple[StimSetting, ...], Meta(description="Tried, and set aside for their motor score.")] = ()
    rules: Annotated[int, Meta(ge=1, description="The edition of the limits and the model that it follows.")] = 1
