"""Write a run's results into a folder."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from betabus.console.report.page import write_report
from betabus.console.text.terminal import say
from betabus.replay.readers.diary.diary import Diary
from betabus.schemas import Message
from betabus.schemas.codec import json_line
from betabus.schemas.errors import InputError
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.storage.archive import RESULTS_ARCHIVE, Archive, open_archive
from betabus.studies.report.patient_report import PatientReport
from betabus.studies.wording.channels import by_subject
from betabus.studies.wording.phrases import counted


@contextmanager
def open_results_folder(folder: Path, diary: Diary | None = None) -> Iterator[Archive]:
    """Yield an empty archive in the folder. Afterwards, write its report and print its findings."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for suffix in ("", "-wal", "-shm"):
            (folder / f"{RESULTS_ARCHIVE}{suffix}").unlink(missing_ok=True)
        with open_archive(folder / RESULTS_ARCHIVE, create=True) as archive:
            yield archive
            report_findings(archive, folder / "report.html", diary=diary)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{folder}: cannot write the results: {error.strerror}; choose another --out") from None


def report_findings(
    archive: Archive, path: Path, patients: list[str] | None = None, diary: Diary | None = None
) -> None:
    """Write the archive's HTML report to `path`, and print each patient's findings and the open alerts."""
    reports = sorted(write_report(archive, path, patients, diary), key=lambda report: report.name)
    alerts = []
    for report in reports:
        _say_findings(report)
        alerts += [f"  {report.name}: {alert}" for alert in report.alerts]
    if alerts:
        say("\n".join(["", "Open alerts", *alerts, ""]))
    if not patients:
        in_brief = len(archive.patients()) - len(reports)
        if in_brief:
            others = counted(in_brief, "more patient")
            say(f"The report lists {others} in brief; `betabus report --patient ID` has the rest.")
    say(f"Report: {path.absolute()}")


def _say_findings(report: PatientReport) -> None:
    say(f"{report.name} (simulated)" if report.simulated else report.name)
    for card in report.cards:
        say(f"  {card.headline}")
        for line in filter(None, [card.context, *card.notes, *card.details]):
            say(f"    {line}")
    lines = list(report.findings)
    for section in report.sections:
        if section.prints_notes:
            lines += section.notes
    for subject, details in by_subject(lines):
        say("\n    ".join([f"  {subject}", *details]))


def tee_to_jsonl(messages: Iterable[Message], folder: Path, with_control: bool = False) -> Iterator[Message]:
    """Pass the messages on, and write each output topic's to `<topic>.jsonl` without duplicates, as `tail` would."""
    duplicates = DuplicateFilter()
    with ExitStack() as stack:
        files = {topic: stack.enter_context((folder / f"{topic}.jsonl").open("wb")) for topic in OUTPUT_TOPICS}
        for message in messages:
            is_wanted = with_control or not message.is_control
            if message.topic in files and is_wanted and duplicates.is_new(message):
                files[message.topic].write(json_line(message))
            yield message
