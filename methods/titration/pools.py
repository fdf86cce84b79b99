"""Gather the holds of several streams by their stimulation amplitude."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.spectral.welch import Psd
from betabus.methods.titration.holds import MIN_HOLD_S, SETTLE_S, Hold, find_holds
from betabus.methods.titration.intervals import Estimate, estimate_mean
from betabus.methods.titration.spectrogram import HOP_S, spectrogram

DEVICE_MEMORY_S = 6.5  # a Percept reports the mean of three seconds, and repeats it for as long

Band = tuple[float, float]


@dataclass(frozen=True)
class Stream:
    """A `Stream` is one channel's cleaned signal, with the values that the stimulator reported beside it."""

    samples: Floats  # NaN where one is missing or not to be trusted
    times_s: Floats  # of the stimulator's values, from the first sample
    stim_ma: Floats
    device_power: Floats


@dataclass(frozen=True)
class Pool:
    """A `Pool` is the holds at one amplitude, each with its stream's index, and the spectra of their whole segments."""

    holds: list[tuple[int, Hold]]
    frequencies_hz: Floats
    density: Floats  # segments × frequencies

    @property
    def duration_s(self) -> float:
        return len(self.density) * HOP_S

    def psd(self) -> Psd:
        return Psd(self.frequencies_hz, self.density.mean(axis=0), len(self.density))

    def band_power(self, band_hz: Band) -> Estimate | None:
        """Estimate the mean power in a band, or return None if the spectra end below it or are too few."""
        if band_hz[1] > self.frequencies_hz[-1]:
            return None
        in_band = (self.frequencies_hz >= band_hz[0]) & (self.frequencies_hz <= band_hz[1])
        powers = self.density[:, in_band].sum(axis=1) * self.frequencies_hz[1]
        return estimate_mean(powers, self.duration_s)

    def envelope(self, envelopes: list[Floats], fs: float) -> Floats:
        """Join the holds' parts of the streams' envelopes, with a gap between them."""
        parts = [np.append(_during(hold, envelopes[number], fs), np.nan) for number, hold in self.holds]
        return np.concatenate(parts)

    def device_power(self, streams: Sequence[Stream], fs: float) -> Estimate | None:
        """Average the device's values that are wholly of this amplitude, and of signal that can be trusted."""
        parts = []
        held_s = 0.0
        for number, hold in self.holds:
            stream = streams[number]
            first_s = hold.start_s - SETTLE_S + DEVICE_MEMORY_S
            rows = np.flatnonzero((stream.times_s >= first_s) & (stream.times_s <= hold.end_s))
            faults_s = np.flatnonzero(np.isnan(stream.samples)) / fs
            times_s = stream.times_s[rows]
            # A value is sound if no sample is missing in the time that the device averaged for it.
            is_sound = faults_s.searchsorted(times_s - DEVICE_MEMORY_S) == faults_s.searchsorted(times_s)
            parts.append(stream.device_power[rows[is_sound]])
            held_s += (hold.end_s - first_s) * is_sound.sum() / max(len(rows), 1)
        values = np.concatenate(parts)
        if held_s < MIN_HOLD_S:
            return None
        return estimate_mean(values[np.isfinite(values)], held_s)


def pool_by_amplitude(streams: Sequence[Stream], fs: float) -> dict[float, Pool]:
    """Gather the holds of all streams, the lowest amplitude first."""
    holds: dict[float, list[tuple[int, Hold]]] = defaultdict(list)
    for number, stream in enumerate(streams):
        for hold in find_holds(stream.times_s, stream.stim_ma):
            holds[hold.amplitude_ma].append((number, hold))
    pools = {}
    for amplitude_ma, pooled in sorted(holds.items()):
        spectra = [spectrogram(_during(hold, streams[number].samples, fs), fs) for number, hold in pooled]
        density = np.concatenate([part.density for part in spectra])
        pools[amplitude_ma] = Pool(pooled, spectra[0].frequencies_hz, density[np.isfinite(density[:, 0])])
    return pools


def _during(hold: Hold, values: Floats, fs: float) -> Floats:
    first = max(round(hold.start_s * fs), 0)
    stop = max(round(hold.end_s * fs), 0)
    return values[first:stop]
