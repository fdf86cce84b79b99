"""Run the periodic canceller's compiled loop over a chunk. `PeriodicCanceller` owns the arrays.

For each sample, the error is what the artifacts leave of it:

    error = sample - Σ size × (shape(phase) + offset)

The error trains the shapes (`harmonic_shape`). Its change since the last sample corrects the sizes and the phases
(`kalman_filter`). The constants were set by trial. The steps that run for every sample say `forceinline`, which saves
a tenth of the time.
"""

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.artifacts.stimulation import harmonic_shape, kalman_filter, spikes
from betabus.methods.artifacts.stimulation.harmonic_shape import ADAPT_S
from betabus.methods.artifacts.stimulation.kalman_filter import LEVEL, NEW_WEIGHT, PROCESS_NOISE, SLOPE, VARIANCE
from betabus.methods.kernels import kernel

UPDATES_HZ = 1000  # at higher sampling rates, several samples make one update
BLOCK_S = 0.05  # the Kalman filters adapt, and jumps are looked for, once a block
OUTLIER_SIGMAS = 4.0  # errors are clipped here; Gaussian noise goes further once in 16,000 samples
POWER_MEMORY_S = 4  # of the errors' variance; their mean has a second
CHANGE_POWER_MEMORY_S = 2
MOST_CHANGE_POWER_RATIO = 4  # one loud block counts as no more than this times the usual
RAMP_DECAY_PER_S = 4  # in a gap, the size's slope dies away, since a ramp does not go on for ever
LEAST_JUMP = 0.03  # of the fitted size, to be reported
JUMP_POWER_RATIO = 9  # and the block's changes must be three times as large as usual

TRACKERS = 2  # of each artifact
SIZE, PHASE = range(TRACKERS)
# The slots of the errors' statistics.
BASELINE, POWER, CHANGE_POWER = range(3)  # their mean, their variance, and the variance of their changes
LAST_ERROR = 3
BLOCK_ENERGY = 4  # the sum of the squared changes in the block under way
STARTED = 5  # 1 if the last error was that of the sample before, and 0 at the start or after a gap
WAITING = 6  # samples since the last update
UPDATES = 7  # their count so far
STEPS = 8  # the sum of the LMS steps of all harmonics


def new_error_statistics(baseline: float, power: float, change_power: float) -> Floats:
    """Return the statistics of errors with this mean, variance, and variance of the change from sample to sample."""
    return np.pad([baseline, power, change_power], (0, STEPS - CHANGE_POWER))


@kernel(allocates=False, error_model="numpy")
def cancel(
    samples: Floats, fs: float, harmonics: Ints, shapes: Floats, trackers: Floats, offsets: Floats,
    last_sensitivities: Floats, errors: Floats, gate: Floats, waves: Floats, sensitivities: Floats,
    cleaned: Floats, jumps: Ints,
) -> int:  # fmt: skip
    """Fill `cleaned`, note in `jumps` the positions at which an artifact's size jumped, and return their count.

    `waves` (artifact × cosine and sine × harmonic) and `sensitivities` (artifact × tracker) are scratch space.
    """
    batch = max(int(fs / UPDATES_HZ), 1)
    excess = _excess_gain(harmonics, shapes, trackers, errors, batch, fs)
    jump_count = 0
    for position in range(len(samples)):
        error = cleaned[position] = samples[position]
        if np.isnan(error):
            advance_over_gap(trackers, errors, 1 / fs)
            continue
        for row in range(len(shapes)):
            size = trackers[row, SIZE, LEVEL]
            phase = trackers[row, PHASE, LEVEL] + trackers[row, PHASE, SLOPE] * errors[WAITING] / fs
            value, derivative = harmonic_shape.evaluate_shape(shapes[row], waves[row], harmonics[row], phase)
            sensitivities[row, SIZE] = value
            sensitivities[row, PHASE] = size * derivative
            error -= size * (value + offsets[row])

        centred = error - errors[BASELINE]
        bounded = _clip_error(centred, errors[POWER])
        errors[BASELINE] += centred / fs
        errors[POWER] += (bounded**2 - errors[POWER]) / (POWER_MEMORY_S * fs) + 1e-200
        if len(gate) and spikes.update_gate(gate, centred, fs):
            cleaned[position] = error
        else:
            cleaned[position] = error - centred * excess
            for row in range(len(shapes)):
                size = trackers[row, SIZE, LEVEL]
                shape_error = bounded * size / max(size**2, 1.0)
                harmonic_shape.accumulate_gradient(shapes, waves, row, harmonics[row], shape_error)

        _note_change(trackers, sensitivities, last_sensitivities, errors, error)
        errors[WAITING] += 1
        if errors[WAITING] == batch:
            _learn_shapes(harmonics, shapes, trackers, errors, batch, fs)
            if _track(trackers, sensitivities, errors, batch, fs):
                jumps[jump_count] = position
                jump_count += 1
            excess = _excess_gain(harmonics, shapes, trackers, errors, batch, fs)
    return jump_count


