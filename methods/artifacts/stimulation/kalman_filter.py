"""A Kalman filter for one slowly changing level and its slope, for use inside compiled kernels.

It finds out by itself how restless the level is: corrections that keep their sign from one block of samples to
the next mean that it lags, and alternating ones that it follows noise. Its state is a row with these columns.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

LEVEL, SLOPE, VARIANCE, COVARIANCE, SLOPE_VARIANCE = range(5)
RESTLESSNESS = 5  # the variance that the slope gains in a second; 0 makes the tracker stand still
PULL, WEIGHT, MEAN_PULL, PULL_POWER, NEW_PULL, NEW_WEIGHT = range(6, 12)
CALMEST, WILDEST = 1e-10, 10.0
JUMP_RATIO = 36.0


def new_kalman_state(level: float, slope: float, variance: float, slope_variance: float, restlessness: float) -> Floats:
    return np.array([level, slope, variance, 0.0, slope_variance, restlessness, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0])


@kernel(allocates=False)
def kalman_predict(row: Floats, seconds: float) -> None:
    gained = row[RESTLESSNESS] * seconds
    row[LEVEL] += seconds * row[SLOPE]
    row[VARIANCE] += seconds * (2 * row[COVARIANCE] + seconds * (row[SLOPE_VARIANCE] + gained / 3))
    row[COVARIANCE] += seconds * (row[SLOPE_VARIANCE] + gained / 2)
    row[SLOPE_VARIANCE] += gained


@kernel(allocates=False)
def accumulate_innovation(row: Floats, sensitivity: float, error: float, bounded_error: float) -> None:
    """Note an error that a unit of level would change by `sensitivity`. Only a jump is judged by the unbounded one."""
    row[NEW_PULL] += sensitivity * bounded_error
    row[NEW_WEIGHT] += sensitivity * sensitivity
    row[PULL] += sensitivity * error


@kernel(allocates=False, error_model="numpy")
def kalman_update(row: Floats, error_variance: float) -> float:
    """Take in the errors noted. Returns the level's change."""
    pull, weight = row[NEW_PULL] / error_variance, row[NEW_WEIGHT] / error_variance
    change = row[VARIANCE] * pull
    row[LEVEL] += change
    row[SLOPE] += row[COVARIANCE] * pull
    row[SLOPE_VARIANCE] -= weight * row[COVARIANCE] ** 2
    row[COVARIANCE] -= weight * row[VARIANCE] * row[COVARIANCE]
    row[VARIANCE] -= weight * row[VARIANCE] ** 2
    row[WEIGHT] += row[NEW_WEIGHT]
    row[NEW_PULL] = row[NEW_WEIGHT] = 0.0
    return float(change)


@kernel(allocates=False, error_model="numpy")
def adapt_process_noise(row: Floats, noise_variance: float, error_energy: float) -> float:
    """Adapt to the block's errors. Returns the size of a jump in the level that explains them, or 0."""
    pull, weight = row[PULL], row[WEIGHT]
    row[PULL] = row[WEIGHT] = 0.0
    if weight <= 0 or not row[RESTLESSNESS]:
        return 0.0
    score = pull / np.sqrt(weight * noise_variance)
    jump = 0.0
    if score**2 > JUMP_RATIO * max(row[PULL_POWER], 1.0) and pull**2 > 0.6 * weight * error_energy:
        jump = float(pull / weight)
        row[VARIANCE] += min(jump**2, 1.0)
    score = min(max(score / np.sqrt(row[PULL_POWER]), -3.0), 3.0)
    lagging = score * row[MEAN_PULL]
    row[RESTLESSNESS] = min(max(row[RESTLESSNESS] * np.exp(0.5 * lagging - 0.015), CALMEST), WILDEST)
    row[MEAN_PULL] += 0.15 * (score - row[MEAN_PULL])
    row[PULL_POWER] = max(row[PULL_POWER] * (1 + 0.02 * (score**2 - 1)), 1e-9)
    return jump
