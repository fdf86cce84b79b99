"""Calibrate a channel, and then publish its envelope, its bursts and the warnings of them."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.burst_quality import PERIOD_S
from betabus.agents.signal.burst_warnings import WarningStage
from betabus.agents.signal.calibration import FLAT_SHARE, CalibratedBand, Calibrator, burst_threshold
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats, Floats32
from betabus.methods.artifacts.cleaned_samples import SampleBlock
from betabus.methods.bursts.detector import NOTHING_NEW, BurstDetector, BurstSpan
from betabus.methods.dsp.sliding_window import SampleWindow, SlidingWindow
from betabus.schemas import Burst, Envelope, Message
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.schemas.lfp import WIRE_FLOAT

ENVELOPE_HZ = 50  # the band is 6 Hz wide, so this loses nothing
RECENT_HZ = 5  # for the running percentile: closer values are hardly independent
MIN_RECENT_S = 60  # of envelope before the running percentile is used, as long as the default calibration


@dataclass
class BurstTracker:
    """A `BurstTracker` holds the state of a channel that has been calibrated."""

    band: CalibratedBand
    detector: BurstDetector
    stride: int  # samples for each published value of the envelope
    blocks: SlidingWindow  # gathers the envelope a second at a time
    warner: WarningStage = field(default_factory=WarningStage)
    position: int = 0  # index after the newest sample
    recent_envelope: Floats32 = field(default_factory=lambda: np.empty(0, np.float32))
    period_end: int = 0  # index at which the warnings are next scored

    def __post_init__(self) -> None:
        self.detector.upgrade(self.band.beta_hz)


@dataclass
class BurstStage:
    """A `BurstStage` gives a channel's samples to the calibrator until that succeeds, and to the tracker after it."""

    source: ChannelSource
    calibrator: Calibrator = field(default_factory=Calibrator)
    tracker: BurstTracker | None = None
    requested_model: str | None = None  # until the next sample after calibration

    @property
    def band(self) -> CalibratedBand | None:
        """Return the beta band: the one in the settings, or else the one that calibration found, if it has."""
        if self._given_band:
            return self._given_band
        return self.tracker.band if self.tracker else None

    @functools.cached_property
    def _given_band(self) -> CalibratedBand | None:
        given_hz = self.source.recording.settings.bursts.beta_hz
        return None if given_hz is None else CalibratedBand(given_hz, 0)

    def request(self, digest: str | None) -> None:
        """Ask for a trained burst model, or for the ring-down with None. It takes over at the next tracked sample."""
        self.requested_model = digest or RING_DOWN_MODEL

    def push(
        self, index: int, samples: Floats, models: Models, lookahead: int = 0, provisional: Floats | None = None
    ) -> Iterable[Message]:
        """Follow cleaned samples. `lookahead` and `provisional` are those of their `SampleBlock`."""
        tracker = self.tracker
        length = len(samples)
        if tracker is None or not length or index + length >= tracker.period_end or self.requested_model:
            return self._push_in_parts(SampleBlock(index, samples, samples, None, lookahead, provisional), models)
        return self._track(tracker, index, samples, models, lookahead=lookahead, provisional=provisional)

    def _push_in_parts(self, block: SampleBlock, models: Models) -> Iterator[Message]:
        """Cut a block where the calibration and each scoring period end, so that neither depends on the chunks."""
        while self.tracker is None and len(block.samples):
            wanted = self.calibrator.samples_needed(self.source)
            self.calibrator.add(block.index, block.samples[:wanted])
            if len(block.samples) >= wanted:
                yield self._calibrate()
            block = block.part(wanted)
        tracker = self.tracker
        period = round(PERIOD_S * self.source.fs)
        while tracker and len(block.samples):
            if self.requested_model:
                yield self._switch_model(tracker, block.index, self.requested_model, models)
            wanted = period - block.index % period
            tracker.period_end = block.index + wanted
            part = block.part(0, wanted)
            yield from self._track(
                tracker, part.index, part.samples, models, lookahead=part.lookahead, provisional=part.provisional
            )
            if len(part.samples) < wanted:
                break
            yield self._close_period(tracker)
            tracker.period_end += period
            block = block.part(wanted)

    def interrupt(self, models: Models) -> Iterator[Message]:
        """Note a gap, and yield the burst that it cuts short, if there is one."""
        self.calibrator.interrupted = True
        if self.tracker:
            self.tracker.warner.interrupt(self.tracker.detector)
            yield from self._bursts(self.tracker, self.tracker.detector.interrupt(), truncated=True)

    def finish(self, models: Models) -> Iterator[Message]:
        """Yield what is left at the recording's end, or say why it was never calibrated."""
        yield from self.interrupt(models)
        if self.tracker:
            for window in self.tracker.blocks.unfinished():
                yield self._envelope(self.tracker, window)
            if self.tracker.warner.board.period.samples:
                yield self._close_period(self.tracker)
        elif self.calibrator.collected or not self.calibrator.position:
            seconds = self.calibrator.collected / self.source.fs
            yield self.calibrator.failure(self.source, f"the recording ended after {seconds:.1f} s of signal")

    def _switch_model(self, tracker: BurstTracker, index: int, model: str, models: Models) -> Message:
        self.requested_model = None
        tracker.warner.settle(tracker.detector)
        return tracker.warner.switch(self.source, index, model, tracker.band.beta_hz, models)

    def _calibrate(self) -> Message:
        """Conclude the calibration, and start tracking if it succeeded. Otherwise the next stretch is tried."""
        calibration, detector = self.calibrator.conclude(self.source)
        position = self.calibrator.position
        self.calibrator = Calibrator(position=position)
        if detector and calibration.beta_hz:
            stride = round(self.source.fs / ENVELOPE_HZ)
            blocks = SlidingWindow(length=stride * ENVELOPE_HZ, step=stride * ENVELOPE_HZ)
            self.tracker = BurstTracker(CalibratedBand(calibration.beta_hz, position), detector, stride, blocks)
        return calibration

    def _track(
        self,
        tracker: BurstTracker,
        index: int,
        samples: Floats,
        models: Models,
        *,
        lookahead: int,
        provisional: Floats | None,
    ) -> list[Message]:
        """Follow samples that lie within one scoring period. This runs for every live chunk, so it takes no block."""
        warner = tracker.warner
        with_traces = warner.trained is not None
        detection = tracker.detector.push(index, samples, with_traces, tracker.blocks, provisional)
        count = len(samples)
        tracker.position = index + count
        warner.board.period.samples += count
        outputs: list[Message] = []
        if detection is NOTHING_NEW and not with_traces:
            return outputs
        if detection.warnings or with_traces:
            held = 0 if provisional is None else max(len(provisional) - count, 0)
            outputs += warner.push(self.source, index + held, detection, models, lookahead - held)
        if len(detection.envelope):
            for window in tracker.blocks.push(detection.envelope_index, detection.envelope):
                outputs.append(self._envelope(tracker, window))
        if detection.bursts:
            outputs += self._bursts(tracker, detection.bursts, truncated=False)
        return outputs

    def _close_period(self, tracker: BurstTracker) -> Message:
        """Renew a running threshold, and return the warnings' scores."""
        detector = tracker.detector
        warner = tracker.warner
        if len(tracker.recent_envelope) >= MIN_RECENT_S * RECENT_HZ:
            percentile = self.source.recording.settings.bursts.percentile
            detector.threshold = burst_threshold(tracker.recent_envelope, percentile) or detector.threshold
        warner.settle(detector)
        return warner.board.close_period(self.source, tracker.position, warner.model, detector.threshold)

    def _envelope(self, tracker: BurstTracker, window: SampleWindow) -> Envelope:
        """Return the message for a second of envelope, and keep what a running threshold needs of it."""
        source = self.source
        recording = source.recording
        threshold_window_s = recording.settings.bursts.threshold_window_s
        if threshold_window_s:
            values = window.samples[:: tracker.stride * ENVELOPE_HZ // RECENT_HZ]
            # Neither a gap nor a flat line says what beta is like.
            values = values[values > FLAT_SHARE * tracker.detector.threshold]
            recent = np.concatenate([tracker.recent_envelope, values], dtype=np.float32)
            tracker.recent_envelope = recent[-round(threshold_window_s * RECENT_HZ) :]
        return Envelope(
            patient=recording.patient,
            recording=recording.recording,
            channel=source.channel,
            time=source.time_of(window.end - len(window.samples)),
            fs=source.fs / tracker.stride,
            samples=window.samples[:: tracker.stride].astype(WIRE_FLOAT).tobytes(),
            threshold=tracker.detector.threshold,
        )

    def _bursts(self, tracker: BurstTracker, spans: list[BurstSpan], truncated: bool) -> list[Burst]:
        """Note the bursts for the scores, and return the messages for those that are long enough."""
        source = self.source
        recording = source.recording
        scorer = tracker.warner.board
        bursts = []
        for onset, end, peak_amplitude in spans:
            scorer.add_onset(onset)
            duration_s = (end - onset) / source.fs
            if duration_s >= recording.settings.bursts.min_duration_s:
                scorer.period.durations_s.append(duration_s)
                burst = Burst(
                    patient=recording.patient,
                    recording=recording.recording,
                    channel=source.channel,
                    onset=source.time_of(onset),
                    duration=duration_s,
                    beta_hz=tracker.band.beta_hz,
                    peak_amplitude=peak_amplitude,
                    truncated=truncated,
                )
                bursts.append(burst)
        return bursts