@kernel(allocates=False, error_model="numpy", forceinline=True)
def _note_change(trackers: Floats, now: Floats, last: Floats, errors: Floats, error: float) -> None:
    """Give the trackers the error's change since the last sample, so that slow waves and offsets do not shake them.

    `now` and `last` are each tracker's sensitivity at the two samples.
    """
    change = (error - errors[LAST_ERROR]) * errors[STARTED]
    variance = errors[CHANGE_POWER]
    for row in range(len(trackers)):
        for kind in range(TRACKERS):
            variance += (now[row, kind] - last[row, kind]) ** 2 * trackers[row, kind, VARIANCE]
    bounded_change = _clip_error(change, variance)
    for row in range(len(trackers)):
        for kind in range(TRACKERS):
            sensitivity = (now[row, kind] - last[row, kind]) * errors[STARTED]
            last[row, kind] = now[row, kind]
            kalman_filter.accumulate_innovation(trackers[row, kind], sensitivity, change, bounded_change)
    errors[LAST_ERROR] = error
    errors[STARTED] = 1.0
    errors[BLOCK_ENERGY] += change**2


@kernel(allocates=False, error_model="numpy")
def advance_over_gap(trackers: Floats, errors: Floats, seconds: float) -> None:
    """Move the sizes and phases on over missing samples."""
    for row in range(len(trackers)):
        trackers[row, SIZE, SLOPE] *= np.exp(-RAMP_DECAY_PER_S * seconds)
        kalman_filter.kalman_predict(trackers[row, SIZE], seconds)
        kalman_filter.kalman_predict(trackers[row, PHASE], seconds)
    errors[STARTED] = 0.0


@kernel(allocates=False, error_model="numpy", forceinline=True)
def _clip_error(error: float, variance: float) -> float:
    limit = OUTLIER_SIGMAS * variance**0.5
    return float(min(max(error, -limit), limit))


@kernel(allocates=False, error_model="numpy", forceinline=True)
def _excess_gain(harmonics: Ints, shapes: Floats, trackers: Floats, errors: Floats, batch: int, fs: float) -> float:
    """Return the share by which least mean squares amplifies the rhythms, which lie between its notches.

    That is half the sum of its steps, and more or less if they are taken in batches.
    """
    steps = errors[STEPS]
    if batch > 1 and steps:
        steps = 0.0
        for row in range(len(shapes)):
            turn = trackers[row, PHASE, SLOPE] / fs
            weighted = harmonic_shape.sum_batched_steps(shapes[row], harmonics[row], turn, batch)
            steps += weighted * min(trackers[row, SIZE, LEVEL] ** 2, 1.0)
    return float(steps / (2 * (1 + errors[STEPS])))


@kernel(allocates=False, error_model="numpy", forceinline=True)
def _learn_shapes(harmonics: Ints, shapes: Floats, trackers: Floats, errors: Floats, batch: int, fs: float) -> None:
    """Take an LMS step for each artifact, and pass its change of size and phase on to the Kalman filters."""
    scale = 1 / (1 + errors[STEPS])
    errors[STEPS] = 0.0
    errors[WAITING] = 0.0
    errors[UPDATES] += 1
    for row in range(len(shapes)):
        size = trackers[row, SIZE, LEVEL]
        is_tracked = trackers[row, SIZE, PROCESS_NOISE] > 0
        grown, turned, steps = harmonic_shape.lms_update(shapes[row], harmonics[row], batch, scale, is_tracked)
        trackers[row, SIZE, LEVEL] += size * grown
        trackers[row, PHASE, LEVEL] += turned
        errors[STEPS] += steps * min(size**2, 1.0)
        if int(errors[UPDATES]) % round(ADAPT_S * fs / batch) == 0:
            harmonic_shape.adapt_steps(shapes[row], harmonics[row], fs)
            trackers[row, PHASE, LEVEL] %= 2 * np.pi


@kernel(allocates=False, error_model="numpy", forceinline=True)
def _track(trackers: Floats, sensitivities: Floats, errors: Floats, batch: int, fs: float) -> bool:
    """Step the Kalman filters, and return whether a block ends here in which an artifact's size jumped."""
    variance = errors[CHANGE_POWER]
    for row in range(len(trackers)):
        for kind in range(TRACKERS):
            variance += trackers[row, kind, NEW_WEIGHT] * trackers[row, kind, VARIANCE]
    for row in range(len(trackers)):
        for kind in range(TRACKERS):
            errors[LAST_ERROR] -= sensitivities[row, kind] * kalman_filter.kalman_update(trackers[row, kind], variance)
            kalman_filter.kalman_predict(trackers[row, kind], batch / fs)
    block = int(np.ceil(BLOCK_S * fs / batch))
    if int(errors[UPDATES]) % block:
        return False

    power = errors[BLOCK_ENERGY] / (block * batch)
    jumped = False
    for row in range(len(trackers)):
        for kind in range(TRACKERS):
            jump = kalman_filter.adapt_process_noise(trackers[row, kind], errors[CHANGE_POWER], errors[BLOCK_ENERGY])
            jumped |= kind == SIZE and abs(jump) > LEAST_JUMP and power > JUMP_POWER_RATIO * errors[CHANGE_POWER]
    bounded_power = min(power, MOST_CHANGE_POWER_RATIO * errors[CHANGE_POWER])
    errors[CHANGE_POWER] += BLOCK_S / CHANGE_POWER_MEMORY_S * (bounded_power - errors[CHANGE_POWER]) + 1e-200
    errors[BLOCK_ENERGY] = 0.0
    return jumped
