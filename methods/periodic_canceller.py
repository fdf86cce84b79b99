"""Subtracts periodic artifacts sample by sample, with no delay, and follows them as they change.

Each artifact is a sum of harmonics. Its size and its phase are tracked for all harmonics together, which is
quick and takes next to nothing from the signal. Its shape is learned harmonic by harmonic, as slowly as will do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from betabus.methods.arrays import Floats, Ints
from betabus.methods.harmonic_shape import ADAPT_S, COS, SIN, adapt_steps, evaluate, fill_waves, learn, new_shape
from betabus.methods.level_tracker import (
    LEVEL,
    RESTLESSNESS,
    SLOPE,
    VARIANCE,
    advance,
    close_block,
    correct,
    new_tracker,
)
from betabus.methods.periodic_search import Artifact
from betabus.methods.spectral_lines import apparent_hz

BLOCK_S = 0.05
OUTLIER_SIGMAS = 4.0

SIZE, PHASE = range(2)  # an artifact's trackers
BASELINE, POWER, CHANGE_POWER, LAST_ERROR, BLOCK_ENERGY, BLOCK_SAMPLES, STARTED, SAMPLES = range(8)


@dataclass
class PeriodicCanceller:
    fs: float
    is_mains: list[bool]
    harmonics: Ints  # by artifact
    shapes: Floats  # artifact × row × harmonic
    trackers: Floats  # artifact × tracker × column
    offsets: Floats  # each artifact's mean
    last_sensitivities: Floats  # artifact × tracker
    errors: Floats

    @classmethod
    def of(cls, artifacts: Sequence[Artifact], samples: Floats, fs: float) -> Self:
        """Ready for the first of the samples that the artifacts were fitted to."""
        harmonics = np.array([len(each.waveform.amplitudes) for each in artifacts])
        shapes = np.array([new_shape(each.waveform, fs, len(samples), harmonics.max()) for each in artifacts])
        trackers = [_trackers(each, fs, len(samples) / fs) for each in artifacts]
        residual = samples - sum(each.waveform.samples(len(samples), fs) for each in artifacts)
        mean, spread = float(np.nanmean(residual)), float(np.nanstd(residual))
        offsets = np.zeros(len(artifacts))
        # One-sided pulses have a mean. A mean that is larger than they are is the amplifier's, and stays.
        if not artifacts[0].is_mains and 0.25 * spread < abs(mean) < np.abs(artifacts[0].waveform.amplitudes).sum():
            offsets[0] = mean
        least_power = 1e-14 * float(np.nanvar(samples))
        errors = np.zeros(8)
        errors[:3] = mean - offsets[0], spread**2 + least_power, np.nanmean(np.diff(residual) ** 2) + least_power
        kinds = [each.is_mains for each in artifacts]
        return cls(fs, kinds, harmonics, shapes, np.array(trackers), offsets, np.zeros((len(kinds), 2)), errors)

    @property
    def rates_hz(self) -> list[float]:
        return [float(each) for each in self.trackers[:, PHASE, SLOPE] / (2 * np.pi)]

    @property
    def sizes(self) -> Floats:
        """Of each artifact, as a share of what it was when it was fitted."""
        return self.trackers[:, SIZE, LEVEL]

    def lines_below(self, top_hz: float) -> list[tuple[float, float]]:
        """The frequency and power of each harmonic that shows below `top_hz`."""
        at_hz = apparent_hz(np.outer(self.rates_hz, np.arange(1, self.shapes.shape[2] + 1)), self.fs)
        powers = (self.shapes[:, COS] ** 2 + self.shapes[:, SIN] ** 2) * self.sizes[:, np.newaxis] ** 2 / 2
        shown = (at_hz < top_hz) & (powers > 0)
        return list(zip(at_hz[shown].tolist(), powers[shown].tolist(), strict=True))

    def push(self, samples: Floats) -> tuple[Floats, Ints]:
        """The cleaned samples, and the positions at which an artifact was seen to have jumped. NaNs pass."""
        cleaned, jumped = _cancel(
            samples,
            self.fs,
            self.harmonics,
            self.shapes,
            self.trackers,
            self.offsets,
            self.last_sensitivities,
            self.errors,
        )
        return cleaned, np.flatnonzero(jumped)

    def skip(self, count: int) -> None:
        _coast(self.trackers, self.errors, count / self.fs)

    def keeping(self, rows: list[int]) -> Self | None:
        if not rows:
            return None
        arrays = (self.harmonics[rows], self.shapes[rows], self.trackers[rows], self.offsets[rows])
        kinds = [self.is_mains[row] for row in rows]
        return type(self)(self.fs, kinds, *arrays, self.last_sensitivities[rows], self.errors)


def _trackers(artifact: Artifact, fs: float, fitted_s: float) -> list[Floats]:
    turns = 2 * np.pi * artifact.waveform.rate_hz
    if artifact.waveform.is_edge_on(fs):
        # The trackers would run wild, so they stand still and the notches do the following.
        return [new_tracker(1.0, 0.0, 0.0, 0.0, 0.0), new_tracker(0.0, turns, 0.0, 0.0, 0.0)]
    doubt = min(1 / artifact.waveform.ratios.sum(), 0.1)
    return [
        new_tracker(1.0, 0.0, doubt, doubt / fitted_s**2, 1e-5),
        new_tracker(0.0, turns, doubt, doubt / fitted_s**2, 1e-3 if artifact.is_mains else 1e-5),
    ]


@njit(cache=True)
def _cancel(
    samples: Floats,
    fs: float,
    harmonics: Ints,
    shapes: Floats,
    trackers: Floats,
    offsets: Floats,
    last_sensitivities: Floats,
    errors: Floats,
) -> tuple[Floats, Ints]:
    cleaned, jumped = np.empty(len(samples)), np.zeros(len(samples), np.int64)
    waves = np.empty((len(shapes), 2, shapes.shape[2]))
    sensitivities = np.empty((len(shapes), 2))
    all_trackers = trackers.reshape(-1, trackers.shape[2])
    now, last = sensitivities.reshape(-1), last_sensitivities.reshape(-1)
    for position, sample in enumerate(samples):
        if np.isnan(sample):
            cleaned[position] = sample
            _coast(trackers, errors, 1 / fs)
            continue
        error, steps = sample, 0.0
        for row, count in enumerate(harmonics):
            fill_waves(waves[row, COS], waves[row, SIN], count, trackers[row, PHASE, LEVEL])
            value, derivative, step = evaluate(shapes[row], waves[row], count)
            size = trackers[row, SIZE, LEVEL]
            sensitivities[row, SIZE], sensitivities[row, PHASE] = value, size * derivative
            error -= size * (value + offsets[row])
            steps += step * min(size**2, 1.0)

        centred = error - errors[BASELINE]
        # Least mean squares amplifies all between its notches by just this factor.
        cleaned[position] = error - centred * steps / (2 * (1 + steps))
        limit = OUTLIER_SIGMAS * np.sqrt(errors[POWER])
        bounded = min(max(centred, -limit), limit)
        errors[SAMPLES] += 1
        errors[BASELINE] += centred / fs
        errors[POWER] += (bounded**2 - errors[POWER]) / (4 * fs) + 1e-200
        for row, count in enumerate(harmonics):
            size = trackers[row, SIZE, LEVEL]
            pull, tracked = bounded * size / max(size**2, 1.0), trackers[row, SIZE, RESTLESSNESS] > 0
            grown, turned = learn(shapes[row], waves[row], count, pull, 1 / (1 + steps), tracked)
            trackers[row, SIZE, LEVEL] += size * grown
            trackers[row, PHASE, LEVEL] += turned
            if errors[SAMPLES] % round(ADAPT_S * fs) == 0:
                adapt_steps(shapes[row], count, fs)
                trackers[row, PHASE, LEVEL] %= 2 * np.pi
        jumped[position] = _track(all_trackers, now, last, errors, error, fs)
    return cleaned, jumped


@njit(cache=True)
def _track(trackers: Floats, now: Floats, last: Floats, errors: Floats, error: float, fs: float) -> bool:
    """Works on changes from sample to sample, so that slow waves and offsets do not shake the trackers."""
    change = error - errors[LAST_ERROR] if errors[STARTED] else 0.0
    variance = errors[CHANGE_POWER]
    for at in range(len(now)):
        variance += (now[at] - last[at]) ** 2 * trackers[at, VARIANCE]
    # An outlier counts as noise until the end of the block has shown it to be a jump.
    variance = max(variance, abs(change) * np.sqrt(variance) / OUTLIER_SIGMAS)
    for at in range(len(now)):
        if errors[STARTED]:
            error -= now[at] * correct(trackers[at], now[at] - last[at], change, variance)
        advance(trackers[at], 1 / fs)
        last[at] = now[at]
    errors[LAST_ERROR], errors[STARTED] = error, 1.0
    errors[BLOCK_ENERGY] += change**2
    errors[BLOCK_SAMPLES] += 1
    if errors[BLOCK_SAMPLES] < BLOCK_S * fs:
        return False

    power, jumped = errors[BLOCK_ENERGY] / errors[BLOCK_SAMPLES], False
    for at in range(len(now)):
        jump = close_block(trackers[at], errors[CHANGE_POWER], errors[BLOCK_ENERGY])
        jumped |= at % 2 == SIZE and abs(jump) > 0.03 and power > 9 * errors[CHANGE_POWER]
    errors[CHANGE_POWER] += BLOCK_S / 2 * (min(power, 4 * errors[CHANGE_POWER]) - errors[CHANGE_POWER]) + 1e-200
    errors[BLOCK_ENERGY] = errors[BLOCK_SAMPLES] = 0.0
    return jumped


@njit(cache=True)
def _coast(trackers: Floats, errors: Floats, seconds: float) -> None:
    for row in range(len(trackers)):
        trackers[row, SIZE, SLOPE] *= np.exp(-seconds)  # a ramp does not go on for ever
        for kind in (SIZE, PHASE):
            advance(trackers[row, kind], seconds)
    errors[STARTED] = 0.0
