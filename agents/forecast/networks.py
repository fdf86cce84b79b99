"""Run a trained forecasting network, whichever its architecture."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Annotated, Literal

import msgspec
import numpy as np

from betabus.agents.base import Model, ModelUnavailable
from betabus.agents.forecast.history import DaySummary, scaled_history
from betabus.methods.arrays import Floats, Floats32
from betabus.methods.forecasting.daily_distribution import BINS, LEVELS
from betabus.methods.forecasting.day_tokens import day_tokens
from betabus.methods.forecasting.quantile_curves import quantiles_from_counts
from betabus.methods.forecasting.recent_days import HORIZONS, RecentDays
from betabus.schemas.forecasts import Architecture, ForecastPeriod
from betabus.schemas.monitoring import ForecastModelActivation

NETWORK_INPUT = "days"
MIN_BIN_HEIGHT = 1e-12  # a network's output can be negative or all zero, and a histogram must not be

Run = Callable[[Mapping[str, Floats32]], list[Floats32]]


class ForecastCard(msgspec.Struct, kw_only=True):
    """A `ForecastCard` is the model card of a forecaster: the JSON file beside its ONNX file."""

    task: Literal["forecast"]
    architecture: Architecture
    trained_on: str
    patient: str | None = None
    channel: str | None = None
    period: ForecastPeriod = "all"
    last_day: date | None = None  # of its training data
    history_days: Annotated[int, msgspec.Meta(ge=1, le=60)]
    log_window: tuple[float, float] | None = None  # the paper's network works in one patient's bins
    settings: dict[str, float] = {}
    scores: dict[str, float] = {}


def read_card(model: Model) -> ForecastCard:
    try:
        return msgspec.convert(model.card, ForecastCard)
    except msgspec.ValidationError as error:
        raise ModelUnavailable(f"its card is not a forecaster's: {error}") from None


def activation(card: ForecastCard, digest: str | None) -> ForecastModelActivation:
    """Return the message that activates this model for the patient it was trained on, or withdraws it if no digest."""
    if card.patient is None or card.channel is None:
        raise ModelUnavailable("it is the starter, which every patient has already")
    return ForecastModelActivation(
        patient=card.patient, channel=card.channel, period=card.period, architecture=card.architecture, model=digest
    )


def network_forecast(run: Run, card: ForecastCard, days: Sequence[DaySummary], recent: RecentDays) -> Floats:
    """Return a network's forecast in log10, as horizons × 19 quantiles.

    The compact network reads and corrects quantiles. The paper's reads and forecasts histograms.
    """
    if card.log_window is None:
        tokens = day_tokens(recent)
        return tokens.forecast(_run_checked(run, tokens.values, len(LEVELS)))
    histograms = scaled_history(days, card.log_window, card.history_days)
    output = _run_checked(run, histograms.astype(np.float32), BINS)
    forecasts = output.astype(np.float64).clip(MIN_BIN_HEIGHT)
    return np.array([quantiles_from_counts(histogram, card.log_window, LEVELS) for histogram in forecasts])


def _run_checked(run: Run, days: Floats32, width: int) -> Floats32:
    """Run a network on one example, and check that it gives `width` finite numbers for each horizon."""
    output = run({NETWORK_INPUT: days[np.newaxis]})[0]
    if output.shape != (1, len(HORIZONS), width) or not np.isfinite(output).all():
        raise ModelUnavailable("its output is not a forecast")
    return np.asarray(output[0])
