"""Read all that bears on adaptive stimulation from an archive, and sort it by side."""

from collections import defaultdict
from dataclasses import dataclass, field

from betabus.agents.status.programme import Therapy
from betabus.agents.status.therapy import TherapyTimeline, therapy_timeline
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.methods.units import DAY_S
from betabus.replay.contact_names import parse_side
from betabus.replay.features.titrations import CleanedSignal, join_chunks
from betabus.replay.readers.diary.diary import Diary
from betabus.schemas import (
    Calibration,
    CleanedChunk,
    DeviceReadout,
    LeadSurvey,
    PatientEvent,
    PowerValues,
    RecordingInfo,
    Spectrum,
    Status,
    UploadManifest,
)
from betabus.schemas.therapy import ImpedanceReading
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import (
    MOST_MESSAGES,
    Values,
    read_therapy,
    read_values,
    retracted_recordings,
)
from betabus.studies.setup.spectra import (
    Measurement,
    event_measurements,
    recording_measurements,
    side_and_pair,
    survey_measurements,
)

MOST_SPECTRA = 5000  # the latest stored: seven hours of one channel
MOST_CHUNKS = 1500  # of ten seconds of a stream: four hours
CURRENT_S = 90 * DAY_S  # a measurement gives way to a like one that is this much newer
MINUTE_S = 60
STREAM_SUFFIX = "-stream"  # of the channels of power that a device streams in the clinic


@dataclass
class SideEvidence:
    """`SideEvidence` holds what is known about one side. Any part may be missing."""

    channel: str
    waking_hours: WakingHours
    therapy: TherapyTimeline = field(default_factory=TherapyTimeline)
    values: Values | None = None
    status: Status | None = None  # of the timeline
    measurements: list[Measurement] = field(default_factory=list)
    streams: list[RecordingInfo] = field(default_factory=list)
    signals: dict[str, CleanedSignal] = field(default_factory=dict)  # by the id of a stream
    impedances: list[ImpedanceReading] = field(default_factory=list)  # of the last session that tested them
    flagged_pairs: set[str] = field(default_factory=set)  # for an artifact, by the device's last signal test

    @property
    def present(self) -> Therapy:
        return self.therapy.changes[-1]

    @property
    def has_signal(self) -> bool:
        return bool(self.values or self.measurements or self.streams)

    def streams_of(self, pair: str | None) -> list[RecordingInfo]:
        side = parse_side(self.channel)
        return [info for info in self.streams if side_and_pair(info.channel) == (side, pair)]


def current(measurements: list[Measurement]) -> list[Measurement]:
    """Leave out the measurements that much newer ones supersede."""
    last_s = max((measurement.time_s for measurement in measurements), default=0.0)
    return [measurement for measurement in measurements if last_s - measurement.time_s <= CURRENT_S]


def read_evidence(archive: Archive, patient: str, diary: Diary | None = None) -> list[SideEvidence]:
    """Return the evidence on each side, which has the name of its timeline's channel if there is one."""
    timelines = _read_timelines(archive, patient)
    therapies = {name: therapy_timeline(facts) for name, facts in read_therapy(archive, patient).items()}
    events = list(archive.read(PatientEvent, patient))
    retracted = retracted_recordings(archive, patient)
    infos = [info for info in archive.read(RecordingInfo, patient) if info.recording not in retracted]
    spectra = [
        spectrum
        for spectrum in archive.read_latest(Spectrum, patient, MOST_SPECTRA)
        if spectrum.recording not in retracted
    ]

    measurements = defaultdict(list)
    for measurement in (
        *survey_measurements(archive.read(LeadSurvey, patient)),
        *recording_measurements(infos, spectra[::-1]),
        *event_measurements(events, therapies),
    ):
        measurements[measurement.side].append(measurement)
    streams = [info for info in infos if info.stimulator]
    signals = {}
    if streams:
        signals = join_chunks(streams, archive.read_latest(CleanedChunk, patient, MOST_CHUNKS))
    readouts = [manifest.readout for manifest in archive.read(UploadManifest, patient) if manifest.readout]
    readouts.sort(key=lambda readout: readout.read_at or 0.0)
    impedances = _last_impedances(readouts)
    statuses = {status.channel: status for status in archive.read(Status, patient) if status.channel in timelines}
    timezones = _timezones(archive, patient, set(timelines))

    marked = [(event.time, event.kind) for event in events]
    if diary:
        marked += diary.events()

    named_sides = {parse_side(name) for name in timelines}
    other_sides = {*measurements, *(name for name in therapies if name in ("left", "right"))} - named_sides
    sides = []
    for channel in sorted({*timelines, *other_sides}):
        side = parse_side(channel) or channel
        evidence = SideEvidence(
            channel=channel,
            waking_hours=WakingHours.from_events(marked, timezones.get(channel, "UTC")),
            therapy=therapies.get(channel) or therapies.get(side) or TherapyTimeline(),
            values=timelines.get(channel),
            status=statuses.get(channel),
            measurements=measurements[side],
            streams=[stream for stream in streams if parse_side(stream.channel) == side],
            signals=signals,
            impedances=impedances.get(side, []),
            flagged_pairs=_flagged_pairs(readouts, side),
        )
        sides.append(evidence)
    return sides


def _read_timelines(archive: Archive, patient: str) -> dict[str, Values]:
    """Leave out what a device streams in the clinic, and our own minute values of raw signal, which have no unit."""
    raw_channels = {calibration.channel for calibration in archive.read(Calibration, patient)}
    timelines = {}
    for channel, values in read_values(archive, patient).items():
        is_computed = channel in raw_channels and values.interval_s == MINUTE_S
        if len(values.times_s) and not (is_computed or channel.endswith(STREAM_SUFFIX)):
            timelines[channel] = values
    return timelines


def _timezones(archive: Archive, patient: str, channels: set[str]) -> dict[str, str]:
    """Return the zone that was last stated for each channel."""
    zones: dict[str, str] = {}
    for message in archive.read_latest(PowerValues, patient, MOST_MESSAGES):
        if channels <= zones.keys():
            break
        if message.timezone:
            zones.setdefault(message.channel, message.timezone)
    return zones


def _last_impedances(readouts: list[DeviceReadout]) -> dict[str, list[ImpedanceReading]]:
    """Return each side's last reading of each contact and pair, from the last session that tested that side."""
    by_side = {}
    for readout in readouts:
        for side in {reading.channel for reading in readout.impedances}:
            last = {reading.contacts: reading for reading in readout.impedances if reading.channel == side}
            by_side[side] = list(last.values())
    return by_side


def _flagged_pairs(readouts: list[DeviceReadout], side: str) -> set[str]:
    """Return the pairs whose last signal test found an artifact. The readouts are oldest first."""
    is_flagged = {}
    for readout in readouts:
        for test in readout.signal_tests:
            if test.channel == side:
                is_flagged[test.sensing_pair] = test.artifact
    return {pair for pair, artifact in is_flagged.items() if artifact}
