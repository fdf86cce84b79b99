"""Merges a channel's therapy histories and visits into one timeline, whatever their order of arrival."""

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
    visits: list[Visit] = field(default_factory=list)  # in order of time
    histories: list[TherapyHistory] = field(default_factory=list)  # in order of reading

    def take(self, fact: TherapyFact) -> bool:
        """Enter or withdraw a fact, and return whether anything has changed."""
        visits, histories = self.visits, self.histories
        if isinstance(fact, Visit):
            others = [visit for visit in visits if visit.time != fact.time]  # the same time corrects
            self.visits = sorted([*others, fact], key=attrgetter("time"))[-MAX_VISITS:]
        elif isinstance(fact, TherapyHistory):
            reading = attrgetter("read_at", "upload")
            self.histories = sorted([*(e for e in histories if reading(e) != reading(fact)), fact], key=reading)
            while sum(len(each.periods) + 1 for each in self.histories) > MAX_LOGGED_PERIODS:
                del self.histories[0]
        else:
            self.visits = [visit for visit in visits if visit.time != fact.visit_time]
            self.histories = [history for history in histories if history.upload != fact.upload]
        return (self.visits, self.histories) != (visits, histories)


@dataclass
class TherapyTimeline:
    changes: list[Therapy] = field(default_factory=lambda: [Therapy(UNKNOWN)])  # the first is from time 0

    def at(self, time_s: float) -> Therapy:
        return self.changes[self._row(time_s)]

    def during(self, start_s: float, end_s: float) -> list[Therapy]:
        """Return the therapy in force at the start, and every change up to the end."""
        return self.changes[self._row(start_s) : self._row(end_s) + 1]

    def _row(self, time_s: float) -> int:
        return max(bisect_right(self.changes, time_s, key=lambda each: each.period.since) - 1, 0)


def therapy_timeline(facts: TherapyFacts) -> TherapyTimeline:
    logged = _logged_periods([each for each in facts.histories if each.periods])
    changes: list[Therapy] = []
    for therapy in _with_sensing_filled(_with_modes_filled(list(_with_visits(logged, facts.visits)))):
        if changes and therapy.programme == changes[-1].programme:  # a restated visit begins nothing
            therapy = replace(therapy, visit_s=changes[-1].visit_s)
        if (
            not changes
            or replace(therapy, period=replace(therapy.period, since=changes[-1].period.since)) != changes[-1]
        ):
            changes.append(therapy)
    return TherapyTimeline(changes)


def _logged_periods(histories: list[TherapyHistory]) -> dict[float, TherapyPeriod]:
    """Return the period that holds from each moment on, by the reading that was made soonest after it."""
    moments_s = {each.read_at for each in histories}
    for history in histories:
        moments_s.update(period.since for period in history.periods)
    logged = {0.0: UNKNOWN}
    for time_s in sorted(moments_s):
        first_later = bisect_right(histories, time_s, key=attrgetter("read_at"))
        by_preference = histories[first_later:] + histories[:first_later][::-1]
        periods = next((each.periods for each in by_preference if each.periods[0].since <= time_s), None)
        if periods:
            period = periods[bisect_right(periods, time_s, key=attrgetter("since")) - 1]
            # Thresholds that drive nothing need not fit the signal, so they are no yardstick.
            logged[time_s] = replace(period, beta_min=None, beta_max=None) if period.mode == "continuous" else period
    return logged


@dataclass
class _VisitOverlay:
    """What visits have said. It holds while the log shows the programme that it showed at the last visit."""

    logged_then: tuple[object, ...] = ()
    fields: dict[str, Any] = field(default_factory=dict)  # of a TherapyPeriod
    shares: tuple[float, float] | None = None
    visit_s: float | None = None
    new_setting_s: float = 0.0

    def enter(self, visit: Visit, logged: TherapyPeriod) -> None:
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
        if _logged_programme(logged) != self.logged_then:
            return Therapy(replace(logged, since=time_s), new_setting_s=self.new_setting_s)
        period = replace(logged, since=time_s, **self.fields)
        return Therapy(period, self.shares, new_setting_s=self.new_setting_s, visit_s=self.visit_s)

    def _enter_programme(self, visit: Visit, before: TherapyPeriod) -> None:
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
        (each.period.beta_min, each.period.beta_max): each.period.mode
        for each in reversed(changes)
        if each.period.beta_min is not None and each.period.mode in ADAPTIVE_MODES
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
    pair = next((each.period.sensing_pair for each in changes if each.period.sensing_pair), None)
    frequency_hz: float | None = None
    stated_hz = next((each.period.sensing_hz for each in changes if each.period.sensing_hz), None)
    known_hz: list[float] = []
    for therapy in changes:
        pair = therapy.period.sensing_pair or pair
        stated_hz = therapy.period.sensing_hz or stated_hz
        if stated_hz is not None:
            frequency_hz = next((each for each in known_hz if abs(each - stated_hz) < SAME_FREQUENCY_HZ), stated_hz)
            if frequency_hz not in known_hz:
                known_hz.append(frequency_hz)
        yield replace(therapy, sensing=(pair, frequency_hz))
