"""Publish a channel's running spectrum, with what it says about beta and whether to believe it."""

from dataclasses import dataclass, field
from typing import Self

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.methods.artifacts.cleaned_samples import HEARTBEAT, REMOVED, SampleBlock, combined_flags
from betabus.methods.artifacts.cleaned_spectrum import FlagHistory, SpectrumMeasurement, measure_cleaned_spectrum
from betabus.methods.dsp.sliding_window import SampleWindow, SlidingWindow
from betabus.methods.spectral.high_pass import HighPassDetector, fit_behind_high_pass
from betabus.methods.spectral.summary import SpectrumSummary
from betabus.methods.spectral.welch import Psd
from betabus.schemas import Spectrum
from betabus.schemas.spectra import EntrainedGamma


@dataclass
class SpectrumStage:
    """A `SpectrumStage` gathers a sliding window of cleaned samples with their flags, and measures it."""

    source: ChannelSource
    window: SlidingWindow
    flagged: FlagHistory = field(default_factory=FlagHistory)
    high_pass: HighPassDetector = field(default_factory=HighPassDetector)

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        settings = source.recording.settings.spectra
        return cls(source, SlidingWindow(round(settings.window_s * source.fs), settings.every_s * source.fs))

    def push(self, block: SampleBlock, cleaner: Cleaner) -> list[Spectrum]:
        """Return the spectra of the windows that a block completes."""
        if block.flags is not None:
            self.flagged.add(block.index, block.flags, block.raw, self.window.end - self.window.length)
        windows = self.window.push(block.index, block.samples)
        if not windows:
            return []
        return self._spectra(windows, cleaner)

    def finish(self, cleaner: Cleaner) -> list[Spectrum]:
        """Return the spectrum of the last window, which the recording's end cuts short."""
        return self._spectra(self.window.unfinished(), cleaner)

    def _spectra(self, windows: list[SampleWindow], cleaner: Cleaner) -> list[Spectrum]:
        """Return a spectrum for each window that has a whole second of signal."""
        spectra = []
        for window in windows:
            flags, raw = self.flagged.for_window(window.end, window.samples)
            measurement = measure_cleaned_spectrum(window.samples, self.source.fs, cleaner.stimulation, flags, raw)
            if measurement:
                window_flags = 0 if flags is None else combined_flags(flags)
                spectra.append(self._message(window.end, measurement, window_flags, cleaner))
        return spectra

    def _message(self, end: int, measurement: SpectrumMeasurement, flags: int, cleaner: Cleaner) -> Spectrum:
        """Describe the window before index `end`, whose samples have these flags between them."""
        psd = measurement.psd
        summary = self._allow_for_high_pass(psd, measurement.summary)
        shown = slice(psd.frequencies_hz.searchsorted(self.source.recording.settings.spectra.max_hz, "right"))
        spectrum = Spectrum(
            **self.source.labels,
            time=self.source.time_of(end),
            frequencies=psd.frequencies_hz[shown].tolist(),
            psd=psd.density[shown].tolist(),
            segments=psd.segments,
            unit=self.source.recording.unit,
            band_powers=summary.band_powers,
            normalised_beta=summary.normalised_beta,
            aperiodic_offset=summary.aperiodic_offset,
            aperiodic_exponent=summary.aperiodic_exponent,
            quality=summary.verdict,
            flags=summary.flags,
            aliased_hz=summary.aliased_hz,
        )
        if measurement.gamma:
            spectrum.entrained_gamma = EntrainedGamma(**measurement.gamma._asdict())
        if measurement.raw_psd:
            spectrum.raw_psd = measurement.raw_psd.density[shown].tolist()
        if flags & REMOVED:
            spectrum.removed = cleaner.removed(flags, measurement.replaced_share)
        if flags & HEARTBEAT:
            ecg_density = cleaner.heartbeat.density(psd.frequencies_hz[shown])
            if ecg_density is not None:
                spectrum.ecg_psd = ecg_density.tolist()
        return spectrum

    def _allow_for_high_pass(self, psd: Psd, summary: SpectrumSummary) -> SpectrumSummary:
        """Flag a filter that weakens the bands that are measured, and correct the aperiodic fit for it."""
        recording = self.source.recording
        if summary.verdict != "poor" and "heartbeat" not in summary.flags:
            settings = recording.settings.spectra
            self.high_pass.add(psd, new_share=min(settings.every_s / settings.window_s, 1.0))
        high_pass = self.high_pass.find(recording.high_pass_hz)
        if high_pass is None:
            return summary
        offset, exponent = fit_behind_high_pass(psd, high_pass) or (None, None)
        return summary._replace(
            aperiodic_offset=offset,
            aperiodic_exponent=exponent,
            flags=sorted([*summary.flags, "high-pass"]),
            verdict="poor" if summary.verdict == "poor" else "fair",
        )
