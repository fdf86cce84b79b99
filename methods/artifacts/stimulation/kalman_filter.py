"""Follow one slowly changing level and its slope with an adaptive Kalman filter, for use inside compiled kernels.

The canceller has two for each artifact, whose levels are its size and its phase. The state is x = (level, slope), with
the covariance P. The slope is a random walk that gains the variance q in a second. So over t seconds:

    x = F x,    P = F P Fᵀ + q [[t³/3, t²/2], [t²/2, t]],    with F = [[1, t], [0, 1]]

The measurement is the canceller's error e, which a unit of level changes by the sensitivity h. With the error's
variance S, the pull Σ h e and the weight Σ h² over the samples since the last update, and c the first column of P:

    x = x + c pull / S,    P = P - c cᵀ weight / S

The filter finds q by itself. Pulls that keep their sign from one block of samples to the next mean that it lags, and
alternating ones mean that it follows noise. The constants of that rule were set by trial.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

# A filter's state is a row with these columns.
LEVEL, SLOPE, VARIANCE, COVARIANCE, SLOPE_VARIANCE = range(5)  # x, and the three values of P
PROCESS_NOISE = 5  # q; 0 makes the filter stand still
PULL, WEIGHT = range(6, 8)  # of the block under way
MEAN_PULL, PULL_POWER = range(8, 10)  # the running mean and mean square of the blocks' standardised pulls
NEW_PULL, NEW_WEIGHT = range(10, 12)  # since the last update

LEAST_PROCESS_NOISE = 1e-10
MOST_PROCESS_NOISE = 10.0
JUMP_RATIO = 36.0  # a block's pull is a jump beyond six standard deviations,
JUMP_EXPLAINED_SHARE = 0.6  # if it also explains this share of the block's errors
MOST_SCORE = 3.0  # standard deviations; one wild block counts for no more
LAG_GAIN = 0.5  # the logarithm of q rises by this times the product of a block's score and the running mean,
NOISE_DECAY = 0.015  # and falls by this in every block, so that q shrinks while nothing lags
MEAN_PULL_GAIN = 0.15  # follows about seven blocks
PULL_POWER_GAIN = 0.02  # follows about fifty
LEAST_PULL_POWER = 1e-9  # keeps a signal without noise from dividing by zero


def new_kalman_state(
    level: float, slope: float, variance: float, slope_variance: float, process_noise: float
) -> Floats:
    """Return the row of a filter that has noted no error yet."""
    row = np.zeros(NEW_WEIGHT + 1)
    row[LEVEL] = level
    row[SLOPE] = slope
    row[VARIANCE] = variance
    row[SLOPE_VARIANCE] = slope_variance
    row[PROCESS_NOISE] = process_noise
    row[PULL_POWER] = 1.0
    return row


@kernel(allocates=False, forceinline=True)
def kalman_predict(row: Floats, seconds: float) -> None:
    """Move the state and its covariance on by this time."""
    gained = row[PROCESS_NOISE] * seconds
    row[LEVEL] += seconds * row[SLOPE]
    row[VARIANCE] += seconds * (2 * row[COVARIANCE] + seconds * (row[SLOPE_VARIANCE] + gained / 3))
    row[COVARIANCE] += seconds * (row[SLOPE_VARIANCE] + gained / 2)
    row[SLOPE_VARIANCE] += gained


@kernel(allocates=False, forceinline=True)
def accumulate_innovation(row: Floats, sensitivity: float, error: float, bounded_error: float) -> None:
    """Note an error that a unit of level would change by `sensitivity`. Only a jump is judged by the unbounded one."""
    row[NEW_PULL] += sensitivity * bounded_error
    row[NEW_WEIGHT] += sensitivity * sensitivity
    row[PULL] += sensitivity * error


@kernel(allocates=False, error_model="numpy", forceinline=True)
def kalman_update(row: Floats, error_variance: float) -> float:
    """Correct the state by the errors noted since the last update, and return the level's change."""
    pull = row[NEW_PULL] / error_variance
    weight = row[NEW_WEIGHT] / error_variance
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
    """Adapt q to the block's errors. Return the size of a jump in the level that explains them, or 0."""
    pull = row[PULL]
    weight = row[WEIGHT]
    row[PULL] = row[WEIGHT] = 0.0
    if weight <= 0 or not row[PROCESS_NOISE]:
        return 0.0
    score = pull / np.sqrt(weight * noise_variance)
    jump = 0.0
    is_outlier = score**2 > JUMP_RATIO * max(row[PULL_POWER], 1.0)
    if is_outlier and pull**2 > JUMP_EXPLAINED_SHARE * weight * error_energy:
        jump = float(pull / weight)
        row[VARIANCE] += min(jump**2, 1.0)
    score = min(max(score / np.sqrt(row[PULL_POWER]), -MOST_SCORE), MOST_SCORE)
    lagging = score * row[MEAN_PULL]
    process_noise = row[PROCESS_NOISE] * np.exp(LAG_GAIN * lagging - NOISE_DECAY)
    row[PROCESS_NOISE] = min(max(process_noise, LEAST_PROCESS_NOISE), MOST_PROCESS_NOISE)
    row[MEAN_PULL] += MEAN_PULL_GAIN * (score - row[MEAN_PULL])
    row[PULL_POWER] = max(row[PULL_POWER] * (1 + PULL_POWER_GAIN * (score**2 - 1)), LEAST_PULL_POWER)
    return jump
