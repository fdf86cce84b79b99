"""Takes a channel's samples through the cleaners that its rate and settings call for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.blanking.blanker import REVIEW_S, PulseBlanker
from betabus.methods.artifacts.blanking.trailing_box import TrailingBox
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, HEARTBEAT, MAINS, REPLACED, STIMULATION, SampleBlock
from betabus.methods.artifacts.ecg.remover import EcgRemover
from betabus.methods.artifacts.signal_faults import FaultDetector
from betabus.methods.artifacts.stimulation.cleaner import PeriodicCleaner
from betabus.methods.artifacts.stimulation.detection import MOST_HARMONICS
from betabus.methods.dsp.ring_buffer import RingBuffer
from betabus.methods.spectral.stimulation_info import StimulationInfo
from betabus.schemas import Removed
from betabus.schemas.cleaning import MIN_PULSE_FS_HZ

MAX_WAITING_CHANGES = 256
TAIL_HARMONICS = 48  # what the pulses leave once they are cut out is smooth


@dataclass
class Cleaner:
    """Pulses first, then periodic artifacts, then the heartbeat. Each leaves the samples alone until it finds its own.

    Pieces come out lazily, cut wherever a cleaner changes its mind. So the state at the moment that a piece comes
    out does not depend on the chunks.
    """

    source: ChannelSource
    pulses: PulseBlanker | None
    periodic: PeriodicCleaner
    heartbeat: EcgRemover
    faults: FaultDetector
    changes: list[tuple[int, tuple[float, ...]]] = field(default_factory=list)  # index and nominal rates

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        settings, fs = source.recording.settings.cleaning, source.fs
        method = "auto" if settings.unfit_for(fs) else settings.method
        pulses = None
        if method in ("auto", "box", "dbscan") and fs >= MIN_PULSE_FS_HZ:
            pulses = PulseBlanker(
                TrailingBox.for_rate(fs),
                RingBuffer(round(REVIEW_S * fs)),
                "dbscan" if method == "dbscan" else "box",
                settings.seed if settings.fill == "noise" else None,
                settings.box_voltage,
                settings.box_velocity,
            )
        periodic = PeriodicCleaner.for_rate(fs, method in ("auto", "periodic"), settings.mains and method != "none")
        heartbeat = EcgRemover.for_rate(fs, settings.heartbeat and method != "none")
        cleaner = cls(source, pulses, periodic, heartbeat, FaultDetector(fs))
        if rates_hz := tuple(filter(None, (source.recording.stim_hz, settings.second_stim_hz))):
            cleaner.announce(source.start_s, rates_hz)
        return cleaner

    @property
    def stimulation(self) -> StimulationInfo:
        periodic = self.periodic
        seen_hz = periodic.stim_hz or self._pulse_hz()
        return StimulationInfo(
            rates_hz=seen_hz or periodic.nominal_hz,
            recorded_fs=self.source.fs,
            removed_lines=periodic.removed_lines,
            is_seen=bool(seen_hz),
            alternative_hz=periodic.alternative_hz,
            mains_hz=periodic.mains_hz,
        )

    def removed(self, flags: int, replaced_share: float) -> Removed | None:
        """For a window whose samples have these flags between them."""
        heart = self.heartbeat.heart if flags & HEARTBEAT else None
        delay = self.heartbeat.delay + (self.pulses.delay if self.pulses else 0)
        removed = Removed(
            methods=[],
            stim_hz=[round(each, 3) for each in self.periodic.stim_hz or self._pulse_hz()],
            alternative_hz=[round(each, 3) for each in self.periodic.alternative_hz],
            mains_hz=self.periodic.mains_hz and round(self.periodic.mains_hz, 3),
            heart_bpm=round(60 / heart.interval_s, 1) if heart else None,
            replaced_share=replaced_share,
            delay_s=delay / self.source.fs,
        )
        if self.pulses and flags & REPLACED:
            removed.methods.append(self.pulses.method)
        if flags & STIMULATION:
            removed.methods.append("periodic")
        if flags & MAINS:
            removed.methods.append("mains")
        if flags & HEARTBEAT:
            removed.methods.append("heartbeat")
        return removed if removed.methods else None

    def announce(self, time_s: float, rates_hz: tuple[float, ...]) -> None:
        """A change that is already past takes effect at the next sample."""
        index = max(math.ceil((time_s - self.source.start_s) * self.source.fs - 0.01), 0)
        self.changes = sorted((dict(self.changes) | {index: rates_hz}).items())[:MAX_WAITING_CHANGES]

    def push(self, index: int, samples: Floats) -> Iterable[SampleBlock]:
        """Finite samples. Call `flush` first if they do not follow the last ones."""
        if index + len(samples) <= self.idle_until(index) and self.periodic.accept_if_quiet(samples):
            return (self.pass_through(index, samples),)
        block = SampleBlock(index, samples, samples)
        return self._after_pulses(self.pulses.push(block)) if self.pulses else self._clean(block)

    def idle_until(self, index: int) -> int:
        """Return how far there is nothing to remove or to review, as long as `periodic` admits the samples."""
        if self.pulses or self.changes or self.periodic.canceller or self.heartbeat.heart:
            return 0
        return min(self.periodic.idle_until(index), self.heartbeat.idle_until(index))

    def pass_through(self, index: int, admitted: Floats) -> SampleBlock:
        block = SampleBlock(index, admitted, admitted)
        self.periodic.given.write(index, admitted)
        self.heartbeat.remember(block)
        return self.faults.mark(block)

    def flush(self) -> Iterator[SampleBlock]:
        if self.pulses:
            yield from self._after_pulses(self.pulses.flush())
        yield from map(self.faults.mark, self.heartbeat.flush())

    def _after_pulses(self, pieces: Iterator[SampleBlock]) -> Iterator[SampleBlock]:
        for block in pieces:
            if block.flags is not None and block.flags[0] & FOUND_LATE:
                self.periodic.restart(block.index)
            self.periodic.most_harmonics = MOST_HARMONICS if block.flags is None else TAIL_HARMONICS
            self.periodic.blanked_hz = self._pulse_hz()
            yield from self._clean(block)

    def _clean(self, block: SampleBlock) -> Iterator[SampleBlock]:
        while self.changes and self.changes[0][0] < block.index + len(block.samples):
            if (before := self.changes[0][0] - block.index) > 0:
                yield from self._clean(block.part(0, before))
                block = block.part(before)
            self.periodic.announce(block.index, self.changes.pop(0)[1])
        for steady in self.periodic.push(block):
            for beatless in self.heartbeat.push(steady):
                yield self.faults.mark(beatless)

    def _pulse_hz(self) -> tuple[float, ...]:
        return (self.source.fs / self.pulses.period,) if self.pulses and self.pulses.period else ()
