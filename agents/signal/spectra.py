"""Publishes a channel's running spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from betabus.agents.signal.source import Source
from betabus.methods.arrays import Floats
from betabus.methods.sliding_window import SlidingWindow, Window
from betabus.methods.welch import welch
from betabus.schemas import Spectrum


@dataclass
class SpectrumStage:
    source: Source
    window: SlidingWindow

    @classmethod
    def open(cls, source: Source) -> Self:
        settings = source.recording.settings.spectra
        return cls(source, SlidingWindow(round(settings.window_s * source.fs), settings.every_s * source.fs))

    def push(self, index: int, samples: Floats) -> Iterator[Spectrum]:
        return self._spectra(self.window.push(index, samples))

    def finish(self) -> Iterator[Spectrum]:
        return self._spectra(self.window.unfinished())

    def _spectra(self, windows: list[Window]) -> Iterator[Spectrum]:
        for window in windows:
            psd = welch(window.samples, self.source.fs)
            if psd is None:
                continue
            shown = psd.frequencies_hz <= self.source.recording.settings.spectra.max_hz
            yield Spectrum(
                **self.source.labels,
                time=self.source.time_of(window.end),
                frequencies=psd.frequencies_hz[shown].tolist(),
                psd=psd.density[shown].tolist(),
                segments=psd.segments,
                unit=self.source.recording.unit,
            )
