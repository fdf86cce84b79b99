"""Follows a patient's recordings, and hands each channel the samples that it has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.channel import ChannelPipeline
from betabus.agents.signal.source import ChannelSource
from betabus.agents.signal.trials import RecordedChannel, TrialMarkers
from betabus.schemas import (
    ActivateBurstModel,
    LfpChunk,
    Message,
    RecordingEnd,
    RecordingStart,
    StimulationChange,
    TrialEnd,
    TrialStart,
    UnusableMessage,
)
from betabus.schemas.lfp import MAX_CHANNELS

MAX_OPEN_RECORDINGS = 8
MAX_REMEMBERED_RECORDINGS = 1000
MAX_REMEMBERED_CHANGES = 256


@dataclass
class OpenRecording:
    start: RecordingStart
    start_s: float = 0.0
    fs: float = 0.0
    position: int = 0  # index after the newest sample
    names: tuple[str, ...] = ()
    channels: list[ChannelPipeline] = field(default_factory=list)

    def announce(self, change: StimulationChange) -> None:
        # What the recording says of its own start outranks what was announced to all before it.
        is_outranked = self.start.stim_hz and change.time < self.start_s and change.recording is None
        if change.recording in (None, self.start.recording) and not is_outranked:
            for channel in self.channels:
                channel.cleaner.announce(change.time, change.rates_hz)


@dataclass
class SignalAgent:
    patient: str
    recordings: dict[str, OpenRecording] = field(default_factory=dict)  # least recently used first
    ended_at_s: dict[str, float] = field(default_factory=dict)
    burst_models: dict[str, ActivateBurstModel] = field(default_factory=dict)  # the newest for each channel
    stimulation: list[StimulationChange] = field(default_factory=list)  # in the order received
    markers: TrialMarkers = field(default_factory=TrialMarkers)

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if not isinstance(message, LfpChunk):
            return self._handle_control(message, models)
        return self._handle_chunk(message, models)

    def _handle_control(self, message: Message, models: Models) -> Iterator[Message]:
        for recording in self.recordings.values():
            for channel in recording.channels:
                channel.flush_deferred()
        match message:
            case RecordingStart() if message.recording not in self.recordings:
                yield from self._open(message, models)
            case RecordingEnd() if message.recording in self.recordings:
                yield from self._end(message.recording, models)
            case ActivateBurstModel():
                self._activate(message)
            case StimulationChange() if all(message.id != each.id for each in self.stimulation):
                self._announce(message)
            case TrialStart() if self.markers.is_new(message):
                if change := self.markers.start(message, self._recorded_channels()):
                    self._announce(change)
            case TrialEnd() if self.markers.is_new(message):
                yield from self.markers.end(message, self._recorded_channels())

    def _announce(self, change: StimulationChange) -> None:
        self.stimulation = [*self.stimulation, change][-MAX_REMEMBERED_CHANGES:]
        for recording in self.recordings.values():
            recording.announce(change)

    def _recorded_channels(self) -> dict[str, RecordedChannel]:
        """For each channel name, in the recording that was fed last."""
        return {
            name: RecordedChannel(channel.trials, recording.start_s + recording.position / recording.fs)
            for recording in self.recordings.values()
            for name, channel in zip(recording.names, recording.channels, strict=True)
        }

    def _activate(self, activation: ActivateBurstModel) -> None:
        newest = self.burst_models.get(activation.channel)
        if newest and activation.issued <= newest.issued:
            return
        if not newest and len(self.burst_models) == MAX_CHANNELS:
            raise UnusableMessage(f"a patient can have burst models on at most {MAX_CHANNELS} channels")
        self.burst_models[activation.channel] = activation
        for recording in self.recordings.values():
            if activation.channel in recording.names:
                recording.channels[recording.names.index(activation.channel)].bursts.request(activation.model)

    def _handle_chunk(self, chunk: LfpChunk, models: Models) -> Iterator[Message]:
        """Give each channel the chunk's samples that it has not seen."""
        samples = chunk.array()
        time_s = chunk.time
        if chunk.recording in self.ended_at_s:
            duplicates = max(round((self.ended_at_s[chunk.recording] - time_s) * chunk.fs), 0)
            samples = samples[:, duplicates:]
            time_s += duplicates / chunk.fs
            if not samples.size:
                return
        if chunk.recording not in self.recordings:
            yield from self._open(RecordingStart(patient=self.patient, recording=chunk.recording), models)
        recording = self.recordings.pop(chunk.recording)
        self.recordings[chunk.recording] = recording  # last, as the most recently used

        unfit = None
        if not recording.channels:
            self._open_channels(recording, chunk, time_s)
            unfit = recording.start.settings.cleaning.unfit_for(chunk.fs)
        elif chunk.fs != recording.fs or chunk.channels != recording.names:
            raise UnusableMessage(
                f"recording {chunk.recording} has {len(recording.names)} channels at {recording.fs:g} Hz; "
                "other channels or another rate need a new recording name"
            )

        index = round((time_s - recording.start_s) * recording.fs)
        stop = index + samples.shape[1]
        if stop > recording.position:
            first_new = index
            if index < recording.position:
                first_new = recording.position
                samples = samples[:, first_new - index :]
            recording.position = stop
            new_samples = samples.astype(np.float64)
            for row, channel in enumerate(recording.channels):
                outputs = channel.push(first_new, new_samples[row], models)
                if outputs:
                    yield from outputs
        if unfit:
            raise UnusableMessage(f"{unfit}; recording {chunk.recording} is cleaned as with auto")
        if index < 0:
            raise UnusableMessage(f"the chunk starts before the first one of recording {chunk.recording}")

    def _open_channels(self, recording: OpenRecording, first: LfpChunk, time_s: float) -> None:
        recording.start_s, recording.fs, recording.names = time_s, first.fs, first.channels
        recording.channels = [
            ChannelPipeline.open(ChannelSource(recording.start, name, time_s, first.fs)) for name in first.channels
        ]
        for name, channel in zip(recording.names, recording.channels, strict=True):
            activated = self.burst_models[name].model if name in self.burst_models else None
            if digest := recording.start.settings.bursts.model or activated:
                channel.bursts.request(digest)
            self.stimulation += self.markers.transfer(channel.trials)
        for change in sorted(self.stimulation, key=lambda each: each.time):
            recording.announce(change)

    def _open(self, start: RecordingStart, models: Models) -> Iterator[Message]:
        if len(self.recordings) == MAX_OPEN_RECORDINGS:
            yield from self._end(next(iter(self.recordings)), models)
        self.recordings[start.recording] = OpenRecording(start)

    def _end(self, name: str, models: Models) -> Iterator[Message]:
        recording = self.recordings.pop(name)
        if not recording.channels:
            return
        self.ended_at_s[name] = recording.start_s + recording.position / recording.fs
        if len(self.ended_at_s) > MAX_REMEMBERED_RECORDINGS:
            del self.ended_at_s[next(iter(self.ended_at_s))]
        for channel in recording.channels:
            yield from channel.finish(recording.position, models)
