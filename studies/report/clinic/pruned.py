"""Say which recordings have lost messages to the archive's retention."""

from betabus.streams.storage.archive import Archive
from betabus.streams.storage.archive_retention import pruned_recordings
from betabus.studies.report.clinic.recordings import Recorded
from betabus.studies.report.parts.section import Section, Table

SHOWN_ROWS = 20
DELETED = {"envelope": "envelopes", "spectrum": "spectra", "cleaned-chunk": "cleaned signal"}


def pruned_section(archive: Archive, patient: str, recorded: list[Recorded]) -> Section:
    """List the pruned recordings, the newest first, with what each has lost."""
    pruned = pruned_recordings(archive, patient)
    starts = {channel.key[0]: channel.when for channel in recorded if channel.key[0] in pruned}
    if not starts:
        return Section()
    rows = []
    for recording, start in starts.items():
        lost = [words for name, words in DELETED.items() if name in pruned[recording]]
        rows.append([start, ", ".join(lost)])
    extent = "one recording" if len(rows) == 1 else f"{len(rows):,} recordings"
    finding = (
        f"The archive's retention has deleted results of {extent}, so the charts and figures that rest on them are "
        "missing or partial; see Deleted by the retention."
    )
    caption = "Bursts and calibrations are kept. Analysing the original file again gives the whole report."
    table = Table("The latest such recordings", ["Recording", "Deleted, wholly or in part"], rows[:SHOWN_ROWS], caption)
    return Section(title="Deleted by the retention", findings=[finding], tables=[table])
