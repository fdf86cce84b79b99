"""Keep one channel's forecasts and judgement in step with its record.

A new day is one more step. When the past changes, the steps are taken again from the first day, so the result is the
same however the facts were split or ordered.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.history import KEPT_DAYS
from betabus.agents.forecast.record import DayRecord
from betabus.agents.forecast.track import Track
from betabus.agents.status.announcer import Announcer
from betabus.agents.status.day_under_therapy import DayUnderTherapy
from betabus.agents.status.judge import Judge
from betabus.agents.status.therapy import TherapyFact, TherapyFacts, TherapyTimeline, therapy_timeline
from betabus.agents.status.verdict import Circumstances
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.schemas import Forecast, ForecastSettings, Histogram, Thresholds
from betabus.schemas.base import fingerprint
from betabus.schemas.forecasts import ForecastPeriod

PERIODS: tuple[ForecastPeriod, ...] = ("all", "awake")
MIN_MISSING_SHARE = 0.5  # of a day, for the device to count as reporting without a signal
MIN_HOME_SHARE = 2 / 24  # of a day: a recording in the clinic is shorter, and gets no status
EARLIEST_ISSUE_DAY = date.fromordinal(2)  # the first date that has a day before it


class JudgedDay(NamedTuple):
    """A `JudgedDay` tells the agent that the channel's judge stands at this day, so its status can be announced."""

    day: date
    is_late: bool  # a later day had been judged before


