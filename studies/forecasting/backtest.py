"""Rolling-origin scores: every forecast is made from the days up to its issue day, and from nothing else."""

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

P10, P90 = 1, 17
REFIT_DAYS = 90
# Counted in recorded days. A shorter file is scored from an earlier one.
FIRST_SCORED_DAYS = (91, 31, 8)
MIN_SCORED_DAYS = 7


class BacktestScore(NamedTuple):
    model: str
    horizon: int
    days: int
    score: float  # the quantiles' mean absolute error in log10, over persistence's
    wmape: float
    p10_error: float  # relative
    p90_error: float


@dataclass
class Backtest:
    channel: ChannelDays
    first_day: date
    predictions: dict[str, dict[date, Prediction]] = field(default_factory=dict)  # by model and issue day
    published: list[Forecast] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def scores(self) -> list[BacktestScore]:
        rows = []
        for horizon in HORIZONS.tolist():
            errors = {model: self._errors(model, horizon) for model in self.predictions}
            for model, each in errors.items():
                if len(each):
                    log_error, *others = each.mean(axis=0).tolist()
                    yardstick = max(errors[PERSISTENCE][:, 0].mean(), 1e-9)
                    rows.append(BacktestScore(model, horizon, len(each), log_error / yardstick, *others))
        return rows

    def interval_coverage(self) -> dict[int, float]:
        """By horizon: the share of days whose time outside the thresholds lay in the 80 % interval."""
        observed = {each.day: each for each in self.channel.days}
        hits: dict[int, list[bool]] = {}
        for each in self.published:
            if each.thresholds and each.share_outside_interval and each.day in observed:
                outside = share_outside(observed[each.day], each.thresholds)
                low, high = each.share_outside_interval
                hits.setdefault(each.horizon, []).append(low <= outside <= high)
        return {horizon: float(np.mean(hits[horizon])) for horizon in sorted(hits)}

    def _errors(self, model: str, horizon: int) -> Floats:
        rows = []
        for days in self.channel.by_setting():
            by_day = {each.day: each for each in days}
            for issue in days:
                if (target := by_day.get(issue.day + timedelta(horizon))) and issue.day in self.predictions[model]:
                    quantiles, histogram = (each[horizon - 1] for each in self.predictions[model][issue.day])
                    miss = quantiles - target.quantiles
                    scaled = target.scaled_histogram(issue.window)
                    rows.append([np.abs(miss).mean(), wmape(scaled, histogram), *np.abs(10 ** miss[[P10, P90]] - 1)])
        return np.array(rows)


def run_backtest(
    channel: ChannelDays,
    models: Models,
    refitted: Mapping[str, Fitter],
    on_progress: Callable[[float], None] = lambda _: None,
    only_origin: int | None = None,
) -> Backtest:
    """The live models as the agent runs them, and the `refitted` ones trained anew every 90 recorded days.

    With `only_origin`, they are trained once, on that many recorded days, and the rest are scored.
    """
    recorded = [each.day for each in channel.histograms]
    first = only_origin or next((n for n in FIRST_SCORED_DAYS if len(recorded) >= n + max(n // 3, MIN_SCORED_DAYS)), 0)
    if not first or not channel.days or channel.days[-1].day <= recorded[first - 1]:
        needed = FIRST_SCORED_DAYS[-1] + MIN_SCORED_DAYS
        raise TooFewDays(f"{channel.name}: {len(channel.days)} well-covered days; a backtest needs about {needed}")
    backtest = Backtest(channel, recorded[first - 1])
    known = {
        days[row].day: days[max(row + 1 - KEPT_DAYS, 0) : row + 1]
        for days in channel.by_setting()
        for row in range(len(days))
        if days[row].day >= backtest.first_day
    }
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


def _run_live_models(backtest: Backtest, known: dict[date, KnownDays], models: Models) -> None:
    channel = backtest.channel
    live = Channel(channel.patient, channel.channel, timeline=channel.timeline)
    for histogram in channel.histograms:
        # Whichever period is scored stands in for the whole day, so that only it is forecast.
        live.take_histogram(histogram, "all")
        live.record.days[histogram.day].is_complete = True
        outputs = list(live.catch_up(ForecastSettings(), models))
        if histogram.day not in known:
            continue
        backtest.published += [each for each in outputs if isinstance(each, Forecast)]
        today = known[histogram.day][-1]
        for model, quantiles in live.track("all").ensemble.issued[-1].forecasts.items():
            backtest.predictions.setdefault(model, {})[today.day] = prediction_from_quantiles(quantiles, today)
        unchanged = np.tile(today.scaled_histogram(today.window), (len(HORIZONS), 1))
        backtest.predictions[PERSISTENCE][today.day].histograms[:] = unchanged


def _run_refitted(
    channel: ChannelDays, known: dict[date, KnownDays], fit: Fitter, origins: list[date]
) -> dict[date, Prediction]:
    predictions: dict[date, Prediction] = {}
    for origin, next_origin in pairwise(origins):
        past = channel.until(origin)
        past.require_training_days()
        if issue_days := [day for day in known if origin <= day < next_origin]:
            predictions |= dict(zip(issue_days, fit(past)([known[day] for day in issue_days]), strict=True))
    return predictions
