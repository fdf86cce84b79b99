"""Train LAURA as Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1, describe."""

import numpy as np
import torch
from torch import Tensor

from betabus.agents.forecast.history import DaySummary
from betabus.methods.forecasting.daily_distribution import BINS
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays
from betabus.studies.forecasting.examples import ForecastExamples, later_days
from betabus.studies.forecasting.fitting import Phase, fit
from betabus.studies.forecasting.networks import PaperTransformer
from betabus.studies.forecasting.trained_model import TrainedForecaster, personal_card

HISTORIES_DAYS = range(1, 7)
EPOCHS = 200
PATIENCE_SHARE = 0.1  # of the epochs
LEARNING_RATE = 1e-4
FINE_TUNING_RATE = 1e-5
TRAINING_SHARE = 0.85
FINE_TUNING_SHARE = 0.5
MIN_EXAMPLES = 14
AS_GOOD = 1.02  # a shorter history is preferred if its loss is within this factor of the best


def wmape_loss(forecast: Tensor, target: Tensor) -> Tensor:
    return (forecast - target).abs().sum(dim=-1) / target.sum(dim=-1).clamp(min=1e-6)


def paper_examples(days: list[DaySummary], window: tuple[float, float], history_days: int) -> ForecastExamples:
    """Return the examples of days under one setting, so that none crosses a change. Input days are consecutive."""
    ordinals = [summary.day.toordinal() for summary in days]
    histograms = np.array([summary.scaled_histogram(window) for summary in days], np.float32)
    rows = []
    for row in range(history_days - 1, len(days)):
        if ordinals[row] - ordinals[row - history_days + 1] < history_days:
            rows.append(row)
    inputs = np.array([histograms[row - history_days + 1 : row + 1] for row in rows], np.float32)
    return ForecastExamples(inputs.reshape(-1, history_days, BINS), later_days(ordinals, histograms)[rows])


def train_paper(channel: ChannelDays, history_days: int | None, epochs: int | None, seed: int) -> TrainedForecaster:
    """Train the paper's model. With no `history_days`, try each and take the shortest within 2 % of the best."""
    histories_days = [history_days] if history_days else HISTORIES_DAYS
    tried = [_train(channel, days, epochs or EPOCHS, seed) for days in histories_days]
    losses = [trained.card.scores["validation_wmape"] for trained in tried]
    chosen = next(trained for trained, loss in zip(tried, losses, strict=True) if loss <= AS_GOOD * min(losses))
    if len(tried) > 1:
        chosen.card.scores |= {
            f"wmape_with_{days}_days": loss for days, loss in zip(HISTORIES_DAYS, losses, strict=True)
        }
    return chosen


def _train(channel: ChannelDays, history_days: int, epochs: int, seed: int) -> TrainedForecaster:
    """Train with one length of history.

    If there are enough examples, train on the earlier settings and fine-tune on the newest. Otherwise train on all.
    """
    torch.manual_seed(seed)
    window = channel.days[-1].window
    *earlier, newest = (paper_examples(days, window, history_days) for days in channel.by_setting())
    everything = ForecastExamples.joined([*earlier, newest])
    if everything.size < MIN_EXAMPLES:
        raise TooFewDays(
            f"{channel.name}: {everything.size} runs of {history_days} consecutive days under one setting, "
            f"and the paper's model needs {MIN_EXAMPLES}; give a shorter --history"
        )
    is_fine_tuned = min(newest.size, everything.size - newest.size) >= MIN_EXAMPLES
    if is_fine_tuned:
        tuning, validation = newest.split(FINE_TUNING_SHARE)
        phases = [(ForecastExamples.joined(earlier), tuning, LEARNING_RATE), (tuning, validation, FINE_TUNING_RATE)]
    else:
        phases = [(*everything.split(TRAINING_SHARE), LEARNING_RATE)]

    network = PaperTransformer(history_days)
    with torch.no_grad():
        # Starting from the typical day saves the thousands of epochs that finding it would take.
        typical = torch.from_numpy(np.median(phases[0][0].inputs[:, -1], axis=0))
        network.output.bias.copy_(torch.logit(typical.clamp(1e-3, 0.95)).repeat(len(HORIZONS)))
    patience = max(round(PATIENCE_SHARE * epochs), 10)
    for training, validation, rate in phases:
        optimizer = torch.optim.RMSprop(network.parameters(), rate)
        loss = fit(network, wmape_loss, optimizer, Phase(training, validation, epochs, patience))

    card = personal_card(channel, "paper", history_days)
    card.log_window = window
    card.settings = {"epochs": epochs, "seed": seed, "fine_tuned": float(is_fine_tuned)}
    card.scores = {"validation_wmape": loss}
    return TrainedForecaster(network, card, everything.inputs)
