"""Measure the spectrum of a window of cleaned signal, leaving out the samples that the cleaner flagged as faulty.

The flags and what is left in the signal decide the spectrum's verdict. The limits are assumptions, except where a
comment gives a measurement.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import (
    CLIPPING,
    FAINT_HEARTBEAT,
    FLAT,
    FOUND_LATE,
    HEARTBEAT,
    HEARTBEAT_LEFT,
    MOVEMENT,
    REMOVED,
    REPLACED,
    SETTLING,
    STIMULATION,
    Flags,
    combined_flags,
)
from betabus.methods.artifacts.spikiness import kurtosis_of_changes, qrs_kurtosis
from betabus.methods.spectral.beta_peak import BETA_BAND_HZ
from betabus.methods.spectral.entrained_gamma import HalfRatePeak, measure_entrained_gamma
from betabus.methods.spectral.stimulation_info import StimulationInfo
from betabus.methods.spectral.summary import SpectrumSummary, summarise_spectrum
from betabus.methods.spectral.welch import Psd, welch

FAULT_NAMES = {
    SETTLING: "settling",
    CLIPPING: "clipping",
    FLAT: "flat",
    MOVEMENT: "movement",
    HEARTBEAT_LEFT: "heartbeat",
}
# A flag history is tidied for each spectrum. These bound it when spectra are far apart; their values matter little.
MOST_PIECES = 500
LONGEST_LIVE_PIECE = 100
LEAST_USABLE_SHARE = 0.3  # of the window's segments
SPIKY_KURTOSIS = 10.0  # a Gaussian signal has 3
BEATS_LEFT_KURTOSIS = 5.0  # the real streams have 2.7 to 3.7 once every beat is out
MOST_REPLACED_SHARE = 0.5  # of the samples
DWARFING_RATIO = 10.0  # of beta power with a heartbeat to that without: beats differ too much to subtract more


class SpectrumMeasurement(NamedTuple):
    """A `SpectrumMeasurement` is one window's spectrum, with everything that is read from it."""

    psd: Psd
    summary: SpectrumSummary
    raw_psd: Psd | None  # of the same samples before cleaning, if it changed any
    replaced_share: float
    gamma: HalfRatePeak | None


@dataclass
class FlagHistory:
    """A `FlagHistory` keeps the flags and raw values of the latest blocks that have flags. Clean ones cost nothing."""

    indices: list[int] = field(default_factory=list)  # of each piece's first sample
    flags: list[Flags] = field(default_factory=list)
    raw: list[Floats] = field(default_factory=list)

    def add(self, index: int, flags: Flags, raw: Floats, needed_from: int) -> None:
        """Keep a block's flags and raw values. Those before index `needed_from` may be dropped."""
        if len(self.indices) >= MOST_PIECES or len(flags) > LONGEST_LIVE_PIECE:
            self._tidy(needed_from)
        self.indices.append(index)
        self.flags.append(flags.copy())
        self.raw.append(raw.copy())

    def for_window(self, end: int, samples: Floats) -> tuple[Flags | None, Floats | None]:
        """Return the flags of the cleaned samples before index `end` if any, and the raw ones if any was changed."""
        start = end - len(samples)
        self._tidy(start)
        if not self.indices:
            return None, None
        flags = np.zeros(len(samples), np.uint16)
        raw = samples.copy()
        for index, piece_flags, piece_raw in zip(self.indices, self.flags, self.raw, strict=True):
            count = min(len(piece_flags), end - index)
            if count > 0:
                flags[index - start : index - start + count] = piece_flags[:count]
                raw[index - start : index - start + count] = piece_raw[:count]
        combined = combined_flags(flags)
        if not combined:
            return None, None
        if not combined & REMOVED:
            return flags, None
        return flags, np.where(flags > 0, raw, samples)

    def _tidy(self, start: int) -> None:
        """Drop the samples before index `start`, and join the pieces that adjoin."""
        if not self.indices:
            return
        indices = self.indices
        flags = self.flags
        raw = self.raw
        stops = [index + len(piece) for index, piece in zip(indices, flags, strict=True)]
        breaks = [number for number in range(1, len(indices)) if indices[number] != stops[number - 1]]
        self.indices = []
        self.flags = []
        self.raw = []
        for first, stop in pairwise([0, *breaks, len(indices)]):
            if stops[stop - 1] > start:
                dropped = max(start - indices[first], 0)
                self.indices.append(indices[first] + dropped)
                self.flags.append(np.concatenate(flags[first:stop])[dropped:])
                self.raw.append(np.concatenate(raw[first:stop])[dropped:])


