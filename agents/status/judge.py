"""Go through a channel's days in order. What the judge holds afterwards is a function of the record alone."""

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
USUAL_DAYS = 28  # the most sound days that the usual signal is summarised from
RESUMED_WITHIN_DAYS = 28  # a programme that returns later than this starts afresh
NO_OUTLOOK = np.zeros((len(HORIZONS), len(LEVELS)))


@dataclass
class Watch:
    """A `Watch` is one programme's baseline and usual signal, and the episodes that have been found against them."""

    baseline: Baseline
    episodes: Episodes = field(default_factory=Episodes)
    usual: UsualSignal | None = None
    usual_ma: float | None = None  # the mean amplitude of the usual days
    usual_off_share: float = 0.0
    limits_ma: tuple[float, float] | None = None  # as last stated
    earlier_limits_ma: tuple[float, float] | None = None
    limits_changed: date | None = None

    def note_limits(self, limits_ma: tuple[float, float] | None, day: date) -> None:
        """Remember the stated amplitude limits, and when and from what they last changed."""
        if limits_ma and self.limits_ma and limits_ma != self.limits_ma:
            self.earlier_limits_ma = self.limits_ma
            self.limits_changed = day
        self.limits_ma = limits_ma or self.limits_ma


class JudgedDay(Struct, frozen=True, array_like=True, gc=False):
    """A `JudgedDay` is what the judge remembers of a day. The order of its fields is a checkpoint's."""

    assessed: AssessedDay
    programme: Programme
    mean_outlook: bytes  # the mean of the six days forecast on it, less the usual day, as a curve of float32


