"""Find a channel's beta peak and burst threshold from its first stretch of signal."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats, Floats32
from betabus.methods.bursts.detector import BurstDetector
from betabus.methods.spectral.beta_peak import BetaPeak, find_beta_peak
from betabus.methods.spectral.welch import welch
from betabus.schemas import Calibration

MIN_CALIBRATION_S = 2.0  # the least that the settings allow too
FLAT_SHARE = 1e-3  # an envelope this far below its usual level is taken for a flat line; the value is an assumption


class CalibratedBand(NamedTuple):
    """A `CalibratedBand` gives the middle of a channel's beta band, and from which sample on it was known."""

    beta_hz: float
    known_from: int  # sample index


@dataclass
class SampleRun:
    """A `SampleRun` holds consecutive samples from `index` on, in the pieces that they came in."""

    index: int
    pieces: list[Floats32]

    def samples(self) -> Floats:
        return np.concatenate(self.pieces).astype(np.float64)


@dataclass
class Calibrator:
    """A `Calibrator` collects samples, around any gaps, until there are enough to calibrate on."""

    runs: list[SampleRun] = field(default_factory=list)
    collected: int = 0  # samples
    position: int = 0  # index after the newest sample
    interrupted: bool = True  # the next samples start a new run

    def samples_needed(self, source: ChannelSource) -> int:
        """Return how many more samples complete the calibration. It takes only half of a brief recording."""
        length_s = source.recording.settings.bursts.calibration_s
        if source.recording.duration_s is not None:
            length_s = min(length_s, max(source.recording.duration_s / 2, MIN_CALIBRATION_S))
        return round(length_s * source.fs) - self.collected

    def add(self, index: int, samples: Floats) -> None:
        if self.interrupted:
            self.runs.append(SampleRun(index, []))
            self.interrupted = False
        self.runs[-1].pieces.append(samples.astype(np.float32))
        self.collected += len(samples)
        self.position = index + len(samples)

    def conclude(self, source: ChannelSource) -> tuple[Calibration, BurstDetector | None]:
        """Return the calibration and, if it succeeded, a detector that has already followed the signal up to here."""
        settings = source.recording.settings.bursts
        signals = [run.samples() for run in self.runs]
        with_gaps = np.concatenate([np.append(samples, np.nan) for samples in signals])
        psd = welch(with_gaps, source.fs)
        if psd is None:
            return self.failure(source, "the signal has no whole second without a gap"), None
        peak = find_beta_peak(psd, settings.beta_hz)
        if peak is None:
            return self.failure(source, "the signal is flat"), None

        detector = BurstDetector.for_band(peak.frequency_hz, source.fs, settings.warning_lead_s)
        envelopes = []
        for run, samples in zip(self.runs, signals, strict=True):
            detector.interrupt()
            envelopes.append(detector.push(run.index, samples).envelope)
        threshold = burst_threshold(np.concatenate(envelopes), settings.percentile)
        if threshold is None:
            return self.failure(source, "the signal is flat most of the time"), None
        detector.set_threshold(threshold)

        calibration = self._message(source, _describe(peak, given=settings.beta_hz is not None))
        calibration.beta_hz = peak.frequency_hz
        calibration.threshold = threshold
        calibration.clear_peak = peak.clear
        calibration.peak_db = round(peak.height_db, 1)
        return calibration, detector

    def failure(self, source: ChannelSource, cause: str) -> Calibration:
        return self._message(source, f"Not calibrated, so no bursts: {cause}.")

    def _message(self, source: ChannelSource, text: str) -> Calibration:
        return Calibration(
            **source.labels,
            time=source.time_of(self.position),
            duration=self.collected / source.fs,
            unit=source.recording.unit,
            text=text,
        )


def burst_threshold(envelope: Floats | Floats32, percentile: float) -> float | None:
    """Return a percentile of the envelope, or None for a signal that is flat most of the time."""
    if not len(envelope):
        return None
    threshold = float(np.percentile(envelope, percentile))
    if threshold > FLAT_SHARE * envelope.mean():
        return threshold
    return None


def _describe(peak: BetaPeak, given: bool) -> str:
    frequency = f"{peak.frequency_hz:g} Hz"
    if given and peak.clear:
        return f"Beta band set to {frequency}."
    if given:
        return f"Beta band set to {frequency}, where the spectrum has no clear peak."
    if peak.clear:
        return f"Beta peak at {frequency}, {peak.height_db:.1f} dB above the background."
    return f"No clear beta peak in 13–30 Hz. Bursts use the highest point, {frequency}, and may be only noise."
