"""Learn the shape of a periodic artifact by least mean squares (LMS), for use inside compiled kernels.

The state is a pair of amplitudes for each harmonic k. At the phase φ, with the error e and the harmonic's step μ:

    value = Σ a cos kφ + b sin kφ,    a = a + μ e cos kφ,    b = b + μ e sin kφ

That makes a notch at each harmonic, whose width is set by its step. The step grows while a line is left standing over
the noise, and shrinks while the notch shows. The constants were set by trial, unless a comment derives them.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform
from betabus.methods.artifacts.stimulation.proof import RHYTHMS_BELOW_HZ
from betabus.methods.kernels import kernel

# A shape has a column for each harmonic, and these rows.
COS, SIN = range(2)  # a and b
STEP, TRACKING_STEP, LEAST_STEP, MOST_STEP = range(2, 6)  # μ, the value that it falls to, and that value's limits
PULL_COS, PULL_SIN = range(6, 8)  # the sums of e cos kφ and e sin kφ since the steps were adapted
MEAN_COS, MEAN_SIN = range(8, 10)  # the running means of those sums
NOISE = 10  # the noise's power at the harmonic, when it was fitted
ERROR_COS, ERROR_SIN = range(11, 13)  # the same sums since the last update
ORDER = 13  # k
ROWS = 14

ADAPT_S = 0.25  # between two adaptations of the steps
SMOOTHING = 0.3  # the gain of the running means, which so cover about a second
# The excess is the power left at a harmonic, over what noise would leave. Each unit of it above the tolerated one adds
# STEP_GAIN to the step's logarithm. With its cap, a step grows by no more than 2.6 times at once.
TOLERATED_EXCESS = 1.1
MOST_EXCESS = 25.0
STEP_GAIN = 0.04
MEMORY_S = 100.0  # of a harmonic that stays as it is
# Shares of a harmonic's amplitude in a second. The second is for one that was seen to move while it was fitted.
FIRST_WANDER = 0.003
RESTLESS_WANDER = 0.01
MOST_WANDER = 0.1
WIDEST_NOTCH_HZ = 3.0
RHYTHMS_FROM_HZ = 2.0
WIDEST_RHYTHM_NOTCH_HZ = 0.03  # among the brain's rhythms, a wide notch would take beta away
MOST_STEPS = 0.2  # of all harmonics together, which is far below the sum of 2 at which LMS diverges


def new_shape(waveform: Waveform, fs: float, fitted_samples: int, columns: int) -> Floats:
    """Return the shape of a fitted waveform, with `columns` columns, of which those beyond its harmonics are idle."""
    at_hz = waveform.apparent_hz(fs)
    count = len(waveform.amplitudes)
    on_rhythms = (at_hz > RHYTHMS_FROM_HZ) & (at_hz < RHYTHMS_BELOW_HZ)
    widest = 2 * np.pi * np.where(on_rhythms, WIDEST_RHYTHM_NOTCH_HZ, WIDEST_NOTCH_HZ) / fs
    # Kalman's steady step for a random walk. Only a harmonic that towers over the noise is worth a wide notch.
    step_a_wander = np.abs(waveform.amplitudes) / np.sqrt(fs * waveform.noise)
    least = np.where(waveform.restless, RESTLESS_WANDER, 0.0)
    first = np.maximum(least, MOST_WANDER if waveform.is_near_dc_or_nyquist(fs) else FIRST_WANDER)
    shape = np.zeros((ROWS, columns))
    shape[COS, :count] = waveform.amplitudes.real
    shape[SIN, :count] = -waveform.amplitudes.imag
    shape[ORDER] = np.arange(1, columns + 1)
    shape[STEP, :count] = 2 / fitted_samples
    for row, wander in ((LEAST_STEP, least), (TRACKING_STEP, first), (MOST_STEP, np.full(count, MOST_WANDER))):
        shape[row, :count] = np.clip(wander * step_a_wander, 2 / (fs * MEMORY_S), widest)
    if waveform.held is not None:
        shape[STEP : MOST_STEP + 1, np.flatnonzero(waveform.held)] = 0.0
    shape[NOISE, :count] = waveform.noise
    return shape


@kernel(allocates=False, error_model="numpy", fastmath={"reassoc"}, forceinline=True)
def evaluate_shape(shape: Floats, waves: Floats, count: int, phase: float) -> tuple[float, float]:
    """Return a shape's value and its derivative by phase, and leave the harmonics' cosines and sines in `waves`."""
    cosines = waves[COS]
    sines = waves[SIN]
    cosines[0] = np.cos(phase)
    sines[0] = np.sin(phase)
    done = 1
    while done < count:  # by doubling, and with unsigned indices, so that the compiler can vectorise it
        turn_cos = cosines[done - 1]
        turn_sin = sines[done - 1]
        for k in range(min(done, count - done)):
            cos = cosines[k]
            sin = sines[k]
            higher = np.uint64(done + k)
            cosines[higher] = cos * turn_cos - sin * turn_sin
            sines[higher] = cos * turn_sin + sin * turn_cos
        done *= 2
    value = derivative = 0.0
    for k in range(count):
        value += shape[COS, k] * cosines[k] + shape[SIN, k] * sines[k]
        derivative += shape[ORDER, k] * (shape[SIN, k] * cosines[k] - shape[COS, k] * sines[k])
    return value, derivative


@kernel(allocates=False, error_model="numpy", forceinline=True)
def accumulate_gradient(shapes: Floats, waves: Floats, row: int, count: int, error: float) -> None:
    """Note an error for the next update, given the cosines and sines that `evaluate_shape` left in `waves`."""
    for k in range(count):
        shapes[row, ERROR_COS, k] += error * waves[row, COS, k]
    for k in range(count):
        shapes[row, ERROR_SIN, k] += error * waves[row, SIN, k]


@kernel(allocates=False, error_model="numpy", fastmath={"reassoc"}, forceinline=True)
def lms_update(shape: Floats, count: int, samples: int, scale: float, share: bool) -> tuple[float, float, float]:
    """Take one step, times `scale`, on the errors noted for so many samples.

    With `share`, what the step would do to the size and the phase is left out, for the caller to do to the whole
    waveform. That way the faint harmonics move with the strong ones. Return that relative growth, that turn in
    radians, and the sum of the steps.
    """
    growth = turn = size_step = phase_step = 0.0
    size_norm = phase_norm = 1e-200
    for k in range(count if share else 0):
        order = shape[ORDER, k]
        step = shape[STEP, k]
        cos = shape[COS, k]
        sin = shape[SIN, k]
        growth += step * (cos * shape[ERROR_COS, k] + sin * shape[ERROR_SIN, k])
        turn += step * order * (sin * shape[ERROR_COS, k] - cos * shape[ERROR_SIN, k])
        weight = step * (cos * cos + sin * sin)
        size_norm += weight
        phase_norm += weight * order * order
        size_step += weight * step
        phase_step += weight * step * order * order
    growth /= size_norm
    turn /= phase_norm

    # Each loop writes to few rows, so that the compiler can vectorise it.
    for k in range(count):
        step = shape[STEP, k] * scale
        harmonic_turn = shape[ORDER, k] * turn
        cos = shape[COS, k]
        sin = shape[SIN, k]
        shape[COS, k] = cos + step * (shape[ERROR_COS, k] - growth * cos - harmonic_turn * sin)
        shape[SIN, k] = sin + step * (shape[ERROR_SIN, k] - growth * sin + harmonic_turn * cos)
    for k in range(count):
        shape[PULL_COS, k] += shape[ERROR_COS, k]
        shape[PULL_SIN, k] += shape[ERROR_SIN, k]
        shape[ERROR_COS, k] = shape[ERROR_SIN, k] = 0.0
    steps = 0.0
    for k in range(count):
        # It falls as 2/n, which makes the estimate the mean of all n samples.
        fallen = shape[STEP, k] * (1 - samples * shape[STEP, k] * scale / 2)
        shape[STEP, k] = max(fallen, shape[TRACKING_STEP, k])
        steps += shape[STEP, k]
    return growth * scale * size_step / size_norm, turn * scale * phase_step / phase_norm, steps


@kernel(allocates=False, error_model="numpy")
def sum_batched_steps(shape: Floats, count: int, turn: float, batch: int) -> float:
    """Sum the steps as slow waves feel them. `turn` is the fundamental's, in radians a sample.

    Updates in batches come late, which weights each harmonic's step by Fejér's kernel.
    """
    half_sample_turn = np.exp(0.5j * turn)
    half_batch_turn = np.exp(0.5j * turn * batch)
    half_sample = half_batch = 1.0 + 0.0j
    total = 0.0
    for k in range(count):
        half_sample *= half_sample_turn
        half_batch *= half_batch_turn
        total += shape[STEP, k] * half_batch.imag**2 / (batch * half_sample.imag**2 + 1e-200)
    return total


@kernel(allocates=False, error_model="numpy")
def adapt_steps(shape: Floats, count: int, fs: float) -> None:
    """Widen the notches that leave a line, and narrow the others. Call this every ADAPT_S."""
    total = 0.0
    for k in range(count):
        shape[MEAN_COS, k] += SMOOTHING * (shape[PULL_COS, k] - shape[MEAN_COS, k])
        shape[MEAN_SIN, k] += SMOOTHING * (shape[PULL_SIN, k] - shape[MEAN_SIN, k])
        by_chance = shape[NOISE, k] * ADAPT_S * fs * SMOOTHING / (2 - SMOOTHING)
        excess = (shape[MEAN_COS, k] ** 2 + shape[MEAN_SIN, k] ** 2) / by_chance
        step = shape[TRACKING_STEP, k] * np.exp(STEP_GAIN * (min(excess, MOST_EXCESS) - TOLERATED_EXCESS))
        shape[TRACKING_STEP, k] = min(max(step, shape[LEAST_STEP, k]), shape[MOST_STEP, k])
        shape[PULL_COS, k] = shape[PULL_SIN, k] = 0.0
        total += shape[TRACKING_STEP, k]
    for k in range(count):
        shape[TRACKING_STEP, k] *= min(MOST_STEPS / total, 1.0)
