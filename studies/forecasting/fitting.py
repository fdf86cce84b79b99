"""Provide the training loop that both Transformers use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from betabus.methods.arrays import Floats32
from betabus.studies.early_stopping import train_with_early_stopping
from betabus.studies.forecasting.examples import ForecastExamples

Loss = Callable[[Tensor, Tensor], Tensor]  # forecast and target, one row each; a loss for each row


class Phase(NamedTuple):
    """A `Phase` says what one run of training learns from, and when it stops."""

    training: ForecastExamples
    validation: ForecastExamples
    epochs: int  # at most
    patience: int  # epochs without a better validation loss


def mean_loss(network: nn.Module, loss: Loss, inputs: Floats32, targets: Floats32) -> Tensor:
    """Return the mean loss over the horizons whose target is known."""
    known = torch.from_numpy(~np.isnan(targets[..., 0]))
    losses = loss(network(torch.from_numpy(inputs))[known], torch.from_numpy(targets)[known])
    return losses.sum() / max(len(losses), 1)


def evaluate(network: nn.Module, loss: Loss, examples: ForecastExamples) -> float:
    with torch.no_grad():
        return float(mean_loss(network.eval(), loss, *examples))


def train_epoch(
    network: nn.Module,
    loss: Loss,
    optimizer: torch.optim.Optimizer,
    examples: ForecastExamples,
    *,
    batch_size: int,
    after_step: Callable[[], object] = lambda: None,
) -> None:
    network.train()
    for batch in torch.split(torch.randperm(examples.size), batch_size):
        optimizer.zero_grad()
        rows = batch.numpy()
        torch.autograd.backward(mean_loss(network, loss, examples.inputs[rows], examples.targets[rows]))
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        after_step()


def fit(network: nn.Module, loss: Loss, optimizer: torch.optim.Optimizer, phase: Phase) -> float:
    """Train a network, leave it at its best epoch, and return that validation loss. The untrained weights compete."""

    def run_epoch(_: int) -> float:
        train_epoch(network, loss, optimizer, phase.training, batch_size=32)
        return evaluate(network, loss, phase.validation)

    initial_loss = evaluate(network, loss, phase.validation)
    return train_with_early_stopping(network, run_epoch, phase.epochs, phase.patience, initial_loss)
