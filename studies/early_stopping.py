"""Stop a training when its validation loss no longer falls."""

import copy
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from torch import nn


class BestStep(NamedTuple):
    """A `BestStep` is the step with the lowest validation loss so far."""

    number: int  # from 1; 0 if no step beat the initial loss
    loss: float


def run_with_early_stopping(
    step: Callable[[int], float],
    max_steps: int,
    patience: int,
    initial_loss: float = math.inf,
    on_improvement: Callable[[], None] = lambda: None,
) -> BestStep:
    """Call `step` with 1, 2, 3 … until the validation loss that it returns has not fallen for `patience` steps."""
    best = BestStep(0, initial_loss)
    for number in range(1, max_steps + 1):
        loss = step(number)
        if loss < best.loss:
            best = BestStep(number, loss)
            on_improvement()
        elif number - best.number >= patience:
            break
    return best


def train_with_early_stopping(
    network: "nn.Module", run_epoch: Callable[[int], float], epochs: int, patience: int, initial_loss: float = math.inf
) -> float:
    """Train a network, leave it with the weights of its best epoch, and return that epoch's validation loss.

    With `initial_loss`, the weights before any training compete too.
    """
    best_weights = copy.deepcopy(network.state_dict())

    def keep_weights() -> None:
        best_weights.update(copy.deepcopy(network.state_dict()))

    best = run_with_early_stopping(run_epoch, epochs, patience, initial_loss, keep_weights)
    network.load_state_dict(best_weights)
    return best.loss
