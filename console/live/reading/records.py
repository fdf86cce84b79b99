"""Read what a patient's forms need from the archive: the uploads, visits and devices, and the present therapy."""

from dataclasses import dataclass, field
from pathlib import Path

from betabus.agents.status.therapy import therapy_timeline
from betabus.schemas import (
    DeviceBinding,
    Histogram,
    PowerValues,
    Status,
    TherapyHistory,
    TherapyPeriod,
    Topic,
    UploadBlock,
    UploadManifest,
    Visit,
)
from betabus.streams.repair.devices import Bindings
from betabus.streams.repair.inventory import UploadEntry, VisitEntry, list_uploads, list_visits
from betabus.streams.storage.archive import Archive, open_archive
from betabus.streams.storage.patient_record import read_therapy
from betabus.studies.report.home.proposal import Proposal
from betabus.studies.report.home.standing import read_statuses

SOURCES = (DeviceBinding, Histogram, PowerValues, Status, TherapyHistory, UploadBlock, UploadManifest, Visit)


@dataclass(frozen=True)
class ChannelTherapy:
    channel: str
    present: TherapyPeriod | None
    proposal: Proposal | None


@dataclass(frozen=True)
class PatientRecords:
    """`PatientRecords` holds what the desk lists and its forms offer. The revisions tell when it is outdated."""

    revision: str = ""
    statuses_revision: str = ""
    is_archived: bool = False
    is_judged: bool = False
    timezone: str | None = None  # by which the last day was cut
    uploads: list[UploadEntry] = field(default_factory=list)
    retracted_at_s: dict[str, float] = field(default_factory=dict)  # each upload's last retraction
    visits: list[VisitEntry] = field(default_factory=list)
    devices: list[DeviceBinding] = field(default_factory=list)
    channels: list[ChannelTherapy] = field(default_factory=list)


def read_records(path: Path, patient: str, previous: PatientRecords | None = None) -> PatientRecords:
    """Read a patient's records, unless the previous ones still hold. Before there is an archive, there are none."""
    if not path.exists():
        return PatientRecords()
    with open_archive(path) as archive:
        revision = f"{archive.count(patient)}-{archive.revision(patient, SOURCES)}"
        if previous and previous.revision == revision:
            return previous
        uploads = list_uploads(archive, patient)
        statuses = read_statuses(archive, patient)
        last_day = next(archive.read_latest(Histogram, patient, 1), None)
        return PatientRecords(
            revision=revision,
            statuses_revision=archive.revision(patient, [Status]),
            is_archived=archive.count(patient) > 0,
            is_judged=any(status.day for status in statuses.values()),
            timezone=last_day.timezone if last_day else None,
            uploads=uploads,
            retracted_at_s={block.upload: block.entered for block in archive.read(UploadBlock, patient)},
            visits=list_visits(archive, patient),
            devices=Bindings(archive.read_topic(Topic.INTAKE, patient)).listed(),
            channels=_channel_therapies(archive, patient, uploads, statuses),
        )


def _channel_therapies(
    archive: Archive, patient: str, uploads: list[UploadEntry], statuses: dict[str, Status]
) -> list[ChannelTherapy]:
    """List the channels for which a visit can be recorded, those with a proposal first."""
    facts = read_therapy(archive, patient)
    names = set(facts)
    for upload in uploads:
        if not upload.is_retracted:
            names.update(upload.channels)
    names.update(name for name, status in statuses.items() if status.day)
    channels = []
    for name in sorted(names):
        present = therapy_timeline(facts[name]).changes[-1].period if name in facts else None
        proposal = Proposal.of(statuses[name]) if name in statuses else None
        channels.append(ChannelTherapy(name, present, proposal))
    return sorted(channels, key=lambda therapy: therapy.proposal is None)
