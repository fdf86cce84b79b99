"""Merge a channel's therapy histories and visits into one timeline, whatever their order of arrival."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from betabus.agents.status.programme import ADAPTIVE_MODES, Therapy
from betabus.schemas import Retraction, TherapyHistory, TherapyPeriod, Visit
from betabus.schemas.therapy import Mode

MAX_VISITS = 200  # a channel's newest
MAX_LOGGED_PERIODS = 20_000  # in a channel's histories together; the oldest readings go first
SAME_FREQUENCY_HZ = 0.4  # people round it, and a device's choices are a hertz apart

UNKNOWN = TherapyPeriod(since=0.0)
TherapyFact = Visit | TherapyHistory | Retraction


@dataclass
class TherapyFacts:
    """`TherapyFacts` are a channel's visits, and the histories that were read from its device."""

    visits: list[Visit] = field(default_factory=list)  # in order of time
    histories: list[TherapyHistory] = field(default_factory=list)  # in order of reading

    def take(self, fact: TherapyFact) -> bool:
        """Enter or withdraw a fact, and return whether anything has changed."""
        visits = self.visits
        histories = self.histories
        if isinstance(fact, Visit):
            others = [visit for visit in visits if visit.time != fact.time]  # the same time corrects
            self.visits = sorted([*others, fact], key=attrgetter("time"))[-MAX_VISITS:]
        elif isinstance(fact, TherapyHistory):
            reading = attrgetter("read_at", "upload")
            other_histories = [history for history in histories if reading(history) != reading(fact)]
            self.histories = sorted([*other_histories, fact], key=reading)
            while sum(len(history.periods) + 1 for history in self.histories) > MAX_LOGGED_PERIODS:
                del self.histories[0]
        else:
            self.visits = [visit for visit in visits if visit.time != fact.visit_time]
            self.histories = [history for history in histories if history.upload != fact.upload]
        return (self.visits, self.histories) != (visits, histories)


@dataclass
class TherapyTimeline:
    """A `TherapyTimeline` gives the therapy in force at any time."""

    changes: list[Therapy] = field(default_factory=lambda: [Therapy(UNKNOWN)])  # the first is from time 0

    def at(self, time_s: float) -> Therapy:
        return self.changes[self._row(time_s)]

    def during(self, start_s: float, end_s: float) -> list[Therapy]:
        """Return the therapy in force at the start, and every change up to the end."""
        return self.changes[self._row(start_s) : self._row(end_s) + 1]

    def _row(self, time_s: float) -> int:
        return max(bisect_right(self.changes, time_s, key=lambda change: change.period.since) - 1, 0)


def therapy_timeline(facts: TherapyFacts) -> TherapyTimeline:
    """Lay the visits over the device's log, fill in what they leave unsaid, and keep only the real changes."""
    logged = _logged_periods([history for history in facts.histories if history.periods])
    stated = list(_with_visits(logged, facts.visits))
    changes: list[Therapy] = []
    for therapy in _with_sensing_filled(_with_modes_filled(stated)):
        if changes and therapy.programme == changes[-1].programme:  # a restated visit begins nothing
            therapy = replace(therapy, visit_s=changes[-1].visit_s)
        if not changes or _differs_apart_from_start(therapy, changes[-1]):
            changes.append(therapy)
    return TherapyTimeline(changes)


def _differs_apart_from_start(therapy: Therapy, previous: Therapy) -> bool:
    backdated = replace(therapy.period, since=previous.period.since)
    return replace(therapy, period=backdated) != previous


def _logged_periods(histories: list[TherapyHistory]) -> dict[float, TherapyPeriod]:
    """Return the period that holds from each moment on, by the reading that was made soonest after it."""
    moments_s = {history.read_at for history in histories}
    for history in histories:
        moments_s.update(period.since for period in history.periods)
    logged = {0.0: UNKNOWN}
    for time_s in sorted(moments_s):
        first_later = bisect_right(histories, time_s, key=attrgetter("read_at"))
        by_preference = histories[first_later:] + histories[:first_later][::-1]
        periods = next((history.periods for history in by_preference if history.periods[0].since <= time_s), None)
        if periods:
            period = periods[bisect_right(periods, time_s, key=attrgetter("since")) - 1]
            if period.mode == "continuous":  # thresholds that drive nothing need not fit the signal
                period = replace(period, beta_min=None, beta_max=None)
            logged[time_s] = period
    return logged


