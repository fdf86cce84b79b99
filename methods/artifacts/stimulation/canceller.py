"""Subtracts periodic artifacts sample by sample, with no delay, and follows them as they change.

Each artifact is a sum of harmonics. Its size and its phase are tracked for all harmonics together, which is
quick and takes next to nothing from the signal. Its shape is learned harmonic by harmonic, as slowly as will do.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.artifacts.stimulation.canceller_kernel import (
    PHASE,
    SIZE,
    advance_over_gap,
    cancel,
    new_error_statistics,
)
from betabus.methods.artifacts.stimulation.detection import PeriodicArtifact
from betabus.methods.artifacts.stimulation.harmonic_shape import COS, SIN, new_shape
from betabus.methods.artifacts.stimulation.kalman_filter import LEVEL, SLOPE, new_kalman_state
from betabus.methods.artifacts.stimulation.proof import RHYTHMS_BELOW_HZ
from betabus.methods.spectral.entrained_gamma import PEAK_HALF_WIDTH_HZ
from betabus.methods.spectral.lines import apparent_hz, is_beside, is_mains_frequency

LIVE_CHUNK_SAMPLES = 64  # a canceller keeps room for the jumps of a chunk this long, which covers 250 ms at 250 Hz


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
    gate: Floats = field(default_factory=lambda: np.empty(0))  # keeps spikes out of the shapes, unless it is empty

    def __post_init__(self) -> None:
        # The kernel's scratch space, which is no part of a checkpoint.
        self._waves = np.empty((len(self.shapes), 2, self.shapes.shape[2]))
        self._sensitivities = np.empty_like(self.last_sensitivities)
        self._live_jumps = np.empty(LIVE_CHUNK_SAMPLES, np.int64)

    @classmethod
    def from_artifacts(cls, artifacts: Sequence[PeriodicArtifact], samples: Floats, fs: float) -> Self:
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
        change_power = float(np.nanmean(np.diff(residual) ** 2))
        errors = new_error_statistics(mean - offsets[0], spread**2 + least_power, change_power + least_power)
        kinds = [each.is_mains for each in artifacts]
        return cls(fs, kinds, harmonics, shapes, np.array(trackers), offsets, np.zeros((len(kinds), 2)), errors)

    @property
    def rates_hz(self) -> list[float]:
        return [float(each) for each in self.trackers[:, PHASE, SLOPE] / (2 * np.pi)]

    @property
    def stimulation_hz(self) -> list[float]:
        """The rates of the artifacts other than the mains. Each may be an alias."""
        return [rate_hz for rate_hz, is_mains in zip(self.rates_hz, self.is_mains, strict=True) if not is_mains]

    @property
    def mains_hz(self) -> float | None:
        """The frequency of the mains, a harmonic of which may be an artifact of its own."""
        rates_hz = apparent_hz(np.array(self.rates_hz)[self.is_mains], self.fs).tolist()
        return max(rates_hz, key=is_mains_frequency, default=None)

    @property
    def sizes(self) -> Floats:
        """Of each artifact, as a share of what it was when it was fitted."""
        return self.trackers[:, SIZE, LEVEL]

    def lines_among_rhythms(self, halves_hz: Floats) -> list[tuple[float, float]]:
        """List the frequency and power of each harmonic that shows below gamma or beside half a stimulation rate."""
        at_hz = apparent_hz(np.outer(self.rates_hz, np.arange(1, self.shapes.shape[2] + 1)), self.fs)
        powers = (self.shapes[:, COS] ** 2 + self.shapes[:, SIN] ** 2) * self.sizes[:, np.newaxis] ** 2 / 2
        at_half_rate = is_beside(at_hz.ravel(), halves_hz, PEAK_HALF_WIDTH_HZ).reshape(at_hz.shape)
        shown = ((at_hz < RHYTHMS_BELOW_HZ) | at_half_rate) & (powers > 0)
        return list(zip(at_hz[shown].tolist(), powers[shown].tolist(), strict=True))

    def push(self, samples: Floats) -> tuple[Floats, list[int]]:
        """Return the cleaned samples, and the positions at which an artifact was seen to have jumped. NaNs pass."""
        cleaned = np.empty(len(samples))
        jumps = self._live_jumps if len(samples) <= LIVE_CHUNK_SAMPLES else np.empty(len(samples), np.int64)
        jump_count = cancel(
            samples, self.fs, self.harmonics, self.shapes, self.trackers, self.offsets, self.last_sensitivities,
            self.errors, self.gate, self._waves, self._sensitivities, cleaned, jumps,
        )  # fmt: skip
        return cleaned, jumps[:jump_count].tolist() if jump_count else []

    def skip(self, count: int) -> None:
        advance_over_gap(self.trackers, self.errors, count / self.fs)

    def subset(self, rows: list[int]) -> Self | None:
        if not rows:
            return None
        arrays = (self.harmonics[rows], self.shapes[rows], self.trackers[rows], self.offsets[rows])
        kinds = [self.is_mains[row] for row in rows]
        return type(self)(self.fs, kinds, *arrays, self.last_sensitivities[rows], self.errors, self.gate)


def _trackers(artifact: PeriodicArtifact, fs: float, fitted_s: float) -> list[Floats]:
    turns = 2 * np.pi * artifact.waveform.rate_hz
    if artifact.waveform.is_near_dc_or_nyquist(fs):
        # The trackers would run wild, so they stand still and the notches do the following.
        return [new_kalman_state(1.0, 0.0, 0.0, 0.0, 0.0), new_kalman_state(0.0, turns, 0.0, 0.0, 0.0)]
    variance = min(1 / artifact.waveform.ratios.sum(), 0.1)
    return [
        new_kalman_state(1.0, 0.0, variance, variance / fitted_s**2, 1e-5),
        new_kalman_state(0.0, turns, variance, variance / fitted_s**2, 1e-3 if artifact.is_mains else 1e-5),
    ]
