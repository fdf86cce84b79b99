"""Take a channel's samples through the cleaners that its sampling rate and settings call for.

    samples ─▶ pulses ─▶ periodic ─▶ heartbeat ─▶ faults ─▶ blocks with flags

- `pulses` blanks single stimulation pulses. It exists only at sampling rates that resolve them.
- `periodic` cancels the harmonics of stimulation and of the mains, with no delay.
- `heartbeat` subtracts the ECG. While there is one, its output is 350 ms late.
- `faults` changes no sample, and flags clipping, flat lines and movement.

Each cleaner leaves the samples alone until a review of its recent history finds its own artifact.

A cleaner takes a `SampleBlock` and yields blocks, which it cuts wherever its state changes. All are generators, so a
block passes through the whole chain and is used by the caller before any cleaner goes on. The state that the caller
sees beside a block therefore does not depend on how the input was chunked.

While no cleaner has anything to do, `idle_until` says for how long, and `pass_through` is a short cut past them.
While they only subtract what they know, `steady_until` says for how long, and the module `steady` has the short cut.
"""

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

MAX_WAITING_CHANGES = 256  # bounds the state; the earliest are kept
TAIL_HARMONICS = 48  # what the pulses leave once they are cut out is smooth, so it needs fewer harmonics
RATE_DECIMALS = 3


