"""Give the models that a backtest refits one signature: a `Fitter` takes past days and returns a forecaster."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from betabus.agents.forecast.history import DaySummary, as_recent_days, scaled_history
from betabus.agents.forecast.networks import NETWORK_INPUT, network_forecast
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.bin_baselines import BinForests, linear_forecast
from betabus.methods.forecasting.daily_distribution import BINS, LEVELS
from betabus.methods.forecasting.quantile_curves import quantiles_from_counts, share_below, with_tails
from betabus.streams.model_store import ModelStore
from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays
from betabus.studies.forecasting.examples import later_days
from betabus.studies.torch_tools import has_torch

MIN_FOREST_EXAMPLES = 5


class Prediction(NamedTuple):
    """A `Prediction` has a row for each of the six horizons, in both of the forms that are scored."""

    quantiles: Floats
    histograms: Floats


KnownDays = list[DaySummary]  # the days known on an issue day, under its setting
FittedForecaster = Callable[[list[KnownDays]], list[Prediction]]
Fitter = Callable[[ChannelDays], FittedForecaster]


def prediction_from_quantiles(quantiles: Floats, today: DaySummary) -> Prediction:
    """Complete a forecast of quantiles with its histograms.

    They get the issue day's area, because scaling a smooth shape by its own peak would overstate every bin.
    """
    curves = with_tails(np.sort(quantiles), like=today.curve)
    edges = np.linspace(*today.window, BINS + 1)[1:-1]
    shares = np.diff(share_below(curves, edges), prepend=0, append=1)
    return Prediction(np.sort(quantiles), shares * today.scaled_histogram(today.window).sum())


def prediction_from_histograms(histograms: Floats, today: DaySummary) -> Prediction:
    """Complete a forecast of histograms with its quantiles."""
    return Prediction(
        np.array([quantiles_from_counts(histogram.clip(1e-12), today.window, LEVELS) for histogram in histograms]),
        histograms,
    )


def _history(known: KnownDays, history_days: int) -> Floats:
    return scaled_history(known, known[-1].window, history_days)


def linear_bins(history_days: int) -> Fitter:
    """Return the baseline that extends each bin's straight line through the last days. It needs no training."""

    def forecast(issues: list[KnownDays]) -> list[Prediction]:
        return [
            prediction_from_histograms(linear_forecast(_history(known, history_days)), known[-1]) for known in issues
        ]

    return lambda _: forecast


def forest_bins(channel: ChannelDays) -> FittedForecaster:
    """Fit the baseline of random forests, which forecast the bins from the issue day's histogram."""
    issue_days = []
    later = []
    for days in channel.by_setting():
        histograms = np.array([day.scaled_histogram(channel.days[-1].window) for day in days], np.float32)
        targets = later_days([summary.day.toordinal() for summary in days], histograms)
        whole = ~np.isnan(targets).any(axis=(1, 2))
        issue_days += list(histograms[whole])
        later += list(targets[whole])
    if len(later) < MIN_FOREST_EXAMPLES:
        raise TooFewDays(f"{channel.name}: the forests need {MIN_FOREST_EXAMPLES} days followed by six recorded ones")
    forests = BinForests.fitted(np.array(issue_days), np.array(later))

    def forecast(issues: list[KnownDays]) -> list[Prediction]:
        histograms = forests.forecast(np.array([_history(known, 1)[0] for known in issues]))
        return [
            prediction_from_histograms(histogram, known[-1])
            for histogram, known in zip(histograms, issues, strict=True)
        ]

    return forecast


def paper_transformer(history_days: int, epochs: int | None) -> Fitter:
    def fit(channel: ChannelDays) -> FittedForecaster:
        from betabus.studies.forecasting.paper_training import train_paper  # needs torch

        trained = train_paper(channel, history_days, epochs, seed=0)

        def forecast(known: KnownDays) -> Prediction:
            days = _history(known, history_days).astype(np.float32)[np.newaxis]
            return prediction_from_histograms(trained.run({NETWORK_INPUT: days})[0][0].astype(np.float64), known[-1])

        return lambda issues: list(map(forecast, issues))

    return fit


def compact_transformer(store: ModelStore, epochs: int | None) -> Fitter:
    def fit(channel: ChannelDays) -> FittedForecaster:
        from betabus.studies.forecasting.compact_training import train_compact  # needs torch

        trained = train_compact(channel, store, epochs, seed=0)

        def forecast(known: KnownDays) -> Prediction:
            quantiles = network_forecast(trained.run, trained.card, known, as_recent_days(known))
            return prediction_from_quantiles(quantiles, known[-1])

        return lambda issues: list(map(forecast, issues))

    return fit


def refitted_models(
    store: ModelStore, *, history: int = 3, epochs: int | None = None, on_note: Callable[[str], None]
) -> dict[str, Fitter]:
    """Return the models that a full backtest trains on the patient, by name. `history` is their input days."""
    models: dict[str, Fitter] = {"linear-bins": linear_bins(history), "forest-bins": forest_bins}
    if has_torch():
        models["transformer-compact"] = compact_transformer(store, epochs)
        models["transformer-paper"] = paper_transformer(history, epochs)
    else:
        on_note("the two Transformers trained on this patient need the `train` extra, and are left out")
    return models
