"""Report what was missing from the data, or could not be used."""

from collections import defaultdict

from betabus.methods.monitoring.local_time import local_day
from betabus.schemas import Calibration, DeadLetter, Gap, Histogram, TherapyHistory
from betabus.schemas.therapy import LeftOutReason
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import read_therapy, read_values
from betabus.studies.report.clinic.recordings import by_channel, list_recorded
from betabus.studies.report.parts.clock import believable_days, today
from betabus.studies.report.parts.section import Section, Table
from betabus.studies.wording.channels import channel_name
from betabus.studies.wording.phrases import counted

SHOWN_ROWS = 20
MOST_COUNTED = 10_000
LEAST_COVERAGE = 0.1  # a channel is listed under the days at home if one of its days has more
LEFT_OUT: dict[LeftOutReason, str] = {
    "other-clock-block": "Dated by another clock",
    "before-implant": "Before the implant",
    "overflow": "Overflowed",
    "undated": "Undated",
}


def quality_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Data quality")
    _add_days(section, archive, patient)
    _add_left_out(section, archive, patient)
    _add_missing(section, archive, patient)
    _add_gaps(section, archive, patient)
    if doubts := archive.provenance(patient, "doubt"):
        section.findings.append(f"Reading the input raised {counted(len(doubts), 'doubt')}; see Data quality.")
        section.tables.append(Table("Doubts about the input", [], [[doubt] for doubt in doubts[:SHOWN_ROWS]]))
    letters = archive.read_latest(DeadLetter, patient, MOST_COUNTED)
    rows = [[str(letter.source), letter.reason, letter.detail] for letter in letters]
    if rows:
        count = counted(len(rows), "message")
        if len(rows) == MOST_COUNTED:
            count = f"At least {count}"
        section.findings.append(f"{count} could not be used in full; see dead-letters.")
        section.tables.append(Table("The latest unusable messages", ["Topic", "Reason", "Detail"], rows[:SHOWN_ROWS]))
    return section


def _add_left_out(section: Section, archive: Archive, patient: str) -> None:
    """List the values that could not be right. Reports overlap, so the uploads' counts are never added up."""
    histories: list[TherapyHistory] = []
    for name, facts in sorted(read_therapy(archive, patient).items()):
        with_left_out = [history for history in facts.histories if any(history.left_out.values())]
        if with_left_out:
            most = counted(max(sum(history.left_out.values()) for history in with_left_out), "value")
            extent = most if len(with_left_out) == 1 else f"up to {most} in each of {len(with_left_out)} uploads"
            section.findings.append(
                f"Channel {name}: {extent} could not be right, and did not count; see Data quality."
            )
        histories += with_left_out
    if histories:
        histories.sort(key=lambda history: -history.read_at)
        header = ["Read on (UTC)", "Upload", "Channel", *LEFT_OUT.values()]
        caption = "By upload, the latest first. Reports overlap, so a value can be in several rows."
        section.tables.append(
            Table("Values left out", header, list(map(_left_out_row, histories[:SHOWN_ROWS])), caption)
        )


def _left_out_row(history: TherapyHistory) -> list[str]:
    counts = [f"{history.left_out.get(reason, 0):,}" for reason in LEFT_OUT]
    return [str(local_day(history.read_at, "UTC")), history.upload, history.channel, *counts]


def _add_missing(section: Section, archive: Archive, patient: str) -> None:
    for name, values in sorted(read_values(archive, patient).items()):
        if values.missing:
            section.notes.append(f"Channel {name}: {counted(values.missing, 'reading')} came with no usable value.")


def _add_gaps(section: Section, archive: Archive, patient: str) -> None:
    """Report the records that Kafka deleted unread, and the gaps in each recording."""
    latest = list(archive.read_latest(Gap, patient, MOST_COUNTED))
    titles = {}
    if latest:
        titles = {recording.key: recording.title for recording in list_recorded(archive, patient)}
    if expired := [gap.expired for gap in latest if gap.expired]:
        lost = counted(sum(offsets.last_offset - offsets.first_offset + 1 for offsets in expired), "record")
        section.findings.append(f"Kafka deleted {lost} before a worker had read them; see gaps.")
    for key, gaps in sorted(by_channel(gap for gap in latest if not gap.expired).items())[:SHOWN_ROWS]:
        title = titles.get(key, channel_name(key[1]))
        total_s = sum(gap.duration for gap in gaps)
        section.notes.append(f"{title}: {counted(len(gaps), 'gap')}, {round(total_s, 3):,g} s in all.")


def _add_days(section: Section, archive: Archive, patient: str) -> None:
    """Report the days that a wrong clock has dated, and how well the others are covered."""
    histograms = list(archive.histograms(patient, "all"))
    real = believable_days((histogram.day for histogram in histograms), today())
    recorded = {
        calibration.channel for calibration in archive.read(Calibration, patient)
    }  # a file with no start time is of 1970
    dated = {
        histogram.day for histogram in histograms if histogram.channel not in recorded or histogram.day.year > 1970
    }
    if stray := sorted(dated - real):
        dates = ", ".join(map(str, stray[:3]))
        if len(stray) > 3:
            dates += " …"
        section.findings.append(
            f"The charts leave out {counted(len(stray), 'day')} far from the others ({dates}). "
            "A clock was probably wrong."
        )
    channels: dict[str, list[Histogram]] = defaultdict(list)
    for histogram in histograms:
        if histogram.day in real:
            channels[histogram.channel].append(histogram)
    rows = []
    for name, days in sorted(channels.items()):
        if any(day.coverage > LEAST_COVERAGE for day in days):
            rows.append(_coverage(name, days))
    if rows:
        header = ["Channel", "Values", "Well-covered days", "Poorly covered", "Missing days", "Extreme values"]
        caption = (
            "Forecasts and the status use the well-covered days. Extreme values lie outside the histogram's window."
        )
        section.tables.append(Table("Days at home", header, rows, caption))


def _coverage(name: str, days: list[Histogram]) -> list[str]:
    values = sum(day.samples for day in days)
    poor = sum(day.low_coverage for day in days)
    missing = (days[-1].day - days[0].day).days + 1 - len(days)
    extreme = sum(day.below_window + day.above_window for day in days)
    return [name, f"{values:,}", str(len(days) - poor), str(poor), str(missing), f"{100 * extreme / values:.1f} %"]
