"""Publishes a channel's running spectrum, with what it says about beta and whether to believe it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.methods.artifacts.cleaned_samples import HEARTBEAT, REMOVED, SampleBlock
from betabus.methods.artifacts.cleaned_spectrum import FlagHistory, measure_cleaned_spectrum
from betabus.methods.dsp.sliding_window import SampleWindow, SlidingWindow
from betabus.methods.spectral.high_pass import HighPassDetector, fit_behind_high_pass
from betabus.methods.spectral.summary import SpectrumSummary
from betabus.methods.spectral.welch import Psd
from betabus.schemas import Spectrum
from betabus.schemas.spectra import EntrainedGamma


@dataclass
class SpectrumStage:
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
        return list(self._spectra(windows, cleaner)) if windows else []

    def finish(self, cleaner: Cleaner) -> Iterator[Spectrum]:
        return self._spectra(self.window.unfinished(), cleaner)

    def _spectra(self, windows: list[SampleWindow], cleaner: Cleaner) -> Iterator[Spectrum]:
        for window in windows:
            flags, raw = self.flagged.for_window(window.end, window.samples)
            found = measure_cleaned_spectrum(window.samples, self.source.fs, cleaner.stimulation, flags, raw)
            if found is None:
                continue
            psd = found.psd
            summary = self._allow_for_high_pass(psd, found.summary)
            all_flags = 0 if flags is None else int(np.bitwise_or.reduce(flags))
            shown = slice(psd.frequencies_hz.searchsorted(self.source.recording.settings.spectra.max_hz, "right"))
            ecg_density = cleaner.heartbeat.density(psd.frequencies_hz[shown]) if all_flags & HEARTBEAT else None
            yield Spectrum(
                **self.source.labels,
                time=self.source.time_of(window.end),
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
                entrained_gamma=EntrainedGamma(**found.gamma._asdict()) if found.gamma else None,
                removed=cleaner.removed(all_flags, found.replaced_share) if all_flags & REMOVED else None,
                raw_psd=found.raw_psd.density[shown].tolist() if found.raw_psd else None,
                ecg_psd=None if ecg_density is None else ecg_density.tolist(),
            )

    def _allow_for_high_pass(self, psd: Psd, summary: SpectrumSummary) -> SpectrumSummary:
        """Flag a filter that weakens the bands that are measured, and correct the aperiodic fit for it."""
        recording = self.source.recording
        if summary.verdict != "poor" and "heartbeat" not in summary.flags:
            settings = recording.settings.spectra
            self.high_pass.add(psd, new_share=min(settings.every_s / settings.window_s, 1.0))
        high_pass = self.high_pass.find(recording.high_pass_hz)
        if high_pass is None:
            return summary
        fit = fit_behind_high_pass(psd, high_pass)
        return summary._replace(
            aperiodic_offset=fit.offset if fit else None,
            aperiodic_exponent=fit.exponent if fit else None,
            flags=sorted([*summary.flags, "high-pass"]),
            verdict="poor" if summary.verdict == "poor" else "fair",
        )
