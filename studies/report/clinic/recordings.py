"""Gather what the archive holds on each channel of a patient's recordings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

from betabus.schemas import Calibration, RecordingInfo, Spectrum, StimulatorLog
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import retracted_recordings
from betabus.studies.report.clinic.running_spectra import RunningSpectra
from betabus.studies.wording.channels import channel_name

MAX_CHARTED_CHANNELS = 6
MAX_DESCRIBED_CHANNELS = 4  # among the findings
MAX_LISTED_CHANNELS = 50
MOST_SPECTRA = 20_000  # a day of one channel
BRIEF_S = 10.0
LONGEST_TEST_S = 22.0  # a Percept's tests and surveys last 21.5 s at most

ChannelKey = tuple[str, str]  # recording, channel


class ChannelMessage(Protocol):
    recording: str
    channel: str


ChannelMessageT = TypeVar("ChannelMessageT", bound=ChannelMessage)


@dataclass
class Recorded:
    """A `Recorded` is one channel of one recording. Only a device's own file comes with `info`."""

    key: ChannelKey
    start_s: float
    duration_s: float
    info: RecordingInfo | None = None
    calibration: Calibration | None = None
    spectra: RunningSpectra | None = None
    is_alone: bool = False  # the patient has no other recording

    @property
    def name(self) -> str:
        return channel_name(self.key[1])

    @property
    def stimulator(self) -> StimulatorLog | None:
        if not self.info:
            return None
        return self.info.stimulator

    @property
    def start(self) -> datetime | None:
        """Return the start, on the patient's clock if its zone is known, or None if the file states none."""
        zone = ZoneInfo(self.info.timezone) if self.info and self.info.timezone else UTC
        start = datetime.fromtimestamp(max(self.start_s, 0), zone)
        if start.year > 1970:
            return start
        return None

    @property
    def day(self) -> str:
        if not self.start:
            return ""
        return f"{self.start:%Y-%m-%d}"

    @property
    def when(self) -> str:
        if self.start:
            return f"{self.start:%Y-%m-%d %H:%M %Z}"
        return f"recording {self.key[0][:6]}"

    @property
    def title(self) -> str:
        if self.is_alone:
            return self.name
        return f"{self.name}, {self.when}"


def by_channel(messages: Iterable[ChannelMessageT]) -> dict[ChannelKey, list[ChannelMessageT]]:
    grouped = defaultdict(list)
    for message in messages:
        grouped[message.recording, message.channel].append(message)
    return grouped


def list_recorded(archive: Archive, patient: str) -> list[Recorded]:
    """List the channels without their spectra: the newest recording first, and those dated in the future last."""
    by_key = {}
    for info in archive.read(RecordingInfo, patient):
        key = (info.recording, info.channel)
        by_key[key] = Recorded(key, info.time, info.duration, info)
    for key, calibrations in by_channel(archive.read(Calibration, patient)).items():
        start_s = calibrations[0].time - calibrations[0].duration
        recorded = by_key.setdefault(key, Recorded(key, start_s, calibrations[-1].time - start_s))
        recorded.calibration = calibrations[-1]

    retracted = retracted_recordings(archive, patient)
    kept = [channel for channel in by_key.values() if channel.key[0] not in retracted]
    is_alone = len({channel.key[0] for channel in kept}) == 1
    starts_s: dict[str, float] = {}
    for channel in kept:
        channel.is_alone = is_alone
        starts_s[channel.key[0]] = min(channel.start_s, starts_s.get(channel.key[0], channel.start_s))
    ahead_s = (datetime.now(UTC) + timedelta(1)).timestamp()
    return sorted(kept, key=lambda channel: (channel.start_s > ahead_s, -starts_s[channel.key[0]], channel.key))


def read_recorded(archive: Archive, patient: str) -> list[Recorded]:
    """List the channels with their latest spectra, which also tell how long an undescribed recording went on."""
    listed = {channel.key: channel for channel in list_recorded(archive, patient)}
    for spectrum in archive.read_latest(Spectrum, patient, MOST_SPECTRA):
        recorded = listed.get((spectrum.recording, spectrum.channel))
        if recorded is None:
            continue
        if recorded.spectra is None:
            recorded.spectra = RunningSpectra(spectrum)
        recorded.spectra.add(spectrum)
    for recorded in listed.values():
        if recorded.info is None and recorded.spectra:
            # Calibration waits for the cleaner to settle, so the spectra can reach further back.
            end_s = max(recorded.start_s + recorded.duration_s, recorded.spectra.last.time)
            recorded.start_s = min(recorded.start_s, recorded.spectra.start_s)
            recorded.duration_s = end_s - recorded.start_s
    return list(listed.values())


def split_off_tests(recorded: list[Recorded]) -> tuple[list[Recorded], list[Recorded]]:
    """Return the recordings proper, and the tests. Where nothing says which is which, the length does."""
    longest_s = max((recording.duration_s for recording in recorded), default=0.0)
    proper = []
    tests = []
    for recording in recorded:
        is_named_test = recording.info is not None and recording.info.kind != "stream"
        brief_s = BRIEF_S if recording.info else LONGEST_TEST_S
        is_brief_beside_longer = recording.duration_s < brief_s <= longest_s
        if is_named_test or is_brief_beside_longer:
            tests.append(recording)
        else:
            proper.append(recording)
    return proper, tests


def described_names(recorded: list[Recorded]) -> list[str]:
    """Name the channels that the findings speak of, which are those recorded last."""
    return list(dict.fromkeys(recording.name for recording in recorded))[:MAX_DESCRIBED_CHANNELS]


def newest_by_name(recorded: list[Recorded]) -> dict[str, Recorded]:
    """Return the newest recording of each of those channels."""
    newest = {recording.name: recording for recording in reversed(recorded)}
    return {name: newest[name] for name in described_names(recorded)}
