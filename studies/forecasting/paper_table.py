"""Reproduce the table of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1, on simulated patients."""

from collections.abc import Callable, Sequence

import numpy as np

from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.home_changes import COURSES
from betabus.replay.simulation.patients import home_contents
from betabus.schemas.forecasts import ForecastPeriod
from betabus.streams.model_store import ModelStore
from betabus.studies.forecasting.backtest import run_backtest
from betabus.studies.forecasting.backtest_models import Fitter, forest_bins, linear_bins, paper_transformer
from betabus.studies.forecasting.daily_data import by_channel, upstream_messages

TRAINING_SHARE = 0.85


def paper_table(
    seeds: range,
    days: int,
    *,
    histories_days: Sequence[int],
    period: ForecastPeriod,
    epochs: int | None,
    on_progress: Callable[[float], None],
) -> dict[str, list[float]]:
    """Return each model's wMAPE by horizon. The trained models learn once, from the first 85 % of the days."""
    fitters: dict[str, Fitter] = {"forest-bins": forest_bins}
    fitters |= {f"linear-bins, {count} days in": linear_bins(count) for count in histories_days if count > 1}
    fitters |= {f"transformer-paper, {count} in": paper_transformer(count, epochs) for count in histories_days}
    errors: dict[str, dict[int, list[float]]] = {}
    for done, seed in enumerate(seeds):
        contents = home_contents("sim-study", simulate_home(seed, days, COURSES[seed % len(COURSES)]))
        (channel,) = by_channel(upstream_messages([contents]), period)
        first_scored = round(TRAINING_SHARE * len(channel.histograms))
        for score in run_backtest(channel, ModelStore(), fitters, only_origin=first_scored).scores():
            errors.setdefault(score.model, {}).setdefault(score.horizon, []).append(score.wmape)
        on_progress(done + 1)
    table = {}
    for model, by_horizon in errors.items():
        table[model] = [float(np.mean(of_patients)) for of_patients in by_horizon.values()]
    return table