def measure_cleaned_spectrum(
    samples: Floats, fs: float, stimulation: StimulationInfo, flags: Flags | None = None, raw: Floats | None = None
) -> SpectrumMeasurement | None:
    """Measure a window in which NaN marks a missing sample. Return None if it has no whole second.

    If too little can be trusted, all samples are used, and the verdict is poor.
    """
    psd = welch(samples, fs)
    if psd is None:
        return None
    if flags is None:
        gamma = measure_entrained_gamma(psd, stimulation, samples=samples, raw=samples, fs=fs)
        summary = summarise_spectrum(psd, stimulation, rhythm_hz=_rhythm_hz(gamma))
        return SpectrumMeasurement(psd, summary, None, 0.0, gamma)

    flags = _with_late_finds_flagged(flags)
    combined = combined_flags(flags)
    cautions = [name for bit, name in FAULT_NAMES.items() if combined & bit]
    faults: list[str] = []
    if cautions:
        trusted = np.where(flags & sum(FAULT_NAMES), np.nan, samples)
        trusted_psd = welch(trusted, fs)
        if trusted_psd and trusted_psd.segments >= LEAST_USABLE_SHARE * psd.segments:
            samples = trusted
            psd = trusted_psd
        else:
            faults += cautions
    used = ~np.isnan(samples)
    used_flags = flags[used]
    replaced_share = float(np.mean(used_flags & REPLACED)) / REPLACED if combined & REPLACED else 0.0
    has_artifact = combined & (STIMULATION | REPLACED | FAINT_HEARTBEAT)
    if replaced_share > MOST_REPLACED_SHARE or (has_artifact and _is_spiky(samples, fs)):
        faults.append("residual")
    raw_psd = None if raw is None else welch(np.where(used, raw, np.nan), fs)
    has_ecg_left = combined & HEARTBEAT and _has_ecg_left(samples, fs, psd, raw_psd)
    if has_ecg_left or combined_flags(used_flags) & FAINT_HEARTBEAT:
        cautions.append("heartbeat")
    gamma = measure_entrained_gamma(psd, stimulation, samples=samples, raw=samples if raw is None else raw, fs=fs)
    summary = summarise_spectrum(psd, stimulation, cautions, faults, rhythm_hz=_rhythm_hz(gamma))
    return SpectrumMeasurement(psd, summary, raw_psd, replaced_share, gamma)


def _rhythm_hz(gamma: HalfRatePeak | None) -> float | None:
    """Return the frequency of a line that was kept on purpose, and so says nothing against the cleaning."""
    return gamma.frequency_hz if gamma and "harmonic" not in gamma.doubts else None


def _with_late_finds_flagged(flags: Flags) -> Flags:
    """Return the flags with `SETTLING` on all samples before an artifact was found, since they still hold it."""
    if not combined_flags(flags) & FOUND_LATE:
        return flags
    last_find = np.flatnonzero(flags & FOUND_LATE)[-1]
    flags = flags.copy()
    flags[:last_find] |= SETTLING
    return flags


def _has_ecg_left(samples: Floats, fs: float, psd: Psd, raw_psd: Psd | None) -> bool:
    """Tell whether the ECG was too large to subtract accurately, or ectopic or missed beats remain."""
    if raw_psd and _beta_sum(raw_psd) > DWARFING_RATIO * _beta_sum(psd):
        return True
    return qrs_kurtosis(samples, fs) > BEATS_LEFT_KURTOSIS


def _beta_sum(psd: Psd) -> float:
    in_band = (psd.frequencies_hz >= BETA_BAND_HZ[0]) & (psd.frequencies_hz <= BETA_BAND_HZ[1])
    return float(psd.density[in_band].sum())


def _is_spiky(samples: Floats, fs: float) -> bool:
    """Tell whether edges of pulses or heartbeats are left. They spread over many frequencies, and make no line."""
    return max(kurtosis_of_changes(samples, 1), qrs_kurtosis(samples, fs)) > SPIKY_KURTOSIS
