"""Gather the cleaned samples of one trial of a search, and measure their beta power."""

import math
from dataclasses import dataclass, field

import numpy as np

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import Flags, SampleBlock
from betabus.methods.artifacts.cleaned_spectrum import measure_cleaned_spectrum
from betabus.methods.spectral.stimulation_info import StimulationInfo
from betabus.schemas import Trial, TrialEnd, TrialStart
from betabus.schemas.search import MAX_TRIAL_S

MIN_PRESENT_SHARE = 0.5  # of a trial's samples; with fewer, it fails for its gap. The value is an assumption.


@dataclass
class TrialWindow:
    """A `TrialWindow` holds a trial's markers and the samples between them, until it can be measured."""

    start: TrialStart
    from_s: float  # after the wash-in
    until_s: float = math.inf
    end: TrialEnd | None = None
    pieces: list[SampleBlock] = field(default_factory=list)
    stimulation: StimulationInfo | None = None

    def span(self, source: ChannelSource) -> tuple[int, int]:
        """Return the first and the stop index of the samples to measure, which last MAX_TRIAL_S at most."""
        first = source.index_from(self.from_s)
        stop = source.index_from(min(self.until_s, self.from_s + MAX_TRIAL_S))
        return first, max(first, stop)

    def add(self, block: SampleBlock, source: ChannelSource, cleaner: Cleaner) -> None:
        """Keep the part of a block that lies in the trial."""
        first, stop = self.span(source)
        inside = block.part(max(first - block.index, 0), max(stop - block.index, 0))
        if len(inside.samples):
            self.pieces.append(SampleBlock(inside.index, inside.samples.copy(), inside.raw.copy(), inside.copy_flags()))
            # A cleaner that runs ahead of its output may already follow the next setting.
            if block.index + len(block.samples) + block.lookahead <= stop:
                self.stimulation = cleaner.stimulation

    def measure(self, source: ChannelSource) -> Trial:
        """Return the trial's result. It has no beta, and a flag that says why, if it cannot be measured."""
        first, stop = self.span(source)
        if stop - first < round(source.fs):
            return self.failure("too-short")
        samples, raw, flags = self._join_pieces(first, stop)
        measurement = measure_cleaned_spectrum(samples, source.fs, self.stimulation or StimulationInfo(), flags, raw)
        if measurement is None or np.isfinite(samples).mean() < MIN_PRESENT_SHARE:
            return self.failure("gap" if self.pieces else "no-signal")
        summary = measurement.summary
        if not summary.normalised_beta:
            return self.failure("flat")
        trial = self.failure("")  # for the fields that say which trial it is
        trial.beta = summary.band_powers["beta"]
        trial.normalised_beta = summary.normalised_beta
        trial.quality = summary.verdict
        trial.flags = tuple(summary.flags)
        trial.time = source.time_of(first)
        trial.duration = (stop - first) / source.fs
        return trial

    def _join_pieces(self, first: int, stop: int) -> tuple[Floats, Floats, Flags]:
        """Return the cleaned samples, the raw ones and the flags between two indices. A missing sample is NaN."""
        samples = np.full(stop - first, np.nan)
        raw = np.full(stop - first, np.nan)
        flags = np.zeros(stop - first, np.uint16)
        for block in self.pieces:
            kept = block.part(0, max(stop - block.index, 0))  # the end may have been marked after its time
            positions = slice(kept.index - first, kept.index - first + len(kept.samples))
            samples[positions] = kept.samples
            raw[positions] = kept.raw
            flags[positions] = kept.copy_flags()
        return samples, raw, flags

    def failure(self, flag: str) -> Trial:
        """Return the result of a trial that could not be measured, for the reason that `flag` names."""
        return Trial(
            patient=self.start.patient,
            search=self.start.search,
            entry=self.start.entry,
            setting=self.start.setting,
            beta=None,
            motor_score=self.end.motor_score if self.end else None,
            quality="poor",
            flags=(flag,),
            channel=self.start.channel,
        )