@dataclass
class Judge:
    """A `Judge` holds a channel's recent judged days, and a watch for each programme that has run lately."""

    days: list[JudgedDay] = field(default_factory=list)
    watches: list[Watch] = field(default_factory=list)  # the newest day's is last
    therapy: Therapy | None = None  # the newest day's
    programmes: list[Programme] = field(default_factory=list)  # all that ran on the newest day

    @property
    def watch(self) -> Watch:
        return self.watches[-1]

    @property
    def own_days(self) -> list[AssessedDay]:
        """Return the days of the newest day's programme, since its baseline began."""
        baseline = self.watch.baseline
        of_programme = (judged.assessed for judged in self.days if judged.programme == baseline.programme)
        return [day for day in of_programme if day.day >= baseline.since]

    @property
    def comparable_days(self) -> list[AssessedDay]:
        """Return the days that share the newest day's sensing set-up."""
        return [judged.assessed for judged in self.days if judged.assessed.setup == self.watch.baseline.programme.setup]

    @property
    def thresholds(self) -> Thresholds | None:
        """Return the watched thresholds with the amplitude limits in force, or None until there is a baseline."""
        if self.therapy is None or self.watch.baseline.thresholds is None:
            return None
        return self.with_limits(self.watch.baseline.thresholds)

    def with_limits(self, thresholds: Thresholds) -> Thresholds:
        """Add the amplitude limits in force to thresholds, if this channel drives its own loop."""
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
        *,
        has_values: bool,
    ) -> None:
        """Judge the next day: check it, remember it, learn from it, and then look for a drift.

        `outlook` is the forecast that was issued on it, less the usual day. `has_values` is False for a day on which
        the device mostly reported without a value.
        """
        self._enter_programme(today, timezone)
        if not self.watch.baseline.is_settled or self.watch.usual is None:
            self._learn_usual_signal()
        self.watch.note_limits(today.therapy.limits_ma, today.day)
        yardsticks = self._yardsticks(today.therapy)
        assessed = assess_day(today, yardsticks, settings.alert_period) if has_values else unusable_day(today)

        # The forecaster sees faulty days too, and takes their end for a change.
        faulty_days = sum(day.fault is not None for day in yardsticks.recent)
        if outlook is None or faulty_days >= LASTING_DAYS:
            outlook = NO_OUTLOOK
        self._remember(assessed, outlook)
        self._update_baseline(assessed)
        self._review_episodes(assessed, outlook, settings)

    def _yardsticks(self, therapy: Therapy) -> Yardsticks:
        baseline = self.watch.baseline
        return Yardsticks(
            usual=self.watch.usual,
            thresholds=baseline.watched_thresholds,
            limits_ma=therapy.limits_ma or baseline.seen_limits_ma,
            seen_limits_ma=baseline.seen_limits_ma,
            recent=self.comparable_days[-OUTCOME_DAYS:],
        )

    def _remember(self, today: AssessedDay, outlook: Floats) -> None:
        mean_outlook = outlook.mean(axis=0)[NEAREST_QUANTILE].astype("<f4").tobytes()
        judged = JudgedDay(today, self.watch.baseline.programme, mean_outlook)
        self.days = [*self.days, judged][-KEPT_DAYS:]

    def _update_baseline(self, today: AssessedDay) -> None:
        """Let the baseline learn from today. If its shares change, the episodes against the old ones are void."""
        baseline = self.watch.baseline
        earlier_thresholds = baseline.thresholds
        if not baseline.is_settled or today.amplitude:
            baseline.learn(self.own_days)
        baseline.last_day = today.day
        if baseline.thresholds != earlier_thresholds:
            self.watch.episodes = Episodes()

    def _review_episodes(self, today: AssessedDay, outlook: Floats, settings: ForecastSettings) -> None:
        """Apply the drift rule, if there is a baseline and today counts as evidence."""
        baseline = self.watch.baseline
        episodes = self.watch.episodes
        usable = self._evidence_days() if today.day >= baseline.watched_from else []
        is_today_usable = bool(usable) and usable[-1].assessed is today
        if baseline.thresholds is None or not is_today_usable:
            episodes.lapse_forecasts(today.day)
            return
        follows_long_gap = len(usable) > 1 and (today.day - usable[-2].assessed.day).days > OUTCOME_DAYS
        if follows_long_gap:  # the days before it say little about the present
            baseline.watched_from = today.day
            episodes.rest_on_days_from(today.day)
        episodes.review(self._evidence(usable, outlook), baseline.thresholds, settings)

    def _enter_programme(self, today: DayUnderTherapy, timezone: str) -> None:
        """Put the watch of the day's programme last. One that ran lately goes on, and another gets a new baseline."""
        programme = today.therapy.programme
        previous = self.therapy
        self.therapy = today.therapy
        self.programmes = sorted(today.programmes, key=repr)
        if previous and previous.programme == programme:
            return
        visit_day = None if today.therapy.visit_s is None else local_day(today.therapy.visit_s, timezone)
        lately = [watch for watch in self.watches if (today.day - watch.baseline.last_day).days <= RESUMED_WITHIN_DAYS]
        resumed = next((watch for watch in lately if watch.baseline.programme == programme), None)
        self.watches = [watch for watch in lately if watch is not resumed]
        if resumed and (visit_day is None or visit_day <= resumed.baseline.last_day):
            self.watches.append(resumed)
            return
        since = visit_day or today.day
        self.watches.append(Watch(Baseline(programme, since, last_day=today.day, compared_from=since)))
        earlier = self.comparable_days
        may_look_back = _is_unchanged_therapy(previous, today.therapy, earlier)
        self.watch.baseline.begin(earlier, may_look_back)

    def _learn_usual_signal(self) -> None:
        """Summarise the latest sound days. Once the baseline has settled they stay, so no slow fault becomes usual."""
        sound = [day for day in self.comparable_days if day.is_sound][-USUAL_DAYS:]
        baseline = self.watch.baseline
        if baseline.programme.is_own_loop and baseline.programme.thresholds:
            # Days far from today's thresholds may have been faulty, under thresholds that nobody recorded.
            thresholds = baseline.programme.thresholds
            sound = [day for day in sound if day.day >= baseline.since or day.is_near(thresholds)]
        self.watch.usual = UsualSignal.of([day.shape for day in sound])
        amplitudes_ma = [day.amplitude.mean_ma for day in sound if day.amplitude]
        self.watch.usual_ma = statistics.median(amplitudes_ma) if amplitudes_ma else None
        self.watch.usual_off_share = statistics.median(day.off_share for day in sound) if sound else 0.0

    def _evidence_days(self) -> list[JudgedDay]:
        """Return the days that show where beta lies under the newest day's programme.

        A day or two of huge values are more often the brain's own excursion than movement, and leaving them out
        would hide a rise. They count, unless so many come together that the signal is suspect.
        """
        baseline = self.watch.baseline
        comparable = [
            judged
            for judged in self.days
            if judged.assessed.day >= baseline.compared_from
            and judged.assessed.setup == baseline.programme.setup
            and (judged.assessed.day < baseline.since or judged.programme == baseline.programme)
        ]
        has_movement = [judged.assessed.fault == "movement" for judged in comparable]
        usable = []
        for row, judged in enumerate(comparable):
            if has_movement[row]:
                week_around = slice(max(row - LASTING_DAYS, 0), row + LASTING_DAYS + 1)
                is_usable = sum(has_movement[week_around]) < LASTING_DAYS
            else:
                is_usable = judged.assessed.is_evidence
            if is_usable:
                usable.append(judged)
        return usable

    def _evidence(self, usable: list[JudgedDay], outlook: Floats) -> DriftEvidence:
        baseline = self.watch.baseline
        mean_outlooks = np.frombuffer(b"".join([judged.mean_outlook for judged in usable]), "<f4")
        first_watched = max(baseline.watched_from, baseline.since)
        regulated_level = None
        if self.watch.usual and baseline.seen_limits_ma:
            regulated_level = self.watch.usual.typical.middle
        return DriftEvidence(
            days=[judged.assessed for judged in usable],
            watched_days=sum(judged.assessed.day >= first_watched for judged in usable),
            mean_outlooks=mean_outlooks.reshape(len(usable), -1).astype(np.float64),
            outlook=outlook,
            regulated_level=regulated_level,
        )


def _is_unchanged_therapy(previous: Therapy | None, therapy: Therapy, earlier: list[AssessedDay]) -> bool:
    """Return whether the days before a programme can show what is normal under it.

    New thresholds change beta through the loop. So they can only if these are the first thresholds on record, and
    nothing shows that a loop was running, or has just been started.
    """
    if previous is None or previous.programme.thresholds or previous.programme.mode != "unknown":
        return False
    logged = [day.amplitude for day in earlier if day.amplitude]
    was_adapting = any(amplitude.moving_share >= ADAPTING_SHARE for amplitude in logged)
    shows_loop = was_adapting or therapy.is_known_to_adapt()
    return not (logged and shows_loop)