@dataclass
class _VisitOverlay:
    """A `_VisitOverlay` is what visits have said. It holds while the log shows the programme of the last visit."""

    logged_then: tuple[object, ...] = ()
    fields: dict[str, Any] = field(default_factory=dict)  # of a TherapyPeriod
    shares: tuple[float, float] | None = None
    visit_s: float | None = None
    new_setting_s: float = 0.0

    def enter(self, visit: Visit, logged: TherapyPeriod) -> None:
        """Add what a visit states. If the log has changed since the last visit, what that one stated is dropped."""
        if _logged_programme(logged) != self.logged_then:
            self.logged_then = _logged_programme(logged)
            self.fields = {}
            self.shares = None
        before = replace(logged, **self.fields)
        if visit.beta_min is not None or visit.mode is not None:
            self._enter_programme(visit, before)
        if visit.setting_changed:
            self.new_setting_s = visit.time
            self.shares = None
        if visit.share_below is not None and visit.share_above is not None:
            self.shares = (visit.share_below, visit.share_above)
        if visit.amplitude_min_ma is not None or visit.amplitude_max_ma is not None:
            self.fields.update(amplitude_min_ma=visit.amplitude_min_ma, amplitude_max_ma=visit.amplitude_max_ma)
        for name in ("delivery", "group", "sensing_pair", "sensing_hz", "follows"):
            if getattr(visit, name) is not None:
                self.fields[name] = getattr(visit, name)
        self.visit_s = visit.time

    def carry_into_log(self, logged: TherapyPeriod) -> None:
        """Keep the stated shares where the log begins, if it begins with the programme that the visits describe."""
        if not self.shares or self.logged_then != _logged_programme(UNKNOWN) or logged.beta_min is None:
            return
        stated = {
            name: self.fields.get(name) for name in ("mode", "beta_min", "beta_max", "sensing_pair", "sensing_hz")
        }
        if all(value in (None, "unknown", getattr(logged, name)) for name, value in stated.items()):
            self.logged_then = _logged_programme(logged)
            self.fields = {}

    def over(self, logged: TherapyPeriod, time_s: float) -> Therapy:
        """Return the therapy from this time on: the logged period, overridden by the visits if they still hold."""
        if _logged_programme(logged) != self.logged_then:
            return Therapy(replace(logged, since=time_s), new_setting_s=self.new_setting_s)
        period = replace(logged, since=time_s, **self.fields)
        return Therapy(period, self.shares, new_setting_s=self.new_setting_s, visit_s=self.visit_s)

    def _enter_programme(self, visit: Visit, before: TherapyPeriod) -> None:
        """Take a visit's mode and thresholds, and drop what earlier visits stated about other ones."""
        mode = visit.mode or before.mode
        # Two thresholds end the single mode, and a continuous one that only a visit vouches for.
        if visit.mode is None and (mode == "single" or self.fields.get("mode") == "continuous"):
            mode = "unknown"
        if (visit.beta_min, visit.beta_max) != (before.beta_min, before.beta_max):
            self.shares = None
            self.fields.pop("amplitude_min_ma", None)
            self.fields.pop("amplitude_max_ma", None)
        self.fields.pop("delivery", None)
        self.fields.pop("follows", None)
        self.fields.update(mode=mode, beta_min=visit.beta_min, beta_max=visit.beta_max)


def _logged_programme(period: TherapyPeriod) -> tuple[object, ...]:
    return period.group, period.mode, period.beta_min, period.beta_max, period.sensing_pair, period.sensing_hz


def _with_visits(logged: dict[float, TherapyPeriod], visits: Iterable[Visit]) -> Iterator[Therapy]:
    """Yield the therapy at every moment at which the log changes or a visit took place."""
    visit_at = {visit.time: visit for visit in visits}
    overlay = _VisitOverlay()
    period = UNKNOWN
    for time_s in sorted(logged.keys() | visit_at.keys()):
        if logged.get(time_s, period).delivery != period.delivery:
            overlay.fields.pop("delivery", None)
        period = logged.get(time_s, period)
        overlay.carry_into_log(period)
        if time_s in visit_at:
            overlay.enter(visit_at[time_s], period)
        yield overlay.over(period, time_s)


def _with_modes_filled(changes: list[Therapy]) -> list[Therapy]:
    """Give thresholds of an unknown mode the mode that the same ones have elsewhere, so they stay one programme.

    That is so when a visit that names no mode is followed by the device's own log.
    """
    modes: dict[tuple[float | None, float | None], Mode] = {
        (change.period.beta_min, change.period.beta_max): change.period.mode
        for change in reversed(changes)
        if change.period.beta_min is not None and change.period.mode in ADAPTIVE_MODES
    }
    filled = []
    for therapy in changes:
        period = therapy.period
        if period.mode == "unknown":
            period = replace(period, mode=modes.get((period.beta_min, period.beta_max), "unknown"))
        filled.append(replace(therapy, period=period))
    return filled


def _with_sensing_filled(changes: list[Therapy]) -> Iterator[Therapy]:
    """Take the sensing to be as it was wherever it is not stated, and at the start as it is first stated.

    So a stay in a group that does not sense, or a visit that names the frequency, begins no new set-up.
    """
    pair = next((change.period.sensing_pair for change in changes if change.period.sensing_pair), None)
    frequency_hz: float | None = None
    stated_hz = next((change.period.sensing_hz for change in changes if change.period.sensing_hz), None)
    known_hz: list[float] = []
    for therapy in changes:
        pair = therapy.period.sensing_pair or pair
        stated_hz = therapy.period.sensing_hz or stated_hz
        if stated_hz is not None:
            frequency_hz = next(
                (candidate_hz for candidate_hz in known_hz if abs(candidate_hz - stated_hz) < SAME_FREQUENCY_HZ),
                stated_hz,
            )
            if frequency_hz not in known_hz:
                known_hz.append(frequency_hz)
        yield replace(therapy, sensing=(pair, frequency_hz))
