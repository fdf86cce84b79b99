"""Takes a channel's samples through the cleaners that its rate and settings call for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

from betabus.agents.signal.source import Source
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.blanking.blanker import REVIEW_S, PulseBlanker
from betabus.methods.artifacts.blanking.trailing_box import TrailingBox
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, HEARTBEAT, MAINS, REPLACED, STIMULATION, Piece
from betabus.methods.artifacts.ecg.remover import HeartbeatRemover
from betabus.methods.artifacts.signal_faults import FaultWatch
from betabus.methods.artifacts.stimulation.cleaner import PeriodicCleaner
from betabus.methods.artifacts.stimulation.detection import MOST_HARMONICS
from betabus.methods.dsp.ring_buffer import RecentSamples
from betabus.methods.spectral.summary import Stimulation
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

    source: Source
    pulses: PulseBlanker | None
    periodic: PeriodicCleaner
    heartbeat: HeartbeatRemover
    faults: FaultWatch
    changes: list[tuple[int, tuple[float, ...]]] = field(default_factory=list)  # index and nominal rates

    @classmethod
    def open(cls, source: Source) -> Self:
        settings, fs = source.recording.settings.cleaning, source.fs
        method = "auto" if settings.unfit_for(fs) else settings.method
        pulses = None
        if method in ("auto", "box", "dbscan") and fs >= MIN_PULSE_FS_HZ:
            pulses = PulseBlanker(
                TrailingBox.for_rate(fs),
                RecentSamples(round(REVIEW_S * fs)),
                "dbscan" if method == "dbscan" else "box",
                settings.seed if settings.fill == "noise" else None,
                settings.box_voltage,
                settings.box_velocity,
            )
        periodic = PeriodicCleaner.for_rate(fs, method in ("auto", "periodic"), settings.mains and method != "none")
        heartbeat = HeartbeatRemover.for_rate(fs, settings.heartbeat and method != "none")
        cleaner = cls(source, pulses, periodic, heartbeat, FaultWatch(fs))
        if rates_hz := tuple(filter(None, (source.recording.stim_hz, settings.second_stim_hz))):
            cleaner.announce(source.start_s, rates_hz)
        return cleaner

    @property
    def stimulation(self) -> Stimulation:
        periodic = self.periodic
        rates_hz = periodic.stim_hz or self._pulse_hz() or periodic.nominal_hz
        return Stimulation(rates_hz, self.source.fs, periodic.removed_lines)

    def removed(self, flags: int, replaced_share: float) -> Removed | None:
        """For a window whose samples have these flags between them."""
        heart = self.heartbeat.heart if flags & HEARTBEAT else None
        delay = self.heartbeat.delay + (self.pulses.delay if self.pulses else 0)
        removed = Removed(
            methods=[],
            stim_hz=[round(each, 3) for each in self.periodic.stim_hz or self._pulse_hz()],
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

    def push(self, index: int, samples: Floats) -> Iterable[Piece]:
        """Finite samples. Call `flush` first if they do not follow the last ones."""
        if index + len(samples) <= self.idle_until(index) and self.periodic.admits(samples):
            return (self.let_pass(index, samples),)
        piece = Piece(index, samples, samples)
        return self._after_pulses(self.pulses.push(piece)) if self.pulses else self._clean(piece)

    def idle_until(self, index: int) -> int:
        """How far there is nothing to remove or to review, as long as `periodic` admits the samples."""
        if self.pulses or self.changes:
            return 0
        return min(self.periodic.idle_until(index), self.heartbeat.idle_until(index))

    def let_pass(self, index: int, admitted: Floats) -> Piece:
        piece = Piece(index, admitted, admitted)
        self.periodic.given.write(index, admitted)
        self.heartbeat.remember(piece)
        return self.faults.mark(piece)

    def flush(self) -> Iterator[Piece]:
        if self.pulses:
            yield from self._after_pulses(self.pulses.flush())
        yield from map(self.faults.mark, self.heartbeat.flush())

    def _after_pulses(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            if piece.flags is not None and piece.flags[0] & FOUND_LATE:
                self.periodic.restart(piece.index)
            self.periodic.most_harmonics = MOST_HARMONICS if piece.flags is None else TAIL_HARMONICS
            yield from self._clean(piece)

    def _clean(self, piece: Piece) -> Iterator[Piece]:
        while self.changes and self.changes[0][0] < piece.index + len(piece.samples):
            if (before := self.changes[0][0] - piece.index) > 0:
                yield from self._clean(piece.part(0, before))
                piece = piece.part(before)
            self.periodic.announce(piece.index, self.changes.pop(0)[1])
        for steady in self.periodic.push(piece):
            for beatless in self.heartbeat.push(steady):
                yield self.faults.mark(beatless)

    def _pulse_hz(self) -> tuple[float, ...]:
        return (self.source.fs / self.pulses.period,) if self.pulses and self.pulses.period else ()
