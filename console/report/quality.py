"""What was missing from the data, or could not be used."""

from betabus.console.report.recordings import by_channel, channel_titles
from betabus.console.report.section import Section, Table, counted
from betabus.schemas import DeadLetter, Gap
from betabus.streams.archive import Archive

SHOWN_ROWS = 20


def quality_section(archive: Archive, patient: str) -> Section:
    section = Section()
    titles = channel_titles(archive, patient)
    for key, gaps in by_channel(archive.read(Gap, patient)).items():
        total_s = sum(gap.duration for gap in gaps)
        section.findings.append(f"{titles.get(key, key[1])}: {counted(len(gaps), 'gap')}, {total_s:.3g} s in all.")
    rows = [[str(each.source), each.reason, each.detail] for each in archive.read(DeadLetter, patient)]
    if rows:
        section.findings.append(f"{counted(len(rows), 'message')} could not be used in full; see dead-letters.")
        section.tables.append(Table("The latest unusable messages", ["Topic", "Reason", "Detail"], rows[-SHOWN_ROWS:]))
    return section
