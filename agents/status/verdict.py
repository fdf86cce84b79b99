"""Decide a channel's state from its judged days and its circumstances, in the order that docs/status.md gives."""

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
SHOWN_DAYS = 7  # the status's hours are the median of so many days, unless an episode is open
ENDED_AFTER_DAYS = 2  # a fault or a saturation that the last so many days do not show has ended
WORKING_STATES: tuple[State, ...] = ("saturated", "drift", "watch", "learning", "ok")  # therapy runs, signal is sound
MAX_SUSPECT_DAYS = 4  # of the last 14, before a change is put down to them
INTERRUPTIONS: tuple[Fault, ...] = ("off", "no-signal", "suspended", "unresponsive")


@dataclass(frozen=True)
class Circumstances:
    """`Circumstances` are what bears on a channel's status besides its judged days."""

    newest_day: date | None = None  # of the patient's whole record
    later_therapy: Therapy | None = None  # set after the last judged day
    later_day: date | None = None
    faulty_contacts: list[Impedance] = field(default_factory=list)  # of the newest test, and in use
    other_sides: dict[str, str] = field(default_factory=dict)  # what each other channel's own days show


@dataclass(frozen=True)
class Verdict:
    """A `Verdict` works out a channel's state and figures from a judge that has seen at least one day.

    It changes nothing in the judge, and caches its answers, so a new one is made for each status.
    """

    judge: Judge
    therapy: Therapy
    period: ForecastPeriod
    circumstances: Circumstances

    @property
    def newest(self) -> AssessedDay:
        return self.judge.days[-1].assessed

    @cached_property
    def state(self) -> State:
        """Return the first state that applies, the gravest first."""
        later = self.circumstances.later_therapy
        later_delivery = later.period.delivery if later else None
        if self._has_fallen_silent():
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
        if self.judge.watch.episodes.observed:
            return "drift"
        if self._needs_watching():
            return "watch"
        is_reprogrammed = later is not None and later.programme != self.therapy.programme
        if is_reprogrammed or not self.judge.watch.baseline.is_settled:
            return "learning"
        return "ok"

    def _has_fallen_silent(self) -> bool:
        """Tell whether the patient's record goes on well past this channel's last judged day."""
        newest_day = self.circumstances.newest_day
        return newest_day is not None and (newest_day - self.newest.day).days > SILENT_AFTER_DAYS

    def _needs_watching(self) -> bool:
        """Tell whether something is amiss that is too slight or too recent for a state of its own."""
        episodes = self.judge.watch.episodes
        if episodes.open or episodes.hint:
            return True
        if self.newest.fault or self.circumstances.faulty_contacts or self.interrupted_days:
            return True
        thresholds = self.judge.thresholds
        return thresholds is not None and thresholds.assumed

    @cached_property
    def suspect_fault(self) -> Cause | None:
        """Return the fault of the signal that most recent days have shown, unless it has plainly ended."""
        days = self.judge.comparable_days[-RECENT_DAYS:]
        counts = _count_causes(days)
        if counts.total() < LASTING_DAYS or not _count_causes(days[-ENDED_AFTER_DAYS:]):
            return None
        return counts.most_common(1)[0][0]

    @cached_property
    def cause(self) -> Cause | None:
        """Return why the signal is suspect, or None if it is not.

        Besides a lasting fault, any change is suspect if a contact is faulty, or if many recent days had artifacts.
        """
        has_changed = self.judge.watch.episodes.observed or self.saturated_at or self.suspect_fault
        if has_changed and self.circumstances.faulty_contacts:
            return "lead-fault"
        counts = _count_causes(self.judge.comparable_days[-OUTCOME_DAYS:])
        if has_changed and not self.suspect_fault and counts.total() > MAX_SUSPECT_DAYS:
            return counts.most_common(1)[0][0]
        return self.suspect_fault

    @cached_property
    def interrupted_days(self) -> list[AssessedDay]:
        """Return the days of the last 14 without working therapy, if there are several and one is in the last week."""
        days = self.judge.comparable_days[-OUTCOME_DAYS:]
        interrupted = [day for day in days if day.fault in INTERRUPTIONS]
        is_recent = any(day.fault in INTERRUPTIONS for day in days[-SHOWN_DAYS:])
        return interrupted if is_recent and len(interrupted) >= LASTING_DAYS else []

    @cached_property
    def saturated_at(self) -> Side | None:
        """Return the amplitude limit at which the loop has sat on most recent days, or None."""
        recent = self.judge.own_days[-RECENT_DAYS:]
        sides = [day.saturated_at for day in recent if (self.newest.day - day.day).days <= OUTCOME_DAYS]
        for side in sides[-ENDED_AFTER_DAYS:]:
            if side and sides.count(side) >= LASTING_DAYS:
                return side
        return None

    @cached_property
    def open_episodes(self) -> list[Episode]:
        """Return the episodes to alert on. When the data stop, forecast ones lapse and observed ones stand."""
        episodes = self.judge.watch.episodes
        return episodes.observed if self.state == "no-data" else episodes.open

    def days_with(self, fault: Fault) -> list[AssessedDay]:
        """Return the days of the last 14 that had this fault."""
        return [day for day in self.judge.comparable_days[-OUTCOME_DAYS:] if day.fault == fault]

    @cached_property
    def shown_days(self) -> list[AssessedDay]:
        """Return the days that the status's hours are measured on: the last week, or up to two weeks of an episode."""
        measured = [day for day in self.judge.own_days if day.shares and not day.has_visit]
        if self.newest.fault and self.state not in WORKING_STATES:
            return [day for day in measured[-SHOWN_DAYS:] if day.fault == self.newest.fault]
        faultless = [day for day in measured if day.fault is None]
        recent = [day for day in faultless if (faultless[-1].day - day.day).days <= 2 * OUTCOME_DAYS]
        observed = self.judge.watch.episodes.observed
        if observed:
            first_day = min(episode.first_day for episode in observed)
            changed = [day for day in recent if day.day >= first_day]
            return changed[-OUTCOME_DAYS:]
        if self.saturated_at:
            return [day for day in recent[-SHOWN_DAYS:] if day.saturated_at]
        return recent[-SHOWN_DAYS:]

    @cached_property
    def shown_shares(self) -> tuple[float, float] | None:
        """Return the shown days' median shares below and above the thresholds, or None if no day is shown."""
        shares = [day.shares for day in self.shown_days if day.shares]
        if not shares:
            return None
        below, above = zip(*shares, strict=True)
        return median(below), median(above)

    @cached_property
    def period_hours(self) -> float:
        """Return how many hours of the watched period have comparable values, on a typical shown day."""
        shares = [day.comparable_share for day in self.shown_days] or [1.0]
        return PERIOD_HOURS[self.period] * median(shares)

    @cached_property
    def off_share(self) -> float:
        """Return the share of a typical shown day without stimulation."""
        return median([day.off_share for day in self.shown_days] or [0.0])

    def hours(self, share: float) -> float:
        return round(share * self.period_hours, 2)

    @cached_property
    def measured(self) -> Measured | None:
        """Return the shown days' hours beyond the thresholds and at the amplitude limits, or None without any."""
        if self.shown_shares is None:
            return None
        share_below, share_above = self.shown_shares
        amplitudes = [day.amplitude for day in self.shown_days if day.amplitude]
        at_min = [logged.in_period.at_min * logged.logged_share for logged in amplitudes if logged.in_period]
        at_max = [logged.in_period.at_max * logged.logged_share for logged in amplitudes if logged.in_period]
        adapting = self._adapting_shares()
        return Measured(
            days=len(self.shown_days),
            hours_below=self.hours(share_below),
            hours_above=self.hours(share_above),
            hours_at_min=self.hours(median(at_min)) if at_min else None,
            hours_at_max=self.hours(median(at_max)) if at_max else None,
            adapting_share=round(max(median(adapting), 0.0), 2) if adapting else None,
        )

    def _adapting_shares(self) -> list[float]:
        """Return each shown day's share of waking time between the amplitude limits, or else between the thresholds.

        The list is empty where neither says how much the therapy adapts.
        """
        if any(day.fault in ("off", "suspended", "unresponsive") for day in self.shown_days):
            return []
        uses = [day.amplitude.waking for day in self.shown_days if day.amplitude and day.amplitude.waking]
        if uses:
            return [1 - use.at_min - use.at_max for use in uses]
        programme = self.therapy.programme
        if programme.is_own_loop and programme.mode != "single" and not self.has_fixed_amplitude:
            return [day.waking_between or 0.0 for day in self.shown_days]
        return []

    @cached_property
    def has_fixed_amplitude(self) -> bool:
        """Tell whether the amplitude has never adapted, and nothing but a visit's thresholds says that it should."""
        amplitude = self.newest.amplitude
        is_known_to_adapt = self.therapy.is_known_to_adapt(self.judge.watch.baseline.seen_limits_ma)
        return amplitude is not None and amplitude.moving_share < STILL_SHARE and not is_known_to_adapt

    @property
    def own_finding(self) -> str:
        """Return what this channel's days show, in a word that another channel's can be compared with."""
        if self.suspect_fault or self.newest.fault:
            return self.suspect_fault or "unknown"
        observed = self.judge.watch.episodes.observed
        if observed:
            return "rise" if is_rise(observed[0].direction, observed[0].change) else "fall"
        return "steady" if self.judge.watch.baseline.is_settled else "unknown"


def _count_causes(days: list[AssessedDay]) -> Counter[Cause]:
    """Count the days with each fault that makes a signal suspect."""
    counts: Counter[Cause] = Counter()
    for day in days:
        counts.update(cause for cause in SUSPECT_FAULTS if day.fault == cause)
    return counts
