"""Subtract periodic artifacts sample by sample, with no delay, and follow them as they change.

Each artifact is a sum of harmonics. Its size and its phase are tracked for all harmonics together, which is
quick and takes next to nothing from the signal. Its shape is learned harmonic by harmonic, as slowly as will do.
`canceller_kernel` has the equations.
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

# These were set by trial. The process noises are only where the Kalman filters start, since they adapt.
FIRST_PROCESS_NOISE = 1e-5
FIRST_MAINS_PHASE_NOISE = 1e-3  # a grid's frequency wanders more than a stimulator's clock
MOST_FIRST_VARIANCE = 0.1  # of the relative size, and of the phase in radians
LEAST_OFFSET_SIGMAS = 0.25  # a smaller mean is not put down to the pulses
LEAST_POWER_SHARE = 1e-14  # of the signal's variance: a floor for the errors' when a signal has no noise
LIVE_CHUNK_SAMPLES = 64  # a canceller keeps room for the jumps of a chunk this long, which covers 250 ms at 250 Hz


@dataclass
class PeriodicCanceller:
    """A `PeriodicCanceller` holds the state of each artifact that it subtracts, in a row of each array."""

    fs: float
    is_mains: list[bool]
    harmonics: Ints  # by artifact
    shapes: Floats  # artifact × row × harmonic
    trackers: Floats  # artifact × tracker × column
    offsets: Floats  # each artifact's mean
    last_sensitivities: Floats  # artifact × tracker
    errors: Floats  # their statistics
    gate: Floats = field(default_factory=lambda: np.empty(0))  # keeps spikes out of the shapes, unless it is empty

    def __post_init__(self) -> None:
        # The kernel's scratch space, which is no part of a checkpoint.
        self._waves = np.empty((len(self.shapes), 2, self.shapes.shape[2]))
        self._sensitivities = np.empty_like(self.last_sensitivities)
        self._live_jumps = np.empty(LIVE_CHUNK_SAMPLES, np.int64)

    @classmethod
    def from_artifacts(cls, artifacts: Sequence[PeriodicArtifact], samples: Floats, fs: float) -> Self:
        """Return a canceller that is ready for the first of the samples that the artifacts were fitted to."""
        waveforms = [artifact.waveform for artifact in artifacts]
        harmonics = np.array([len(waveform.amplitudes) for waveform in waveforms])
        residual = samples - sum(waveform.samples(len(samples), fs) for waveform in waveforms)
        mean = float(np.nanmean(residual))
        spread = float(np.nanstd(residual))
        offsets = np.zeros(len(artifacts))
        # One-sided pulses have a mean. A mean that is larger than they are is the amplifier's, and stays.
        is_pulses_mean = LEAST_OFFSET_SIGMAS * spread < abs(mean) < np.abs(waveforms[0].amplitudes).sum()
        if is_pulses_mean and not artifacts[0].is_mains:
            offsets[0] = mean
        least_power = LEAST_POWER_SHARE * float(np.nanvar(samples))
        change_power = float(np.nanmean(np.diff(residual) ** 2))
        return cls(
            fs=fs,
            is_mains=[artifact.is_mains for artifact in artifacts],
            harmonics=harmonics,
            shapes=np.array([new_shape(waveform, fs, len(samples), harmonics.max()) for waveform in waveforms]),
            trackers=np.array([_trackers(artifact, fs, len(samples) / fs) for artifact in artifacts]),
            offsets=offsets,
            last_sensitivities=np.zeros((len(artifacts), 2)),
            errors=new_error_statistics(mean - offsets[0], spread**2 + least_power, change_power + least_power),
        )

    @property
    def rates_hz(self) -> list[float]:
        """Return each artifact's rate, which is the slope of its phase."""
        return [float(rate_hz) for rate_hz in self.trackers[:, PHASE, SLOPE] / (2 * np.pi)]

    @property
    def stimulation_hz(self) -> list[float]:
        """Return the rates of the artifacts other than the mains. Each may be an alias."""
        return [rate_hz for rate_hz, is_mains in zip(self.rates_hz, self.is_mains, strict=True) if not is_mains]

    @property
    def mains_hz(self) -> float | None:
        """Return the frequency of the mains, a harmonic of which may be an artifact of its own."""
        rates_hz = apparent_hz(np.array(self.rates_hz)[self.is_mains], self.fs).tolist()
        return max(rates_hz, key=is_mains_frequency, default=None)

    @property
    def sizes(self) -> Floats:
        """Return each artifact's size, as a share of what it was when it was fitted."""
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
        """Move on over this many missing samples."""
        advance_over_gap(self.trackers, self.errors, count / self.fs)

    def subset(self, rows: list[int]) -> Self | None:
        """Return a canceller of only these artifacts, or None if there are none."""
        if not rows:
            return None
        arrays = (self.harmonics[rows], self.shapes[rows], self.trackers[rows], self.offsets[rows])
        kinds = [self.is_mains[row] for row in rows]
        return type(self)(self.fs, kinds, *arrays, self.last_sensitivities[rows], self.errors, self.gate)


def _trackers(artifact: PeriodicArtifact, fs: float, fitted_s: float) -> list[Floats]:
    """Return the Kalman filters of an artifact's size and phase, as uncertain as a fit of `fitted_s` leaves them."""
    radians_per_s = 2 * np.pi * artifact.waveform.rate_hz
    if artifact.waveform.is_near_dc_or_nyquist(fs):
        # The trackers would run wild, so they stand still and the notches do the following.
        return [new_kalman_state(1.0, 0.0, 0.0, 0.0, 0.0), new_kalman_state(0.0, radians_per_s, 0.0, 0.0, 0.0)]
    variance = min(1 / artifact.waveform.ratios.sum(), MOST_FIRST_VARIANCE)
    slope_variance = variance / fitted_s**2
    phase_noise = FIRST_MAINS_PHASE_NOISE if artifact.is_mains else FIRST_PROCESS_NOISE
    return [
        new_kalman_state(1.0, 0.0, variance, slope_variance, FIRST_PROCESS_NOISE),
        new_kalman_state(0.0, radians_per_s, variance, slope_variance, phase_noise),
    ]
