"""Train the compact Transformer: pretrain the starter model on simulation, and tune it to a patient."""

import math
from collections.abc import Callable

import numpy as np
import onnx
import torch
from torch import Tensor

from betabus.agents.base import STARTER_MODEL, ModelUnavailable
from betabus.agents.forecast.history import KEPT_DAYS, as_recent_days
from betabus.agents.forecast.networks import ForecastCard
from betabus.methods.forecasting.day_tokens import TOKEN_DAYS, day_tokens
from betabus.methods.forecasting.recent_days import RecentDays
from betabus.replay.simulation.pretraining import simulate_pretraining_days
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore
from betabus.studies.forecasting.daily_data import ChannelDays
from betabus.studies.forecasting.examples import ForecastExamples, later_days
from betabus.studies.forecasting.fitting import Phase, evaluate, fit, train_epoch
from betabus.studies.forecasting.networks import CompactTransformer
from betabus.studies.forecasting.trained_model import TrainedForecaster, personal_card

STARTER_DAYS = 100
STARTER_EPOCHS = 7
STARTER_BATCH = 128
STARTER_PEAK_LEARNING_RATE = 4e-3
# The settings for tuning to a patient.
LEARNING_RATE = 3e-4
EPOCHS = 60
PATIENCE = 15
TRAINING_SHARE = 0.75


def absolute_error(forecast: Tensor, target: Tensor) -> Tensor:
    return (forecast - target).abs().mean(dim=-1)


def compact_examples(days: RecentDays, every: int = 1) -> ForecastExamples:
    """Return an example for one issue day in `every`. A target is the simple rule's miss, in the tokens' scale."""
    rows = range(0, len(days.days), every)
    tokens = [day_tokens(days.until(row, KEPT_DAYS)) for row in rows]
    later = later_days(days.days.tolist(), days.quantiles.astype(np.float32))
    targets = [(later[row] - of_day.base) / of_day.scale for row, of_day in zip(rows, tokens, strict=True)]
    return ForecastExamples(np.array([of_day.values for of_day in tokens]), np.array(targets, np.float32))


def train_starter(on_progress: Callable[[float], None], timelines: int) -> TrainedForecaster:
    """Pretrain the starter model on simulated timelines, of which a twentieth are held out."""
    torch.manual_seed(0)
    parts = [compact_examples(simulate_pretraining_days(seed, STARTER_DAYS), every=3) for seed in range(timelines)]
    held_out = max(timelines // 20, 1)
    training = ForecastExamples.joined(parts[held_out:])
    validation = ForecastExamples.joined(parts[:held_out])
    network = CompactTransformer()
    simple_rule_loss = evaluate(network, absolute_error, validation)
    optimizer = torch.optim.AdamW(network.parameters())
    steps = STARTER_EPOCHS * math.ceil(training.size / STARTER_BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, STARTER_PEAK_LEARNING_RATE, total_steps=steps)
    for epoch in range(STARTER_EPOCHS):
        train_epoch(network, absolute_error, optimizer, training, batch_size=STARTER_BATCH, after_step=schedule.step)
        on_progress((epoch + 1) / STARTER_EPOCHS)
    card = ForecastCard(
        task="forecast",
        architecture="compact",
        trained_on=f"simulation only: {timelines} varied timelines of {STARTER_DAYS} days",
        history_days=TOKEN_DAYS,
        settings={"epochs": STARTER_EPOCHS, "seed": 0},
        scores={"validation_error_over_simple_rule": evaluate(network, absolute_error, validation) / simple_rule_loss},
    )
    return TrainedForecaster(network, card, validation.inputs)


def train_compact(channel: ChannelDays, store: ModelStore, epochs: int | None, seed: int) -> TrainedForecaster:
    """Tune the starter model to one channel.

    Tuning stops when the loss on the newest quarter of the days stops falling, so it may leave the starter as it is.
    """
    torch.manual_seed(seed)
    examples = ForecastExamples.joined([compact_examples(as_recent_days(days)) for days in channel.by_setting()])
    training, validation = examples.split(TRAINING_SHARE)
    network = CompactTransformer()
    simple_rule_loss = max(evaluate(network, absolute_error, validation), 1e-9)
    _load_starter(network, store)
    starter_loss = evaluate(network, absolute_error, validation)
    optimizer = torch.optim.AdamW(network.parameters(), LEARNING_RATE)
    loss = fit(network, absolute_error, optimizer, Phase(training, validation, epochs or EPOCHS, PATIENCE))
    card = personal_card(channel, "compact", TOKEN_DAYS)
    card.settings = {"epochs": epochs or EPOCHS, "seed": seed}
    card.scores = {
        "validation_error_over_simple_rule": loss / simple_rule_loss,
        "starter_error_over_simple_rule": starter_loss / simple_rule_loss,
    }
    return TrainedForecaster(network, card, examples.inputs)


def _load_starter(network: CompactTransformer, store: ModelStore) -> None:
    """Load the starter's weights from its ONNX file, so that one file ships and not two that could disagree."""
    try:
        graph = onnx.load(store.path(store.load(STARTER_MODEL).digest)).graph
    except ModelUnavailable as error:
        raise InputError(f"the starter model is unusable, because {error}; install betabus again") from None
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    network.load_state_dict({name: torch.tensor(stored[name]) for name in network.state_dict()})
