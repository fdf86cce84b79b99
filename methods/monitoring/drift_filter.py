"""The level that a noisy daily series has really moved to, and where it is heading.

A multi-process Kalman filter. Each day is one of: ordinary, an odd day that leaves no trace, a step,
the start of a drift, the end of one. The filter follows the likeliest histories and weighs them by how well
they explain the days. One day alone cannot tell a step from an odd day, and odd days are the more common, so
no single day moves the level, however far out it lies.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel

ORDINARY, ODD, STEP, DRIFT, DRIFT_ENDS = range(5)
CHANCES = np.array([0.92, 0.03, 0.005, 0.02, 0.025])
# Sizes are standard deviations, in units of the day-to-day noise.
JUMP, DRIFT_A_DAY, WANDER_A_DAY = 6.0, 0.3, 0.03
NOISE_MEMORY = 0.45  # the correlation of one day's noise with the next's
NOISE_PRIOR_DAYS = 6.0
MIN_NOISE = 0.005
HISTORIES = 60
DAYS_AHEAD = np.arange(7)

# A history's row: its log weight, its squared surprises, then mean and covariance of (level, slope, noise).
LOG_WEIGHT, SQUARES, MEAN, COVARIANCE = 0, 1, 2, 5


class Outlook(NamedTuple):
    """Today, and each of the next six days."""

    levels: Floats
    chances_above_zero: Floats


def lasting_level(days: Ints, values: Floats, zero_doubt: float = 0.0) -> Outlook:
    """`zero_doubt` is the standard error of the zero line itself, in units of the day-to-day noise."""
    noise = MIN_NOISE
    if len(values) > 1:
        noise = max(float(np.median(np.abs(np.diff(values)))) / 0.6745 / np.sqrt(2 * (1 - NOISE_MEMORY)), MIN_NOISE)
    rows = _follow(days, values / noise)
    weights = np.exp(rows[:, LOG_WEIGHT] - rows[:, LOG_WEIGHT].max())
    weights /= weights.sum()
    ahead = np.stack([np.ones(len(DAYS_AHEAD)), DAYS_AHEAD, np.zeros(len(DAYS_AHEAD))], axis=1)
    means = rows[:, MEAN:COVARIANCE] @ ahead.T
    variances = np.einsum("di,hij,dj->hd", ahead, rows[:, COVARIANCE:].reshape(-1, 3, 3), ahead)
    noise_variances = rows[:, [SQUARES]] / (NOISE_PRIOR_DAYS + len(values))
    spreads = np.sqrt(noise_variances * (variances.clip(1e-12) + zero_doubt**2))
    return Outlook(noise * (weights @ means), (weights @ ndtr(means / spreads)).clip(0, 1))


@kernel()
def _follow(days: Ints, values: Floats) -> Floats:
    rows = np.zeros((1, COVARIANCE + 9))
    rows[0, SQUARES], rows[0, MEAN] = NOISE_PRIOR_DAYS, np.median(values[:5])
    rows[0, COVARIANCE], rows[0, COVARIANCE + 8] = 100 * JUMP**2, 1.0
    for at in range(len(values)):
        elapsed = days[at] - days[at - 1] if at else 1
        children = np.empty((len(rows) * len(CHANCES), rows.shape[1]))
        count = 0
        for row in rows:
            is_drifting = row[COVARIANCE + 4] > 0
            for event in range(len(CHANCES) if is_drifting else DRIFT_ENDS):
                child = children[count]
                child[:] = row
                count += 1
                chance = CHANCES[event] + (CHANCES[DRIFT_ENDS] if event == ORDINARY and not is_drifting else 0.0)
                child[LOG_WEIGHT] += np.log(chance)
                _advance(child, event, elapsed)
                _observe(child, event, values[at], NOISE_PRIOR_DAYS + at)
        rows = children[np.argsort(-children[:count, LOG_WEIGHT])[:HISTORIES]]
    return rows


@kernel(inline="always")
def _advance(row: Floats, event: int, elapsed: int) -> None:
    if event in (DRIFT, DRIFT_ENDS):
        row[MEAN + 1] = 0.0
        for other in range(3):
            row[COVARIANCE + 3 + other] = row[COVARIANCE + 3 * other + 1] = 0.0
        row[COVARIANCE + 4] = DRIFT_A_DAY**2 if event == DRIFT else 0.0
    memory = NOISE_MEMORY**elapsed
    row[MEAN] += elapsed * row[MEAN + 1]
    row[MEAN + 2] *= memory
    for column in range(3):
        row[COVARIANCE + column] += elapsed * row[COVARIANCE + 3 + column]
        row[COVARIANCE + 6 + column] *= memory
    for line in range(3):
        row[COVARIANCE + 3 * line] += elapsed * row[COVARIANCE + 3 * line + 1]
        row[COVARIANCE + 3 * line + 2] *= memory
    row[COVARIANCE] += elapsed * WANDER_A_DAY**2
    row[COVARIANCE + 8] += 1 - memory**2


@kernel(inline="always")
def _observe(row: Floats, event: int, value: float, degrees: float) -> None:
    """The value is level plus noise. The noise's size is unknown too, so surprises follow Student's t."""
    surprise = value - row[MEAN] - row[MEAN + 2]
    jump_variance = max(JUMP**2, surprise**2)  # a jump can have any size, so its size favours no event
    if event == STEP:
        row[COVARIANCE] += jump_variance
    links = (
        row[COVARIANCE] + row[COVARIANCE + 2],
        row[COVARIANCE + 3] + row[COVARIANCE + 5],
        row[COVARIANCE + 6] + row[COVARIANCE + 8],
    )
    variance = links[0] + links[2] + (jump_variance if event == ODD else 0.0)
    squares = row[SQUARES] + surprise**2 / variance
    row[LOG_WEIGHT] -= 0.5 * (np.log(variance * squares) + degrees * np.log(squares / row[SQUARES]))
    row[SQUARES] = squares
    for line in range(3):
        row[MEAN + line] += links[line] * surprise / variance
        for column in range(3):
            row[COVARIANCE + 3 * line + column] -= links[line] * links[column] / variance
