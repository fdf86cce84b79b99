"""Follows the trial markers, and gives each trial to the channel that measures it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.agents.signal.trial_window import TrialWindow
from betabus.methods.artifacts.cleaned_samples import SampleBlock
from betabus.schemas import StimulationChange, Trial, TrialEnd, TrialStart, UnusableMessage

MAX_OPEN_TRIALS = 200  # of a patient
MAX_REMEMBERED_MARKERS = 2000


@dataclass
class TrialStage:
    """One channel's open trials. A trial is measured once it has its end marker and its last sample."""

    source: ChannelSource
    windows: list[TrialWindow] = field(default_factory=list)
    position: int = 0  # index after the newest cleaned sample

    def push(self, block: SampleBlock, cleaner: Cleaner) -> list[Trial]:
        self.position = block.index + len(block.samples)
        for window in self.windows:
            window.add(block, self.source, cleaner)
        return self.complete() if self.windows else []

    def complete(self) -> list[Trial]:
        done = [each for each in self.windows if each.end and each.span(self.source)[1] <= self.position]
        self.windows = [each for each in self.windows if all(each is not other for other in done)]
        return [each.measure(self.source) for each in done]

    def finish(self) -> Iterator[Trial]:
        """The recording's end ends a trial that has no end marker."""
        for window in self.windows:
            if window.end is None:
                window.until_s = self.source.time_of(self.position)
            yield window.measure(self.source)


@dataclass(frozen=True)
class RecordedChannel:
    """A channel that is being recorded."""

    stage: TrialStage
    newest_s: float


@dataclass
class TrialMarkers:
    seen: list[str] = field(default_factory=list)  # ids
    waiting: list[TrialWindow] = field(default_factory=list)  # for a recording with their channel

    def is_new(self, marker: TrialStart | TrialEnd) -> bool:
        if marker.id in self.seen:
            return False
        self.seen = [*self.seen, marker.id][-MAX_REMEMBERED_MARKERS:]
        return True

    def start(self, marker: TrialStart, meters: Mapping[str, RecordedChannel]) -> StimulationChange | None:
        """Returns what the cleaners must be told. A second attempt at an entry replaces the first."""
        if found := self._find(marker, meters):
            del found[0][found[1]]
        if len(self.waiting) + sum(len(each.stage.windows) for each in meters.values()) >= MAX_OPEN_TRIALS:
            raise UnusableMessage(f"the patient already has {MAX_OPEN_TRIALS} open trials, which is the limit")
        meter = meters.get(marker.channel)
        time_s = meter.newest_s if meter and marker.time is None else marker.time
        window = TrialWindow(marker, (time_s or 0.0) + marker.wash_in_s)
        (meter.stage.windows if meter else self.waiting).append(window)
        return None if time_s is None else _change(marker, time_s, meter.stage.source if meter else None)

    def end(self, marker: TrialEnd, meters: Mapping[str, RecordedChannel]) -> list[Trial]:
        if not (found := self._find(marker, meters)):
            raise UnusableMessage(f"trial {marker.entry} of search {marker.search} is not open")
        windows, at = found
        window, meter = windows[at], meters.get(windows[at].start.channel)
        window.end = marker
        if meter and windows is meter.stage.windows:
            window.until_s = meter.newest_s if marker.time is None else marker.time
            return meter.stage.complete()
        if marker.time is None:
            return [windows.pop(at).failure("no-signal")]
        window.until_s = marker.time
        return []

    def transfer(self, stage: TrialStage) -> Iterator[StimulationChange]:
        """To a channel of a new recording. A trial that began with no time begins with the recording."""
        stage.windows = [each for each in self.waiting if each.start.channel == stage.source.channel]
        self.waiting = [each for each in self.waiting if each.start.channel != stage.source.channel]
        for window in stage.windows:
            if window.start.time is None:
                window.from_s += stage.source.start_s
                yield _change(window.start, stage.source.start_s, stage.source)

    def _find(
        self, marker: TrialStart | TrialEnd, meters: Mapping[str, RecordedChannel]
    ) -> tuple[list[TrialWindow], int] | None:
        for windows in (self.waiting, *(each.stage.windows for each in meters.values())):
            for at, window in enumerate(windows):
                if (window.start.search, window.start.entry) == (marker.search, marker.entry):
                    return windows, at
        return None


def _change(marker: TrialStart, time_s: float, source: ChannelSource | None) -> StimulationChange:
    """The other hemisphere, if the recording names its rate, goes on as it was."""
    other_hz = source.recording.settings.cleaning.second_stim_hz if source else None
    rates_hz = tuple(filter(None, (marker.setting.frequency_hz if marker.setting else None, other_hz)))
    return StimulationChange(patient=marker.patient, time=time_s, rates_hz=rates_hz)
