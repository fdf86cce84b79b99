"""The training loop that both forecasters use."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from betabus.methods.arrays import Floats32
from betabus.studies.early_stopping import train_with_early_stopping
from betabus.studies.forecasting.examples import ForecastExamples

Loss = Callable[[Tensor, Tensor], Tensor]  # forecast and target, one row each; a loss for each row


def mean_loss(network: nn.Module, loss: Loss, inputs: Floats32, targets: Floats32) -> Tensor:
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


def fit(
    network: nn.Module,
    loss: Loss,
    optimizer: torch.optim.Optimizer,
    training: ForecastExamples,
    validation: ForecastExamples,
    epochs: int,
    patience: int,
) -> float:
    """Leaves the network at its best epoch, which may be the one before any training. Returns that loss."""

    def run_epoch(_: int) -> float:
        train_epoch(network, loss, optimizer, training, batch_size=32)
        return evaluate(network, loss, validation)

    initial_loss = evaluate(network, loss, validation)
    return train_with_early_stopping(network, run_epoch, epochs, patience, initial_loss)
