"""Follow a patient's recordings, and hand each channel the samples that it has not seen."""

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

# These bound a patient's state. They are assumptions, set well above what a clinic visit needs.
MAX_OPEN_RECORDINGS = 8  # one more ends the one that was fed longest ago
MAX_REMEMBERED_RECORDINGS = 1000  # of those that have ended, so that their duplicate chunks are known
MAX_REMEMBERED_CHANGES = 256  # of stimulation, for recordings that open later


@dataclass
class OpenRecording:
    """An `OpenRecording` has not ended yet. Its rate, start and channels are set by its first chunk."""

    start: RecordingStart
    start_s: float = 0.0
    fs: float = 0.0
    position: int = 0  # index after the newest sample
    names: tuple[str, ...] = ()
    channels: list[ChannelPipeline] = field(default_factory=list)

    def announce(self, change: StimulationChange) -> None:
        """Tell every channel's cleaner of a change of stimulation, if it concerns this recording."""
        if change.recording not in (None, self.start.recording):
            return
        # What the recording says of its own start outranks what was announced to all before it.
        if self.start.stim_hz and change.time < self.start_s and change.recording is None:
            return
        for channel in self.channels:
            channel.cleaner.announce(change.time, change.rates_hz)

    def end_s(self) -> float:
        """Return the time after the newest sample."""
        return self.start_s + self.position / self.fs


@dataclass
class SignalAgent:
    """A `SignalAgent` takes one patient's raw chunks and the control messages that steer their analysis."""

    patient: str
    recordings: dict[str, OpenRecording] = field(default_factory=dict)  # least recently used first
    ended_at_s: dict[str, float] = field(default_factory=dict)  # by recording, oldest first
    burst_models: dict[str, ActivateBurstModel] = field(default_factory=dict)  # the newest for each channel
    stimulation: list[StimulationChange] = field(default_factory=list)  # in the order received
    markers: TrialMarkers = field(default_factory=TrialMarkers)

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, LfpChunk):
            return self._handle_chunk(message, models)
        return self._handle_control(message, models)

    def _handle_control(self, message: Message, models: Models) -> Iterator[Message]:
        """Act on a control message, unless it is a duplicate."""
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
            case StimulationChange() if all(message.id != change.id for change in self.stimulation):
                self._announce(message)
            case TrialStart() if self.markers.is_new(message):
                change = self.markers.start(message, self._recorded_channels())
                if change:
                    self._announce(change)
            case TrialEnd() if self.markers.is_new(message):
                yield from self.markers.end(message, self._recorded_channels())

    def _announce(self, change: StimulationChange) -> None:
        self.stimulation = [*self.stimulation, change][-MAX_REMEMBERED_CHANGES:]
        for recording in self.recordings.values():
            recording.announce(change)

    def _recorded_channels(self) -> dict[str, RecordedChannel]:
        """Return the channels by name. Where recordings share a name, the one that was fed last counts."""
        channels = {}
        for recording in self.recordings.values():
            for name, channel in zip(recording.names, recording.channels, strict=True):
                channels[name] = RecordedChannel(channel.trials, recording.end_s())
        return channels

    def _activate(self, activation: ActivateBurstModel) -> None:
        """Choose a channel's burst model for open and later recordings, unless a newer choice is known."""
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
        recording = self.recordings[chunk.recording]
        if len(self.recordings) > 1:  # put it last, as the most recently used
            self.recordings[chunk.recording] = self.recordings.pop(chunk.recording)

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
        """Set a recording up from its first chunk, with the models, trials and stimulation that were waiting for it."""
        recording.start_s = time_s
        recording.fs = first.fs
        recording.names = first.channels
        recording.channels = [
            ChannelPipeline.open(ChannelSource(recording.start, name, time_s, first.fs)) for name in first.channels
        ]
        for name, channel in zip(recording.names, recording.channels, strict=True):
            digest = recording.start.settings.bursts.model
            if not digest and name in self.burst_models:
                digest = self.burst_models[name].model
            if digest:
                channel.bursts.request(digest)
            self.stimulation += self.markers.transfer(channel.trials)
        for change in sorted(self.stimulation, key=lambda change: change.time):
            recording.announce(change)

    def _open(self, start: RecordingStart, models: Models) -> Iterator[Message]:
        if len(self.recordings) == MAX_OPEN_RECORDINGS:
            least_recently_fed = next(iter(self.recordings))
            yield from self._end(least_recently_fed, models)
        self.recordings[start.recording] = OpenRecording(start)

    def _end(self, name: str, models: Models) -> Iterator[Message]:
        """Close a recording, and yield the results that were waiting for more samples."""
        recording = self.recordings.pop(name)
        if not recording.channels:
            return
        self.ended_at_s[name] = recording.end_s()
        if len(self.ended_at_s) > MAX_REMEMBERED_RECORDINGS:
            oldest = next(iter(self.ended_at_s))
            del self.ended_at_s[oldest]
        for channel in recording.channels:
            yield from channel.finish(recording.position, models)
