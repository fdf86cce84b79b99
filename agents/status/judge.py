"""Goes through a channel's days in order. What it holds afterwards is a function of the record alone."""

import statistics
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from betabus.agents.status.assessment import (
    LASTING_DAYS,
    AssessedDay,
    Yardsticks,
    assess_day,
    unusable_day,
)
from betabus.agents.status.baseline import Baseline
from betabus.agents.status.day_under_therapy import DayUnderTherapy
from betabus.agents.status.episodes import Episodes
from betabus.agents.status.programme import Programme, Therapy
from betabus.agents.status.rules import DriftEvidence
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.quantile_curves import NEAREST_QUANTILE
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.monitoring.local_time import local_day
from betabus.methods.monitoring.loop_checks import ADAPTING_SHARE
from betabus.methods.monitoring.signal_checks import UsualSignal
from betabus.schemas import ForecastSettings, Thresholds

KEPT_DAYS = 120  # what a patient's variability and excursions are learnt from
USUAL_DAYS = 28
RESUMED_WITHIN_DAYS = 28  # a programme that returns later than this starts afresh
NO_OUTLOOK = np.zeros((len(HORIZONS), len(LEVELS)))


@dataclass
class Watch:
    """One programme's baseline, and what has been found against it."""

    baseline: Baseline
    episodes: Episodes = field(default_factory=Episodes)
    usual: UsualSignal | None = None
    usual_ma: float | None = None  # the mean amplitude of the usual days
    usual_off_share: float = 0.0
    limits_ma: tuple[float, float] | None = None  # as last stated
    earlier_limits_ma: tuple[float, float] | None = None
    limits_changed: date | None = None

    def note_limits(self, limits_ma: tuple[float, float] | None, day: date) -> None:
        if limits_ma and self.limits_ma and limits_ma != self.limits_ma:
            self.earlier_limits_ma = self.limits_ma
            self.limits_changed = day
        self.limits_ma = limits_ma or self.limits_ma


class JudgedDay(Struct, frozen=True, array_like=True, gc=False):
    assessed: AssessedDay
    programme: Programme
    mean_outlook: bytes  # the mean of the six days forecast on it, less the usual day, as a curve of float32