@dataclass
class Channel:
    """A `Channel` holds one channel's facts, what has been worked out from them, and what has been published."""

    patient: str
    name: str
    # The facts:
    record: DayRecord = field(default_factory=DayRecord)
    facts: TherapyFacts = field(default_factory=TherapyFacts)
    # What follows from them, up to the day `reached`:
    timeline: TherapyTimeline = field(default_factory=TherapyTimeline)
    reached: date = date.min
    setups: dict[date, str] = field(default_factory=dict)  # days with the same one are forecast from each other
    tracks: dict[ForecastPeriod, Track] = field(default_factory=dict)
    outlooks: dict[date, bytes] = field(default_factory=dict)  # each day's forecast of the watched period, as float32
    judge: Judge = field(default_factory=Judge)
    finding: str = "unknown"  # what the days show, for the other channels to compare with
    must_forecast_again: bool = False
    must_judge_again: bool = False
    # What has been said:
    announcer: Announcer = field(default_factory=Announcer)
    announced_in: Circumstances | None = None  # None if the channel has changed since
    late_days: list[date] = field(default_factory=list)  # those up to `reached` that have got more values since

    def track(self, period: ForecastPeriod) -> Track:
        if period not in self.tracks:
            self.tracks[period] = Track(self.patient, self.name, period)
        return self.tracks[period]

    @property
    def is_at_home(self) -> bool:
        """Tell whether the channel is monitored at home, and so has a status."""
        if self.announcer.status or self.facts.visits:
            return True
        return any(recorded.reported >= MIN_HOME_SHARE for recorded in self.record.days.values())

    @property
    def is_revised(self) -> bool:
        """Tell whether the past has changed, so that the days must be gone through again."""
        return self.must_forecast_again or self.must_judge_again

    def take_histogram(self, histogram: Histogram, period: ForecastPeriod) -> None:
        """Enter a histogram in the record, and note whether it changes a day that has been forecast already."""
        day = histogram.day
        reported_before = self.record.days[day].reported if day in self.record.days else 0.0
        if not self.record.take(histogram, period):
            return
        reported = self.record.days[day].reported
        self.must_forecast_again |= day <= self.reached or reported == 0
        if day < self.reached and reported > reported_before:
            self.late_days.append(day)

    def take_therapy(self, fact: TherapyFact) -> None:
        """Enter or withdraw a visit or a therapy history, and note whether it changes a judged day's therapy."""
        if not self.facts.take(fact):
            return
        before = self.timeline
        self.timeline = therapy_timeline(self.facts)
        if self.reached > date.min:
            end_s = float(hour_starts_s(self.reached, self.record.timezone)[-1])
            self.must_judge_again |= before.during(0, end_s) != self.timeline.during(0, end_s)

    def withdraw_forecasts(self) -> None:
        """Have the newest day's forecasts issued again, because an upload that they rested on has been withdrawn."""
        for period, track in self.tracks.items():
            usable = [day for day in self.record.ended() if self.record.days[day].period(period).summary]
            track.withdraw_from(usable[-1] if usable else EARLIEST_ISSUE_DAY)

    def catch_up(self, settings: ForecastSettings, models: Models) -> Iterator[Forecast | JudgedDay]:
        """Forecast and judge every day that is due. Yield the new forecasts, and each new or late day once judged."""
        self.must_forecast_again |= self.record.drop_old_years()
        ended = self.record.ended()
        reached_before = self.reached
        late_days = self._pop_late_days()
        if self.is_revised:
            self._start_over(ended, settings.alert_period)
        for day in ended:
            if day <= self.reached:
                continue
            self.reached = day
            today = self._under_therapy(day, settings.alert_period)
            if today is None:
                continue
            if day not in self.setups:
                self._forecast(today, settings.alert_period, models)
            is_judged = self._judge(today, settings)
            yield from self._publish_forecasts(day, settings.alert_period)
            if is_judged and (day > reached_before or day in late_days):
                yield JudgedDay(day, is_late=day <= reached_before)

    def _pop_late_days(self) -> set[date]:
        """Return and forget the late days, each with the two weeks after it, in which a change can be confirmed."""
        days: set[date] = set()
        for day in self.late_days:
            days.update(day + timedelta(later) for later in range(OUTCOME_DAYS + 1))
        self.late_days = []
        return days

    def _start_over(self, ended: list[date], period: ForecastPeriod) -> None:
        """Go back to the first day. The forecasts cost the most, so they are kept if no day or set-up has changed."""
        for day in ended:
            if day in self.setups and not self.must_forecast_again:
                today = self._under_therapy(day, period)
                self.must_forecast_again = today is None or _setup_name(today) != self.setups[day]
        if self.must_forecast_again:
            self.setups = {}
            self.outlooks = {}
            for track in self.tracks.values():
                track.start_over()
        self.judge = Judge()
        self.reached = date.min
        self.must_forecast_again = self.must_judge_again = False

    def _under_therapy(self, day: date, period: ForecastPeriod) -> DayUnderTherapy | None:
        values = self.record.values_of(day, period)
        return DayUnderTherapy.of(day, values, self.timeline) if values else None

    def _forecast(self, today: DayUnderTherapy, watched: ForecastPeriod, models: Models) -> None:
        """Forecast each period from the days that share today's sensing set-up."""
        setup = _setup_name(today)
        self.setups[today.day] = setup
        comparable = [day for day, its_setup in self.setups.items() if its_setup == setup]
        for period in PERIODS:
            if self.record.days[today.day].period(period).summary is None:
                continue
            summaries = self.record.summaries_of(comparable, period)
            outlook = self.track(period).advance(summaries[-KEPT_DAYS:], models)
            if period == watched:
                self.outlooks[today.day] = outlook.astype("<f4").tobytes()

    def _judge(self, today: DayUnderTherapy, settings: ForecastSettings) -> bool:
        """Judge the day if enough of it is known, and return whether it was."""
        recorded = self.record.days[today.day]
        is_covered = recorded.period(settings.alert_period).is_covered
        if not is_covered and recorded.missing < MIN_MISSING_SHARE:
            return False
        outlook = None
        if today.day in self.outlooks:
            outlook = np.frombuffer(self.outlooks[today.day], "<f4").reshape(len(HORIZONS), -1).astype(np.float64)
        self.judge.take(today, outlook, settings, self.record.timezone, has_values=is_covered)
        return True

    def _publish_forecasts(self, day: date, watched: ForecastPeriod) -> Iterator[Forecast]:
        for period in PERIODS:
            summary = self.record.summary_of(day, period)
            if summary and day > self.track(period).published:
                thresholds = self.judge.thresholds if period == watched else self._thresholds_in(period)
                yield from self.tracks[period].publish(summary, thresholds)

    def _thresholds_in(self, period: ForecastPeriod) -> Thresholds | None:
        """Return the thresholds with the shares that the reference days had in a period that is not watched."""
        if self.judge.thresholds is None:
            return None
        baseline = self.judge.watch.baseline
        curves = self.record.summaries_of(baseline.reference, period).curves
        if baseline.reference and not len(curves):
            return None
        return self.judge.with_limits(baseline.thresholds_for(curves))


def _setup_name(today: DayUnderTherapy) -> str:
    """Name the day's sensing set-up. A day that a visit splits between two is comparable with no other."""
    is_split = today.has_visit and len({programme.setup for programme in today.programmes}) > 1
    return fingerprint(today.therapy.programme.setup, today.day if is_split else None)[:8]
