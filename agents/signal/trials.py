"""Follow the markers of a search's trials, and give each trial to the channel that measures it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.agents.signal.trial_window import TrialWindow
from betabus.methods.artifacts.cleaned_samples import SampleBlock
from betabus.schemas import StimulationChange, Trial, TrialEnd, TrialStart, UnusableMessage

# These bound a patient's state. They are assumptions, set well above what a search needs.
MAX_OPEN_TRIALS = 200
MAX_REMEMBERED_MARKERS = 2000  # so that duplicates are known


@dataclass
class TrialStage:
    """A `TrialStage` holds one channel's open trials, until each has its end marker and its last sample."""

    source: ChannelSource
    windows: list[TrialWindow] = field(default_factory=list)
    position: int = 0  # index after the newest cleaned sample

    def push(self, block: SampleBlock, cleaner: Cleaner) -> list[Trial]:
        """Give a block to the open trials, and return those that it completes."""
        self.position = block.index + len(block.samples)
        if not self.windows:
            return []
        for window in self.windows:
            window.add(block, self.source, cleaner)
        return self.complete()

    def complete(self) -> list[Trial]:
        """Measure and drop the trials that have their end marker and all their samples."""
        completed = []
        still_open = []
        for window in self.windows:
            _, stop = window.span(self.source)
            if window.end and stop <= self.position:
                completed.append(window)
            else:
                still_open.append(window)
        self.windows = still_open
        return [window.measure(self.source) for window in completed]

    def finish(self) -> Iterator[Trial]:
        """Measure every open trial. The recording's end also ends a trial that has no end marker."""
        for window in self.windows:
            if window.end is None:
                window.until_s = self.source.time_of(self.position)
            yield window.measure(self.source)


@dataclass(frozen=True)
class RecordedChannel:
    """A `RecordedChannel` gives the trial stage of a channel that is being recorded, and how far it has come."""

    stage: TrialStage
    newest_s: float


@dataclass
class TrialMarkers:
    """`TrialMarkers` routes a patient's markers to channels, and keeps the trials whose channel is not recorded yet.

    A marker with no time takes effect at its channel's newest sample.
    """

    seen: list[str] = field(default_factory=list)  # ids
    waiting: list[TrialWindow] = field(default_factory=list)  # for a recording with their channel

    def is_new(self, marker: TrialStart | TrialEnd) -> bool:
        """Return whether a marker is no duplicate, and remember it."""
        if marker.id in self.seen:
            return False
        self.seen = [*self.seen, marker.id][-MAX_REMEMBERED_MARKERS:]
        return True

    def start(self, marker: TrialStart, channels: Mapping[str, RecordedChannel]) -> StimulationChange | None:
        """Open a trial, and return what the cleaners must be told. A second attempt at an entry replaces the first."""
        earlier_attempt = self._find(marker, channels)
        if earlier_attempt:
            windows, position = earlier_attempt
            del windows[position]
        open_trials = len(self.waiting) + sum(len(channel.stage.windows) for channel in channels.values())
        if open_trials >= MAX_OPEN_TRIALS:
            raise UnusableMessage(f"the patient already has {MAX_OPEN_TRIALS} open trials, which is the limit")

        channel = channels.get(marker.channel)
        if channel:
            time_s = channel.newest_s if marker.time is None else marker.time
            channel.stage.windows.append(TrialWindow(marker, time_s + marker.wash_in_s))
            return _stimulation_change(marker, time_s, channel.stage.source)
        # With no time, `transfer` adds that of the recording's start.
        self.waiting.append(TrialWindow(marker, (marker.time or 0.0) + marker.wash_in_s))
        if marker.time is None:
            return None
        return _stimulation_change(marker, marker.time, None)

    def end(self, marker: TrialEnd, channels: Mapping[str, RecordedChannel]) -> list[Trial]:
        """Mark a trial's end, and return the trials that can be measured by now."""
        location = self._find(marker, channels)
        if not location:
            raise UnusableMessage(f"trial {marker.entry} of search {marker.search} is not open")
        windows, position = location
        window = windows[position]
        window.end = marker
        channel = channels.get(window.start.channel)
        if channel and windows is channel.stage.windows:
            window.until_s = channel.newest_s if marker.time is None else marker.time
            return channel.stage.complete()
        if marker.time is None:
            del windows[position]
            return [window.failure("no-signal")]
        window.until_s = marker.time
        return []

    def transfer(self, stage: TrialStage) -> Iterator[StimulationChange]:
        """Move the waiting trials of a new recording's channel to it. One with no time begins with the recording."""
        stage.windows = [window for window in self.waiting if window.start.channel == stage.source.channel]
        self.waiting = [window for window in self.waiting if window.start.channel != stage.source.channel]
        for window in stage.windows:
            if window.start.time is None:
                window.from_s += stage.source.start_s
                yield _stimulation_change(window.start, stage.source.start_s, stage.source)

    def _find(
        self, marker: TrialStart | TrialEnd, channels: Mapping[str, RecordedChannel]
    ) -> tuple[list[TrialWindow], int] | None:
        """Return the list that holds the marker's open trial, and its position there."""
        being_recorded = [channel.stage.windows for channel in channels.values()]
        for windows in (self.waiting, *being_recorded):
            for position, window in enumerate(windows):
                if (window.start.search, window.start.entry) == (marker.search, marker.entry):
                    return windows, position
        return None


def _stimulation_change(marker: TrialStart, time_s: float, source: ChannelSource | None) -> StimulationChange:
    """Return the change that a trial makes. The other hemisphere goes on as it was, if its rate is known."""
    rates_hz = []
    if marker.setting and marker.setting.frequency_hz:
        rates_hz.append(marker.setting.frequency_hz)
    if source and source.recording.settings.cleaning.second_stim_hz:
        rates_hz.append(source.recording.settings.cleaning.second_stim_hz)
    return StimulationChange(patient=marker.patient, time=time_s, rates_hz=tuple(rates_hz))
