"""Decides a channel's state from its judged days and its circumstances, in the order that the docs give."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from statistics import median

from betabus.agents.status.assessment import LASTING_DAYS, RECENT_DAYS, AssessedDay, Fault, Side
from betabus.agents.status.episodes import Episode
from betabus.agents.status.judge import Judge
from betabus.agents.status.programme import Therapy
from betabus.agents.status.rules import is_rise
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.monitoring.loop_checks import STILL_SHARE
from betabus.schemas import Impedance, Measured
from betabus.schemas.forecasts import PERIOD_HOURS, ForecastPeriod
from betabus.schemas.status import SILENT_AFTER_DAYS, Cause, State

SUSPECT_FAULTS: tuple[Cause, ...] = ("ecg", "movement", "lead-fault", "sensing-change")
SHOWN_DAYS = 7
MAX_SUSPECT_DAYS = 4  # of the last 14, before a change is put down to them
INTERRUPTIONS: tuple[Fault, ...] = ("off", "no-signal", "suspended", "unresponsive")


@dataclass(frozen=True)
class Circumstances:
    """What bears on a channel's status besides its judged days."""

    newest_day: date | None = None  # of the patient's whole record
    later_therapy: Therapy | None = None  # set after the last judged day
    later_day: date | None = None
    faulty_contacts: list[Impedance] = field(default_factory=list)  # of the newest test, and in use
    other_sides: dict[str, str] = field(default_factory=dict)  # what each other channel's own days show