@dataclass
class Judge:
    days: list[JudgedDay] = field(default_factory=list)
    watches: list[Watch] = field(default_factory=list)  # the newest day's is last
    therapy: Therapy | None = None  # the newest day's
    programmes: list[Programme] = field(default_factory=list)  # all that ran on the newest day

    @property
    def watch(self) -> Watch:
        return self.watches[-1]

    @property
    def own_days(self) -> list[AssessedDay]:
        """The days of the newest day's programme."""
        baseline = self.watch.baseline
        own = (each.assessed for each in self.days if each.programme == baseline.programme)
        return [each for each in own if each.day >= baseline.since]

    @property
    def comparable_days(self) -> list[AssessedDay]:
        """The days of the newest day's sensing set-up."""
        return [each.assessed for each in self.days if each.assessed.setup == self.watch.baseline.programme.setup]

    @property
    def thresholds(self) -> Thresholds | None:
        """Those watched, with the amplitude limits now in force."""
        if self.therapy is None or self.watch.baseline.thresholds is None:
            return None
        return self.with_limits(self.watch.baseline.thresholds)

    def with_limits(self, thresholds: Thresholds) -> Thresholds:
        if self.therapy is None or not self.therapy.programme.is_own_loop:
            return thresholds
        period = self.therapy.period
        return replace(thresholds, amplitude_min_ma=period.amplitude_min_ma, amplitude_max_ma=period.amplitude_max_ma)

    def take(
        self,
        today: DayUnderTherapy,
        outlook: Floats | None,
        settings: ForecastSettings,
        timezone: str,
        has_values: bool,
    ) -> None:
        """Judge the next day. `outlook` is the forecast that was issued on it, less the usual day."""
        self._enter_programme(today, timezone)
        watch, baseline = self.watch, self.watch.baseline
        if not baseline.is_settled or watch.usual is None:
            self._learn_usual_signal()
        watch.note_limits(today.therapy.limits_ma, today.day)
        limits_ma = today.therapy.limits_ma or baseline.seen_limits_ma
        yardsticks = Yardsticks(
            usual=watch.usual,
            thresholds=baseline.watched_thresholds,
            limits_ma=limits_ma,
            seen_limits_ma=baseline.seen_limits_ma,
            recent=self.comparable_days[-OUTCOME_DAYS:],
        )
        assessed = assess_day(today, yardsticks, settings.alert_period) if has_values else unusable_day(today)

        # The forecaster sees faulty days too, and takes their end for a change.
        if outlook is None or sum(each.fault is not None for each in yardsticks.recent) >= LASTING_DAYS:
            outlook = NO_OUTLOOK
        mean_outlook = outlook.mean(axis=0)[NEAREST_QUANTILE].astype("<f4").tobytes()
        self.days = [*self.days[1 - KEPT_DAYS :], JudgedDay(assessed, baseline.programme, mean_outlook)]
        earlier_thresholds = baseline.thresholds
        if not baseline.is_settled or assessed.amplitude:
            baseline.learn(self.own_days)
        baseline.last_day = today.day
        if baseline.thresholds != earlier_thresholds:
            watch.episodes = Episodes()
        usable = self._evidence_days() if today.day >= baseline.watched_from else []
        if baseline.thresholds and usable and usable[-1].assessed is assessed:
            if len(usable) > 1 and (today.day - usable[-2].assessed.day).days > OUTCOME_DAYS:
                # Days from before so long a gap say little about the present.
                baseline.watched_from = today.day
                watch.episodes.rest_on_days_from(today.day)
            watch.episodes.review(self._evidence(usable, outlook), baseline.thresholds, settings)
        else:
            watch.episodes.lapse_forecasts(today.day)

    def _enter_programme(self, today: DayUnderTherapy, timezone: str) -> None:
        """Make the day's programme the newest: one that ran lately goes on, and another gets a new baseline."""
        programme = today.therapy.programme
        previous = self.therapy
        self.therapy = today.therapy
        self.programmes = sorted(today.programmes, key=repr)
        if previous and previous.programme == programme:
            return
        visit_day = None if today.therapy.visit_s is None else local_day(today.therapy.visit_s, timezone)
        lately = [each for each in self.watches if (today.day - each.baseline.last_day).days <= RESUMED_WITHIN_DAYS]
        resumed = next((each for each in lately if each.baseline.programme == programme), None)
        self.watches = [each for each in lately if each is not resumed]
        if resumed and (visit_day is None or visit_day <= resumed.baseline.last_day):
            self.watches.append(resumed)
            return
        since = visit_day or today.day
        self.watches.append(Watch(Baseline(programme, since, last_day=today.day, compared_from=since)))
        earlier = self.comparable_days
        self.watch.baseline.begin(earlier, _is_unchanged_therapy(previous, today.therapy, earlier))

    def _learn_usual_signal(self) -> None:
        """Summarise the latest sound days. Once the baseline has settled they stay, so no slow fault becomes usual."""
        sound = [each for each in self.comparable_days if each.is_sound][-USUAL_DAYS:]
        baseline = self.watch.baseline
        if baseline.programme.is_own_loop and baseline.programme.thresholds:
            # Days far from today's thresholds may have been faulty, under thresholds that nobody recorded.
            thresholds = baseline.programme.thresholds
            sound = [each for each in sound if each.day >= baseline.since or each.is_near(thresholds)]
        self.watch.usual = UsualSignal.of([each.shape for each in sound])
        amplitudes_ma = [each.amplitude.mean_ma for each in sound if each.amplitude]
        self.watch.usual_ma = statistics.median(amplitudes_ma) if amplitudes_ma else None
        self.watch.usual_off_share = statistics.median(each.off_share for each in sound) if sound else 0.0

    def _evidence_days(self) -> list[JudgedDay]:
        """Return the days that show where beta lies under the newest day's programme.

        A day or two of huge values are more often the brain's own excursion than movement, and leaving them out
        would hide a rise. They count, unless so many come together that the signal is suspect.
        """
        baseline = self.watch.baseline
        comparable = [
            each
            for each in self.days
            if each.assessed.day >= baseline.compared_from
            and each.assessed.setup == baseline.programme.setup
            and (each.assessed.day < baseline.since or each.programme == baseline.programme)
        ]
        has_movement = [each.assessed.fault == "movement" for each in comparable]
        usable = []
        for row, each in enumerate(comparable):
            if has_movement[row]:
                is_usable = sum(has_movement[max(row - LASTING_DAYS, 0) : row + LASTING_DAYS + 1]) < LASTING_DAYS
            else:
                is_usable = each.assessed.is_evidence
            if is_usable:
                usable.append(each)
        return usable

    def _evidence(self, usable: list[JudgedDay], outlook: Floats) -> DriftEvidence:
        baseline = self.watch.baseline
        mean_outlooks = np.frombuffer(b"".join([each.mean_outlook for each in usable]), "<f4")
        return DriftEvidence(
            days=[each.assessed for each in usable],
            watched_days=sum(each.assessed.day >= max(baseline.watched_from, baseline.since) for each in usable),
            mean_outlooks=mean_outlooks.reshape(len(usable), -1).astype(np.float64),
            outlook=outlook,
            regulated_level=self.watch.usual.typical.middle if self.watch.usual and baseline.seen_limits_ma else None,
        )


def _is_unchanged_therapy(previous: Therapy | None, therapy: Therapy, earlier: list[AssessedDay]) -> bool:
    """Return whether the days before a programme can show what is normal under it.

    New thresholds change beta through the loop. So they can only if these are the first thresholds on record, and
    nothing shows that a loop was running, or has just been started.
    """
    if previous is None or previous.programme.thresholds or previous.programme.mode != "unknown":
        return False
    logged = [each.amplitude for each in earlier if each.amplitude]
    was_adapting = any(each.moving_share >= ADAPTING_SHARE for each in logged)
    return not logged or not (was_adapting or therapy.is_known_to_adapt())
