"""Sort a patient's streams by their stimulation setting."""

from dataclasses import dataclass

from betabus.replay.features.titrations import CleanedSignal, Comparison, compare_streams, join_chunks
from betabus.schemas import CleanedChunk
from betabus.streams.storage.archive import Archive
from betabus.studies.report.clinic import words
from betabus.studies.report.clinic.recordings import Recorded

MOST_CHUNKS = 3000  # of ten seconds: eight hours of one channel


@dataclass(frozen=True)
class Setting:
    """A `Setting` holds streams that differ only in amplitude, oldest first. One that cannot be measured is alone."""

    streams: list[Recorded]
    comparison: Comparison | None
    signals: dict[str, CleanedSignal]  # by the id of a stream's `info`

    @property
    def name(self) -> str:
        return self.streams[0].name

    @property
    def has_peak(self) -> bool:
        return self.comparison is not None and self.comparison.titration.peak is not None

    @property
    def pulses(self) -> str:
        log = self.streams[0].stimulator
        if not log:
            return ""
        return words.pulses(log.setting)

    @property
    def is_titration(self) -> bool:
        return self.comparison is not None and len(self.comparison.titration.levels) > 1

    @property
    def day(self) -> str:
        return self.streams[0].day


def read_settings(archive: Archive, patient: str, streams: list[Recorded]) -> list[Setting]:
    """List the settings in the streams' order of days, and within a day first those whose amplitudes compare."""
    if not streams:
        return []
    remaining = {stream.info.id: stream for stream in streams if stream.info}
    infos = [stream.info for stream in streams if stream.info]
    signals = join_chunks(infos, archive.read_latest(CleanedChunk, patient, MOST_CHUNKS))
    settings = []
    for comparison in compare_streams(infos, signals):
        settings.append(Setting([remaining.pop(info.id) for info in comparison.streams], comparison, signals))
    settings += [Setting([stream], None, signals) for stream in remaining.values()]
    days = list(dict.fromkeys(stream.day for stream in streams))
    return sorted(
        settings, key=lambda setting: (days.index(setting.day), not setting.is_titration, setting.streams[0].start_s)
    )