@dataclass(frozen=True)
class Verdict:
    """A view of a judge that has seen at least one day."""

    judge: Judge
    therapy: Therapy
    period: ForecastPeriod
    circumstances: Circumstances

    @property
    def newest(self) -> AssessedDay:
        return self.judge.days[-1].assessed

    @cached_property
    def state(self) -> State:
        newest_day, later = self.circumstances.newest_day, self.circumstances.later_therapy
        later_delivery = later.period.delivery if later else None
        if newest_day and (newest_day - self.newest.day).days > SILENT_AFTER_DAYS:
            return "no-data"
        if self.newest.fault == "off" or later_delivery == "off":
            return "stimulation-off"
        if self.newest.fault == "no-signal":
            return "no-signal"
        if self.cause:
            return "suspect-signal"
        if self.newest.fault in ("suspended", "unresponsive") or later_delivery == "suspended":
            return "not-adapting"
        if self.saturated_at:
            return "saturated"
        episodes = self.judge.watch.episodes
        if episodes.observed:
            return "drift"
        if episodes.open or episodes.hint or self.newest.fault or self.circumstances.faulty_contacts:
            return "watch"
        thresholds = self.judge.thresholds
        if self.interrupted_days or (thresholds and thresholds.assumed):
            return "watch"
        is_reprogrammed = later is not None and later.programme != self.therapy.programme
        return "ok" if self.judge.watch.baseline.is_settled and not is_reprogrammed else "learning"

    @cached_property
    def suspect_fault(self) -> Cause | None:
        """The fault of the signal that most recent days have shown, unless it has plainly ended."""
        days = self.judge.comparable_days[-RECENT_DAYS:]
        counts = _count_causes(days)
        if counts.total() < LASTING_DAYS or not _count_causes(days[-2:]):
            return None
        return counts.most_common(1)[0][0]

    @cached_property
    def cause(self) -> Cause | None:
        """What the signal looks like, if it is suspect. A faulty contact, or frequent artifact, makes any change so."""
        has_changed = self.judge.watch.episodes.observed or self.saturated_at or self.suspect_fault
        if has_changed and self.circumstances.faulty_contacts:
            return "lead-fault"
        counts = _count_causes(self.judge.comparable_days[-OUTCOME_DAYS:])
        if has_changed and not self.suspect_fault and counts.total() > MAX_SUSPECT_DAYS:
            return counts.most_common(1)[0][0]
        return self.suspect_fault

    @cached_property
    def interrupted_days(self) -> list[AssessedDay]:
        """The days of the last 14 without working therapy, if there are several and they go on into the last week."""
        days = self.judge.comparable_days[-OUTCOME_DAYS:]
        interrupted = [each for each in days if each.fault in INTERRUPTIONS]
        is_recent = any(each.fault in INTERRUPTIONS for each in days[-SHOWN_DAYS:])
        return interrupted if is_recent and len(interrupted) >= LASTING_DAYS else []

    @cached_property
    def saturated_at(self) -> Side | None:
        recent = self.judge.own_days[-RECENT_DAYS:]
        sides = [each.saturated_at for each in recent if (self.newest.day - each.day).days <= OUTCOME_DAYS]
        for side in sides[-2:]:
            if side and sides.count(side) >= LASTING_DAYS:
                return side
        return None

    @cached_property
    def open_episodes(self) -> list[Episode]:
        """A forecast lapses with the data that it was made from. What was observed stands until days disprove it."""
        episodes = self.judge.watch.episodes
        return episodes.observed if self.state == "no-data" else episodes.open

    def days_with(self, fault: Fault) -> list[AssessedDay]:
        return [each for each in self.judge.comparable_days[-OUTCOME_DAYS:] if each.fault == fault]

    @cached_property
    def shown_days(self) -> list[AssessedDay]:
        """The days that the status's hours are measured on: the last week, or up to two weeks of an episode."""
        measured = [each for each in self.judge.own_days if each.shares and not each.has_visit]
        if self.newest.fault and self.state not in ("saturated", "drift", "watch", "learning", "ok"):
            return [each for each in measured[-SHOWN_DAYS:] if each.fault == self.newest.fault]
        sound = [each for each in measured if each.fault is None]
        sound = [each for each in sound if (sound[-1].day - each.day).days <= 2 * OUTCOME_DAYS]
        if observed := self.judge.watch.episodes.observed:
            first_day = min(each.first_day for each in observed)
            return [each for each in sound if each.day >= first_day][-OUTCOME_DAYS:]
        if self.saturated_at:
            return [each for each in sound[-SHOWN_DAYS:] if each.saturated_at]
        return sound[-SHOWN_DAYS:]

    @cached_property
    def shown_shares(self) -> tuple[float, float] | None:
        if not self.shown_days:
            return None
        below, above = zip(*(each.shares or (0.0, 0.0) for each in self.shown_days), strict=True)
        return median(below), median(above)

    @cached_property
    def period_hours(self) -> float:
        """The hours of the period whose values are comparable."""
        shares = [each.comparable_share for each in self.shown_days] or [1.0]
        return PERIOD_HOURS[self.period] * median(shares)

    @cached_property
    def off_share(self) -> float:
        return median([each.off_share for each in self.shown_days] or [0.0])

    def hours(self, share: float) -> float:
        return round(share * self.period_hours, 2)

    @cached_property
    def measured(self) -> Measured | None:
        if self.shown_shares is None:
            return None
        amplitudes = [each.amplitude for each in self.shown_days if each.amplitude]
        at_min = [each.in_period.at_min * each.logged_share for each in amplitudes if each.in_period]
        at_max = [each.in_period.at_max * each.logged_share for each in amplitudes if each.in_period]
        adapting = [1 - each.waking.at_min - each.waking.at_max for each in amplitudes if each.waking]
        programme = self.therapy.programme
        if not adapting and programme.is_own_loop and programme.mode != "single" and not self.has_fixed_amplitude:
            adapting = [each.waking_between or 0.0 for each in self.shown_days]
        if any(each.fault in ("off", "suspended", "unresponsive") for each in self.shown_days):
            adapting = []
        return Measured(
            days=len(self.shown_days),
            hours_below=self.hours(self.shown_shares[0]),
            hours_above=self.hours(self.shown_shares[1]),
            hours_at_min=self.hours(median(at_min)) if at_min else None,
            hours_at_max=self.hours(median(at_max)) if at_max else None,
            adapting_share=round(max(median(adapting), 0.0), 2) if adapting else None,
        )

    @cached_property
    def has_fixed_amplitude(self) -> bool:
        """Whether a visit gave thresholds, but nothing says that the therapy adapts, and the amplitude never has."""
        amplitude = self.newest.amplitude
        is_known_to_adapt = self.therapy.is_known_to_adapt(self.judge.watch.baseline.seen_limits_ma)
        return amplitude is not None and amplitude.moving_share < STILL_SHARE and not is_known_to_adapt

    @property
    def own_finding(self) -> str:
        """What this channel's days show, in a word that another channel's can be compared with."""
        if self.suspect_fault or self.newest.fault:
            return self.suspect_fault or "unknown"
        for episode in self.judge.watch.episodes.observed:
            return "rise" if is_rise(episode.direction, episode.change) else "fall"
        return "steady" if self.judge.watch.baseline.is_settled else "unknown"


def _count_causes(days: list[AssessedDay]) -> Counter[Cause]:
    counts: Counter[Cause] = Counter()
    for day in days:
        counts.update(cause for cause in SUSPECT_FAULTS if day.fault == cause)
    return counts
