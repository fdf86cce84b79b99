"""Fit a burst network with torch, and export it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import onnx
import torch
from torch import nn

from betabus.agents.signal.burst_model import INPUT_NAME
from betabus.methods.bursts.detector import UNFILTERED
from betabus.studies.bursts.examples import BurstExamples, paper_rate
from betabus.studies.bursts.networks import CompactNetwork, PaperCnn
from betabus.studies.early_stopping import train_with_early_stopping
from betabus.studies.torch_tools import export_onnx

COMPACT_HZ = 250  # the compact network averages a faster signal down to about this rate


class Schedule(NamedTuple):
    """A `Schedule` holds the settings of one architecture's training."""

    learning_rate: float
    decay: float  # of the learning rate, by the last epoch
    weight_decay: float
    batch: int
    epochs: int
    patience: int  # epochs without a better validation loss
    epoch_windows: int  # at most, so that hours of signal train in bounded time


SCHEDULES = {
    "paper": Schedule(
        learning_rate=1e-4, decay=1.0, weight_decay=0.0, batch=32, epochs=15, patience=10, epoch_windows=6000
    ),
    "compact": Schedule(
        learning_rate=4e-3, decay=0.05, weight_decay=0.1, batch=256, epochs=12, patience=3, epoch_windows=40_000
    ),
}


def fit_network(
    name: str,
    fs: float,
    training: BurstExamples,
    validation: BurstExamples,
    *,
    epochs: int | None,
    seed: int,
    whiten: bool,
    on_progress: Callable[[float], None],
) -> bytes:
    """Train the architecture `name`, and return the ONNX file of the epoch with the lowest validation loss."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    schedule = SCHEDULES[name]
    epochs = epochs or schedule.epochs
    validation = validation.sample(schedule.epoch_windows // 4, random)
    network = _new_network(name, fs, training.sample(1000, random), whiten)
    optimiser = torch.optim.AdamW(
        network.parameters(), schedule.learning_rate, weight_decay=schedule.weight_decay, fused=True
    )
    scheduler = torch.optim.lr_scheduler.ExponentialLR(optimiser, schedule.decay ** (1 / epochs))

    def run_epoch(epoch: int) -> float:
        network.train()
        shuffled = training.sample(schedule.epoch_windows, random)
        for first in range(0, len(shuffled.ends), schedule.batch):
            optimiser.zero_grad()
            torch.autograd.backward(_loss(network, shuffled, slice(first, first + schedule.batch)))
            optimiser.step()
        scheduler.step()
        with torch.no_grad():
            loss = float(_loss(network.eval(), validation, slice(None)))
        on_progress(epoch / epochs)
        return loss

    train_with_early_stopping(network, run_epoch, epochs, schedule.patience)
    return export_onnx(network, {INPUT_NAME: torch.from_numpy(training.windows(slice(2)))}, ["log_odds"])


def with_doc_string(model: bytes, text: str) -> bytes:
    """Return an ONNX file with `text` in it, which changes its digest but not its network.

    A digest covers only the file, and must tell apart two models that differ only in their warning level.
    """
    proto = onnx.load_model_from_string(model)
    proto.doc_string = text
    content: bytes = proto.SerializeToString()
    return content


def _new_network(name: str, fs: float, examples: BurstExamples, whiten: bool) -> nn.Module:
    """Build an untrained network whose input scaling suits these examples."""
    if name == "paper":
        return PaperCnn(torch.from_numpy(examples.windows()), max(round(fs / paper_rate(fs)), 1), whiten)
    spread = float(np.median(examples.windows()[:, UNFILTERED].std(axis=1)))
    return CompactNetwork(examples.grid.length, max(int(fs / COMPACT_HZ), 1), spread or 1.0)


def _loss(network: nn.Module, examples: BurstExamples, rows: slice) -> torch.Tensor:
    log_odds = network(torch.from_numpy(examples.windows(rows)))
    return nn.functional.binary_cross_entropy_with_logits(log_odds, torch.from_numpy(examples.labels[rows]))
