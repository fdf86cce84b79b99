"""Calibrates a channel, then publishes its envelope and bursts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.signal.calibration import Band, Calibrator
from betabus.agents.signal.source import Source
from betabus.methods.arrays import Floats
from betabus.methods.bursts import BurstDetector, BurstSpan
from betabus.methods.sliding_window import SlidingWindow, Window
from betabus.schemas import Burst, Envelope, Message

ENVELOPE_HZ = 50  # the band is 6 Hz wide, so this loses nothing


@dataclass
class Tracker:
    """A calibrated channel."""

    band: Band
    detector: BurstDetector
    stride: int
    blocks: SlidingWindow


@dataclass
class BurstStage:
    source: Source
    calibrator: Calibrator = field(default_factory=Calibrator)
    tracker: Tracker | None = None

    @property
    def band(self) -> Band | None:
        if (given_hz := self.source.recording.settings.bursts.beta_hz) is not None:
            return Band(given_hz, 0)
        return self.tracker.band if self.tracker else None

    def push(self, index: int, samples: Floats, models: Models, lookahead: int = 0) -> Iterator[Message]:
        """`lookahead`: how many later samples the stages ahead of this one used to make each of these."""
        while self.tracker is None and len(samples):
            wanted = self.calibrator.wanted(self.source)
            self.calibrator.add(index, samples[:wanted])
            if len(samples) >= wanted:
                yield self._calibrate()
            index, samples = index + wanted, samples[wanted:]
        if self.tracker and len(samples):
            detection = self.tracker.detector.push(index, samples)
            if len(detection.envelope):
                blocks = self.tracker.blocks.push(detection.envelope_index, detection.envelope)
                yield from self._envelopes(self.tracker, blocks)
            yield from self._bursts(self.tracker, detection.bursts, truncated=False)

    def interrupt(self, models: Models) -> Iterator[Message]:
        self.calibrator.interrupted = True
        if self.tracker:
            yield from self._bursts(self.tracker, self.tracker.detector.interrupt(), truncated=True)

    def finish(self, models: Models) -> Iterator[Message]:
        yield from self.interrupt(models)
        if self.tracker:
            yield from self._envelopes(self.tracker, self.tracker.blocks.unfinished())
        elif self.calibrator.collected or not self.calibrator.position:
            seconds = self.calibrator.collected / self.source.fs
            yield self.calibrator.failure(self.source, f"the recording ended after {seconds:.1f} s of signal")

    def _calibrate(self) -> Message:
        verdict, detector = self.calibrator.conclude(self.source)
        position = self.calibrator.position
        self.calibrator = Calibrator(position=position)  # after a failure, the next stretch is tried
        if detector and verdict.beta_hz:
            stride = round(self.source.fs / ENVELOPE_HZ)
            blocks = SlidingWindow(length=stride * ENVELOPE_HZ, step=stride * ENVELOPE_HZ)
            self.tracker = Tracker(Band(verdict.beta_hz, position), detector, stride, blocks)
        return verdict

    def _envelopes(self, tracker: Tracker, blocks: list[Window]) -> Iterator[Envelope]:
        for block in blocks:
            yield Envelope(
                **self.source.labels,
                time=self.source.time_of(block.end - len(block.samples)),
                fs=self.source.fs / tracker.stride,
                samples=block.samples[:: tracker.stride].astype("<f4").tobytes(),
                threshold=tracker.detector.threshold,
            )

    def _bursts(self, tracker: Tracker, spans: list[BurstSpan], truncated: bool) -> Iterator[Burst]:
        for span in spans:
            duration_s = (span.end - span.onset) / self.source.fs
            if duration_s >= self.source.recording.settings.bursts.min_duration_s:
                yield Burst(
                    **self.source.labels,
                    onset=self.source.time_of(span.onset),
                    duration=duration_s,
                    beta_hz=tracker.band.beta_hz,
                    peak_amplitude=span.peak_amplitude,
                    truncated=truncated,
                )
