"""Issue the forecasts of one channel and period, day by day."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.ensemble import PERSISTENCE, PUBLISHED, ForecastEnsemble
from betabus.agents.forecast.history import DaySummary, StoredSummaries
from betabus.agents.forecast.issued import IssuedForecasts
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
    """A `Track` turns the ensemble's forecasts into messages, with the shares of time outside the thresholds."""

    patient: str
    channel: str
    period: ForecastPeriod
    ensemble: ForecastEnsemble = field(default_factory=ForecastEnsemble)
    errors: ForecastErrors = field(default_factory=ForecastErrors)
    published: date = date.min  # the last issue day
    thresholds: Thresholds | None = None  # of the last forecasts
    withdrawals: int = 0  # counted into the ids, so that a forecast issued again is not taken for a duplicate

    def start_over(self) -> None:
        """Forget what the models have learnt, so that they can go through a revised record."""
        self.ensemble = ForecastEnsemble(trained=self.ensemble.trained)
        self.errors = ForecastErrors(cut_shares=self.errors.cut_shares)

    def withdraw_from(self, day: date) -> None:
        """Have forecasts issued again from this day on, with new ids, because they rested on withdrawn values."""
        self.published = min(self.published, day - timedelta(1))
        self.withdrawals += 1

    def advance(self, days: StoredSummaries, models: Models) -> Floats:
        """Score the forecasts for the last of these comparable days, and forecast the six after it.

        Returns the published forecast less the usual day, as horizons × 19.
        """
        today = days[-1]
        observed_share = share_outside(today, self.thresholds) if self.thresholds else None
        for due in self.ensemble.score_and_learn(today, comparable=set(days.days)):
            self.errors.record(due.horizon, due.published, today.curve)
            if due.interval and observed_share is not None:
                low, high = due.interval
                self.errors.record_interval(due.horizon, missed=not low <= observed_share <= high)
        recent = days.as_recent_days()
        return self.ensemble.predict(days, recent, models) - recent.usual

    def publish(self, today: DaySummary, thresholds: Thresholds | None) -> Iterator[Forecast]:
        """Yield the forecasts just made. Each day issues one set of forecasts, so a late or revised day issues none."""
        if today.day <= self.published:
            return
        self.published = today.day
        if thresholds != self.thresholds:
            self.thresholds = thresholds
            for past in self.ensemble.issued:
                past.intervals.clear()  # they were about the old thresholds
        new = self.ensemble.issued[-1]
        quantiles = new.forecasts[PUBLISHED]
        forecasts = [self._forecast(new, horizon, quantiles[horizon - 1]) for horizon in HORIZONS.tolist()]
        if thresholds:
            self._add_shares(forecasts, quantiles, today, thresholds)
            new.intervals = {
                forecast.horizon: forecast.share_outside_interval
                for forecast in forecasts
                if forecast.share_outside_interval
            }
        yield from forecasts

    def _forecast(self, new: IssuedForecasts, horizon: int, log_quantiles: Floats) -> Forecast:
        weights = {model: round(weight, 3) for model, weight in new.weights_at(horizon).items() if weight}
        forecast = Forecast(
            patient=self.patient,
            channel=self.channel,
            period=self.period,
            issued_day=new.day,
            day=new.day + timedelta(horizon),
            horizon=horizon,
            model="blend" if len(weights) > 1 else next(iter(weights)),
            quantiles=(10**log_quantiles).tolist(),
            weights=weights,
            error_ratios=self.ensemble.weights.ratios(horizon, yardstick=PERSISTENCE),
            digests=new.digests,
            warnings=new.warnings,
            thresholds=self.thresholds,
        )
        if self.withdrawals:
            forecast.id = fingerprint(forecast.id, self.withdrawals)
        return forecast

    def _add_shares(
        self, forecasts: list[Forecast], quantiles: Floats, today: DaySummary, thresholds: Thresholds
    ) -> None:
        """Give each horizon's forecast its shares outside the thresholds, and their interval if errors are known."""
        limits = (thresholds.beta_min, thresholds.beta_max)
        expected = with_tails(quantiles, like=today.curve)
        # With an axis of its own, each curve is summed as it would be alone, to the last bit.
        shares_below, shares_above = shares_outside(expected[:, np.newaxis], *limits)
        for row, forecast in enumerate(forecasts):
            forecast.share_below = shares_below.item(row)
            forecast.share_above = shares_above.item(row)
            possible = self.errors.possible_days(forecast.horizon, quantiles[row])
            if possible is None:
                continue
            below, above = shares_outside(possible, *limits)
            low, high = self.errors.interval(forecast.horizon, np.minimum(below + above, 1.0))
            forecast.share_outside_interval = (round(low, SHARE_DECIMALS), round(high, SHARE_DECIMALS))
