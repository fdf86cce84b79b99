"""The forecasts of one channel and period, day by day."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from betabus.agents.base import Models
from betabus.agents.forecast.ensemble import PERSISTENCE, PUBLISHED, ForecastEnsemble, IssuedForecasts
from betabus.agents.forecast.history import DaySummary, as_recent_days
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.forecast_errors import ForecastErrors
from betabus.methods.forecasting.quantile_curves import shares_outside, with_tails
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.schemas import Forecast, Thresholds
from betabus.schemas.base import fingerprint
from betabus.schemas.forecasts import ForecastPeriod

SHARE_DECIMALS = 4


def share_outside(day: DaySummary, thresholds: Thresholds) -> float:
    """Return a day's share below and above together, rounded as a forecast's interval is, so that the two compare."""
    return round(sum(day.shares_beyond(thresholds)), SHARE_DECIMALS)


@dataclass
class Track:
    patient: str
    channel: str
    period: ForecastPeriod
    ensemble: ForecastEnsemble = field(default_factory=ForecastEnsemble)
    errors: ForecastErrors = field(default_factory=ForecastErrors)
    published: date = date.min  # the last issue day
    thresholds: Thresholds | None = None  # of the last forecasts
    withdrawals: int = 0

    def start_over(self) -> None:
        """Forget what the models have learnt, so that they can go through a revised record."""
        self.ensemble = ForecastEnsemble(trained=self.ensemble.trained)
        self.errors = ForecastErrors(cut_shares=self.errors.cut_shares)

    def withdraw_from(self, day: date) -> None:
        """Have forecasts issued again from this day on, with new ids, because they rested on withdrawn values."""
        self.published = min(self.published, day - timedelta(1))
        self.withdrawals += 1

    def advance(self, days: list[DaySummary], models: Models) -> Floats:
        """Score the forecasts for the last of these comparable days, and forecast the six after it.

        Returns the published forecast less the usual day, as horizons × 19.
        """
        today = days[-1]
        for horizon, past in self.ensemble.score_and_learn(today, comparable={each.day for each in days}):
            self.errors.record(horizon, past.forecasts[PUBLISHED][horizon - 1], today.curve)
            if horizon in past.intervals and self.thresholds:
                low, high = past.intervals[horizon]
                self.errors.record_interval(horizon, missed=not low <= share_outside(today, self.thresholds) <= high)
        recent = as_recent_days(days)
        return self.ensemble.predict(days, recent, models).forecasts[PUBLISHED] - recent.usual

    def publish(self, today: DaySummary, thresholds: Thresholds | None) -> Iterator[Forecast]:
        """Yield the forecasts just made. A day issues them once, so a late or revised day issues none."""
        if today.day <= self.published:
            return
        self.published = today.day
        if thresholds != self.thresholds:
            self.thresholds = thresholds
            for past in self.ensemble.issued:
                past.intervals.clear()  # they were about the old thresholds
        new = self.ensemble.issued[-1]
        expected = with_tails(new.forecasts[PUBLISHED], like=today.curve)
        for horizon in HORIZONS.tolist():
            yield self._forecast(new, horizon, expected[horizon - 1])

    def _forecast(self, new: IssuedForecasts, horizon: int, expected: Floats) -> Forecast:
        weights = {
            model: round(float(each[horizon - 1]), 3) for model, each in new.weights.items() if each[horizon - 1]
        }
        quantiles = new.forecasts[PUBLISHED][horizon - 1]
        forecast = Forecast(
            patient=self.patient,
            channel=self.channel,
            period=self.period,
            issued_day=new.day,
            day=new.day + timedelta(horizon),
            horizon=horizon,
            model="blend" if len(weights) > 1 else next(iter(weights)),
            quantiles=(10**quantiles).tolist(),
            weights=weights,
            error_ratios=self.ensemble.weights.ratios(horizon, yardstick=PERSISTENCE),
            digests=new.digests,
            warnings=new.warnings,
            thresholds=self.thresholds,
        )
        if self.withdrawals:
            forecast.id = fingerprint(forecast.id, self.withdrawals)
        if self.thresholds:
            limits = (self.thresholds.beta_min, self.thresholds.beta_max)
            forecast.share_below, forecast.share_above = map(float, shares_outside(expected, *limits))
            possible = self.errors.possible_days(horizon, quantiles)
            if possible is not None:
                below, above = shares_outside(possible, *limits)
                outside = (below + above).clip(0, 1)
                low, high = (round(each, SHARE_DECIMALS) for each in self.errors.interval(horizon, outside))
                forecast.share_outside_interval = new.intervals[horizon] = (low, high)
        return forecast
