"""One channel and period, day by day: thresholds, forecasts and alerts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from betabus.agents.base import Models
from betabus.agents.forecast.alert_rules import Evidence
from betabus.agents.forecast.ensemble import PERSISTENCE, PUBLISHED, ForecastEnsemble, IssuedForecasts
from betabus.agents.forecast.episodes import Episodes
from betabus.agents.forecast.history import DaySummary, History
from betabus.agents.forecast.reference import provisional_thresholds, visit_thresholds
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.forecast_errors import ForecastErrors
from betabus.methods.forecasting.quantile_curves import shares_outside, with_tails
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.monitoring.local_time import local_day
from betabus.schemas import Forecast, ForecastSettings, Histogram, Message, Thresholds, Visit
from betabus.schemas.forecasts import ForecastPeriod

SHARE_DECIMALS = 4


def share_outside(day: DaySummary, thresholds: Thresholds) -> float:
    """Rounded as a forecast's interval is, so that the two compare."""
    return round(sum(day.shares_beyond(thresholds)), SHARE_DECIMALS)


@dataclass
class Track:
    patient: str
    channel: str
    period: ForecastPeriod
    history: History = field(default_factory=History)
    contest: ForecastEnsemble = field(default_factory=ForecastEnsemble)
    errors: ForecastErrors = field(default_factory=ForecastErrors)
    episodes: Episodes = field(default_factory=Episodes)
    issued: date = date.min
    visit_id: str = ""
    thresholds: Thresholds | None = None

    def take(
        self, histogram: Histogram, visits: list[Visit], settings: ForecastSettings, models: Models
    ) -> Iterator[Message]:
        """A day is issued from once: when it has ended, and only if it is the newest. Late days join the history."""
        if not self.history.take(histogram):
            return
        for today in self.history.until(histogram.day):
            if today.day > self.issued and (today.day < histogram.day or histogram.day_ended):
                self.issued = today.day
                dated = [(local_day(visit.time, histogram.timezone), visit) for visit in visits]
                yield from self._issue(today, [each for each in dated if each[0] <= today.day], settings, models)

    def _issue(
        self, today: DaySummary, visits: list[tuple[date, Visit]], settings: ForecastSettings, models: Models
    ) -> Iterator[Message]:
        setting_began = max((day for day, visit in visits if visit.setting_changed), default=date.min)
        # The day of the change is part old setting and part new, so it is used only while there is no other.
        days = [each for each in self.history.until(today.day) if each.day > setting_began] or [today]
        if visits and (visits[-1][1].id != self.visit_id or self.thresholds is None):
            self._set_thresholds(visit_thresholds(visits[-1][1], visits[-1][0], days))
            self.visit_id = visits[-1][1].id
        elif self.thresholds is None:
            self._set_thresholds(provisional_thresholds(days))

        outside = share_outside(today, self.thresholds) if self.thresholds else 0.0
        for horizon, past in self.contest.score_and_learn(today, setting_began):
            self.errors.record(horizon, past.forecasts[PUBLISHED][horizon - 1], today.curve)
            if horizon in past.intervals:
                low, high = past.intervals[horizon]
                self.errors.record_interval(horizon, missed=not low <= outside <= high)

        new = self.contest.predict(days, models)
        expected = with_tails(new.forecasts[PUBLISHED], like=today.curve)
        possible = [self.errors.possible_days(h, new.forecasts[PUBLISHED][h - 1]) for h in HORIZONS.tolist()]
        for horizon in HORIZONS.tolist():
            yield self._forecast(new, horizon, expected[horizon - 1], possible[horizon - 1])
        watched = self.thresholds if self.period == settings.alert_period else None
        evidence = Evidence(days, expected, possible)
        yield from self.episodes.review(self.patient, self.channel, self.period, evidence, watched, settings)

    def _set_thresholds(self, thresholds: Thresholds | None) -> None:
        self.thresholds = thresholds
        for past in self.contest.rounds:
            past.intervals.clear()  # they were about the old thresholds

    def _forecast(self, new: IssuedForecasts, horizon: int, expected: Floats, possible: Floats | None) -> Forecast:
        weights = {
            model: round(float(each[horizon - 1]), 3) for model, each in new.weights.items() if each[horizon - 1]
        }
        forecast = Forecast(
            patient=self.patient,
            channel=self.channel,
            period=self.period,
            issued_day=new.day,
            day=new.day + timedelta(horizon),
            horizon=horizon,
            model="blend" if len(weights) > 1 else next(iter(weights)),
            quantiles=(10 ** new.forecasts[PUBLISHED][horizon - 1]).tolist(),
            weights=weights,
            error_ratios=self.contest.scoreboard.ratios(horizon, yardstick=PERSISTENCE),
            digests=new.digests,
            warnings=new.warnings,
            thresholds=self.thresholds,
        )
        if self.thresholds:
            limits = (self.thresholds.beta_min, self.thresholds.beta_max)
            forecast.share_below, forecast.share_above = map(float, shares_outside(expected, *limits))
            if possible is not None:
                below, above = shares_outside(possible, *limits)
                outside = (below + above).clip(0, 1)
                low, high = (round(each, SHARE_DECIMALS) for each in self.errors.interval(horizon, outside))
                forecast.share_outside_interval = new.intervals[horizon] = (low, high)
        return forecast
