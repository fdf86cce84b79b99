"""Score forecasters with a rolling origin: every forecast is made from the days up to its issue day alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.channel import Channel
from betabus.agents.forecast.ensemble import PERSISTENCE
from betabus.agents.forecast.history import KEPT_DAYS
from betabus.agents.forecast.track import share_outside
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.forecasting.scaled_histograms import wmape
from betabus.schemas import Forecast, ForecastSettings
from betabus.studies.forecasting.backtest_models import Fitter, KnownDays, Prediction, prediction_from_quantiles
from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays

# The positions of two percentiles among a day's 19 quantiles.
P10 = 1
P90 = 17

REFIT_DAYS = 90
# Counted in recorded days. A shorter file is scored from an earlier one.
FIRST_SCORED_DAYS = (91, 31, 8)
MIN_SCORED_DAYS = 7


class BacktestScore(NamedTuple):
    """A `BacktestScore` holds one model's mean errors at one horizon, in days."""

    model: str
    horizon: int
    days: int
    score: float  # the quantiles' mean absolute error in log10, over persistence's
    wmape: float
    p10_error: float  # relative
    p90_error: float


@dataclass
class Backtest:
    """A `Backtest` holds every model's forecasts for one channel, from `first_day` on."""

    channel: ChannelDays
    first_day: date
    predictions: dict[str, dict[date, Prediction]] = field(default_factory=dict)  # by model and issue day
    published: list[Forecast] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def scores(self) -> list[BacktestScore]:
        rows = []
        for horizon in HORIZONS.tolist():
            errors = {model: self._errors(model, horizon) for model in self.predictions}
            for model, daily_errors in errors.items():
                if len(daily_errors):
                    log_error, *others = daily_errors.mean(axis=0).tolist()
                    persistence_error = max(errors[PERSISTENCE][:, 0].mean(), 1e-9)
                    rows.append(
                        BacktestScore(model, horizon, len(daily_errors), log_error / persistence_error, *others)
                    )
        return rows

    def interval_coverage(self) -> dict[int, float]:
        """Return by horizon the share of days whose time outside the thresholds lay in the 80 % interval."""
        observed = {summary.day: summary for summary in self.channel.days}
        hits: dict[int, list[bool]] = {}
        for forecast in self.published:
            if forecast.thresholds and forecast.share_outside_interval and forecast.day in observed:
                outside = share_outside(observed[forecast.day], forecast.thresholds)
                low, high = forecast.share_outside_interval
                hits.setdefault(forecast.horizon, []).append(low <= outside <= high)
        return {horizon: float(np.mean(hits[horizon])) for horizon in sorted(hits)}

    def _errors(self, model: str, horizon: int) -> Floats:
        """Return a row for each scored day: the mean log error, the wMAPE, and the relative errors of P10 and P90."""
        rows = []
        for days in self.channel.by_setting():
            by_day = {summary.day: summary for summary in days}
            for issue in days:
                target = by_day.get(issue.day + timedelta(horizon))
                prediction = self.predictions[model].get(issue.day)
                if target is None or prediction is None:
                    continue
                miss = prediction.quantiles[horizon - 1] - target.quantiles
                histogram_error = wmape(target.scaled_histogram(issue.window), prediction.histograms[horizon - 1])
                relative_errors = np.abs(10 ** miss[[P10, P90]] - 1)
                rows.append([np.abs(miss).mean(), histogram_error, *relative_errors])
        return np.array(rows)


def run_backtest(
    channel: ChannelDays,
    models: Models,
    refitted: Mapping[str, Fitter],
    on_progress: Callable[[float], None] = lambda _: None,
    only_origin: int | None = None,
) -> Backtest:
    """Run the live models as the agent does, and the `refitted` ones trained anew every 90 recorded days.

    With `only_origin`, they are trained once, on that many recorded days, and the rest are scored.
    """
    recorded = [histogram.day for histogram in channel.histograms]
    first = only_origin or _first_scored_day(len(recorded))
    if not first or not channel.days or channel.days[-1].day <= recorded[first - 1]:
        needed = FIRST_SCORED_DAYS[-1] + MIN_SCORED_DAYS
        raise TooFewDays(f"{channel.name}: {len(channel.days)} well-covered days; a backtest needs about {needed}")
    backtest = Backtest(channel, recorded[first - 1])
    known = _known_days(channel, backtest.first_day)
    _run_live_models(backtest, known, models)

    later_origins = [
        recorded[n] for n in range(REFIT_DAYS, len(recorded), REFIT_DAYS) if n >= first and not only_origin
    ]
    origins = [backtest.first_day, *later_origins, date.max]
    for done, (name, fit) in enumerate(refitted.items(), start=1):
        try:
            backtest.predictions[name] = _run_refitted(channel, known, fit, origins)
        except TooFewDays as error:
            backtest.left_out.append(f"{name} is left out; before the first scored day, {error}")
        on_progress(done / len(refitted))
    return backtest


def _first_scored_day(recorded_days: int) -> int:
    """Return the number of the first day to score from that leaves enough days after it, or 0 if there is none."""
    for first in FIRST_SCORED_DAYS:
        if recorded_days >= first + max(first // 3, MIN_SCORED_DAYS):
            return first
    return 0


def _known_days(channel: ChannelDays, first_day: date) -> dict[date, KnownDays]:
    """Return for each issue day the days that a forecaster would have known then."""
    known = {}
    for days in channel.by_setting():
        for count, issue in enumerate(days, start=1):
            if issue.day >= first_day:
                known[issue.day] = days[max(count - KEPT_DAYS, 0) : count]
    return known


def _run_live_models(backtest: Backtest, known: dict[date, KnownDays], models: Models) -> None:
    """Feed the days to the agent's own channel, and add each of its models' forecasts to the backtest."""
    channel = backtest.channel
    live = Channel(channel.patient, channel.channel, timeline=channel.timeline)
    for histogram in channel.histograms:
        # Whichever period is scored stands in for the whole day, so that only it is forecast.
        live.take_histogram(histogram, "all")
        live.record.days[histogram.day].is_complete = True
        outputs = list(live.catch_up(ForecastSettings(), models))
        if histogram.day not in known:
            continue
        backtest.published += [output for output in outputs if isinstance(output, Forecast)]
        today = known[histogram.day][-1]
        for model, quantiles in live.track("all").ensemble.issued[-1].forecasts.items():
            backtest.predictions.setdefault(model, {})[today.day] = prediction_from_quantiles(quantiles, today)
        unchanged = np.tile(today.scaled_histogram(today.window), (len(HORIZONS), 1))
        backtest.predictions[PERSISTENCE][today.day].histograms[:] = unchanged


def _run_refitted(
    channel: ChannelDays, known: dict[date, KnownDays], fit: Fitter, origins: list[date]
) -> dict[date, Prediction]:
    """Fit a model at each origin, and let it forecast until the next."""
    predictions: dict[date, Prediction] = {}
    for origin, next_origin in pairwise(origins):
        past = channel.until(origin)
        past.require_training_days()
        issue_days = [day for day in known if origin <= day < next_origin]
        if issue_days:
            forecaster = fit(past)
            forecasts = forecaster([known[day] for day in issue_days])
            predictions.update(zip(issue_days, forecasts, strict=True))
    return predictions