@dataclass
class Cleaner:
    """A `Cleaner` holds one channel's chain of cleaners, and the announced changes of stimulation still to come."""

    source: ChannelSource
    pulses: PulseBlanker | None
    periodic: PeriodicCleaner
    heartbeat: EcgRemover
    faults: FaultDetector
    changes: list[tuple[int, tuple[float, ...]]] = field(default_factory=list)  # index and nominal rates

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        """Return the cleaner for a channel. A method that does not suit its sampling rate gives way to `auto`."""
        settings = source.recording.settings.cleaning
        fs = source.fs
        method = "auto" if settings.unfit_for(fs) else settings.method
        is_on = method != "none"
        pulses = None
        if method in ("auto", "box", "dbscan") and fs >= MIN_PULSE_FS_HZ:
            pulses = PulseBlanker(
                box=TrailingBox.for_rate(fs),
                history=RingBuffer(round(REVIEW_S * fs)),
                method="dbscan" if method == "dbscan" else "box",
                noise_seed=settings.seed if settings.fill == "noise" else None,
                voltage=settings.box_voltage,
                velocity=settings.box_velocity,
            )
        periodic = PeriodicCleaner.for_rate(
            fs, seek_stimulation=method in ("auto", "periodic"), seek_mains=is_on and settings.mains
        )
        heartbeat = EcgRemover.for_rate(fs, remove=is_on and settings.heartbeat)
        cleaner = cls(source, pulses, periodic, heartbeat, FaultDetector(fs))
        nominal_hz = tuple(rate_hz for rate_hz in (source.recording.stim_hz, settings.second_stim_hz) if rate_hz)
        if nominal_hz:
            cleaner.announce(source.start_s, nominal_hz)
        return cleaner

    @property
    def stimulation(self) -> StimulationInfo:
        """Return what is known of the stimulation: the rates seen in the signal, or else the nominal ones."""
        periodic = self.periodic
        seen_hz = self._seen_hz()
        return StimulationInfo(
            rates_hz=seen_hz or periodic.nominal_hz,
            recorded_fs=self.source.fs,
            removed_lines=periodic.removed_lines,
            is_seen=bool(seen_hz),
            alternative_hz=periodic.alternative_hz,
            mains_hz=periodic.mains_hz,
        )

    def removed(self, flags: int, replaced_share: float) -> Removed | None:
        """Describe what was removed from a window whose samples have these flags between them, if anything was."""
        delay = self.heartbeat.delay
        if self.pulses:
            delay += self.pulses.delay
        removed = Removed(
            methods=[],
            stim_hz=[round(rate_hz, RATE_DECIMALS) for rate_hz in self._seen_hz()],
            alternative_hz=[round(rate_hz, RATE_DECIMALS) for rate_hz in self.periodic.alternative_hz],
            mains_hz=self.periodic.mains_hz and round(self.periodic.mains_hz, RATE_DECIMALS),
            heart_bpm=self._heart_bpm() if flags & HEARTBEAT else None,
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
        if not removed.methods:
            return None
        return removed

    def announce(self, time_s: float, rates_hz: tuple[float, ...]) -> None:
        """Note a change of the nominal rates. One that is already past takes effect at the next sample."""
        rates_by_index = dict(self.changes)
        rates_by_index[max(self.source.index_from(time_s), 0)] = rates_hz
        self.changes = sorted(rates_by_index.items())[:MAX_WAITING_CHANGES]

    def push(self, index: int, samples: Floats) -> Iterable[SampleBlock]:
        """Clean finite samples from `index` on. Call `flush` first if they do not follow the last ones."""
        if index + len(samples) <= self.idle_until(index) and self.periodic.accept_if_quiet(samples):
            return (self.pass_through(index, samples),)
        block = SampleBlock(index, samples, samples)
        if self.pulses:
            return self._clean_blanked(self.pulses.push(block))
        return self._clean(block)

    def idle_until(self, index: int) -> int:
        """Return the index up to which there is nothing to remove or review unless an artifact sets in, or 0."""
        if self.pulses or self.changes or self.periodic.canceller or self.heartbeat.heart:
            return 0
        return min(self.periodic.idle_until(index), self.heartbeat.idle_until(index))

    def steady_until(self, index: int) -> int:
        """Return the index up to which a known ECG is removed and no review is due unless something changes, or 0."""
        if self.pulses or self.changes or not self.heartbeat.heart:
            return 0
        return min(self.periodic.steady_until(index), self.heartbeat.steady_until(index))

    def pass_through(self, index: int, samples: Floats) -> SampleBlock:
        """Only remember idle samples that `periodic.accept_if_quiet` has accepted, and flag their faults."""
        block = SampleBlock(index, samples, samples)
        self.periodic.given.write(index, samples)
        self.heartbeat.remember(block)
        return self.faults.mark(block)

    def flush(self) -> Iterator[SampleBlock]:
        """Yield the samples that the cleaners hold back, as at a gap or the recording's end."""
        if self.pulses:
            yield from self._clean_blanked(self.pulses.flush())
        for block in self.heartbeat.flush():
            yield self.faults.mark(block)

    def _clean_blanked(self, blocks: Iterator[SampleBlock]) -> Iterator[SampleBlock]:
        """Clean the pulse blanker's output, and keep the periodic cleaner told of what the blanker does."""
        for block in blocks:
            self.periodic.most_harmonics = MOST_HARMONICS
            if block.flags is not None:  # pulses are being blanked
                self.periodic.most_harmonics = TAIL_HARMONICS
                if block.flags[0] & FOUND_LATE:
                    self.periodic.restart(block.index)
            self.periodic.blanked_hz = self._pulse_hz()
            yield from self._clean(block)

    def _clean(self, block: SampleBlock) -> Iterator[SampleBlock]:
        """Remove periodic artifacts and the ECG, and flag faults. The block is cut at each announced change."""
        while self.changes and self.changes[0][0] < block.index + len(block.samples):
            change_index, nominal_hz = self.changes[0]
            samples_before = change_index - block.index
            if samples_before > 0:
                yield from self._clean(block.part(0, samples_before))
                block = block.part(samples_before)
            del self.changes[0]
            self.periodic.announce(block.index, nominal_hz)
        for without_periodic in self.periodic.push(block):
            yield from self.remove_ecg(without_periodic)

    def remove_ecg(self, block: SampleBlock) -> Iterator[SampleBlock]:
        """Take a block from the periodic cleaner through the rest of the chain."""
        for without_ecg in self.heartbeat.push(block):
            yield self.faults.mark(without_ecg)

    def _seen_hz(self) -> tuple[float, ...]:
        """Return the stimulation rates that show in the signal."""
        return self.periodic.stim_hz or self._pulse_hz()

    def _pulse_hz(self) -> tuple[float, ...]:
        """Return the rate of the pulses that are being blanked, or no rate."""
        if self.pulses and self.pulses.period:
            return (self.source.fs / self.pulses.period,)
        return ()

    def _heart_bpm(self) -> float | None:
        heart = self.heartbeat.heart
        if heart is None:
            return None
        return round(60 / heart.interval_s, 1)
