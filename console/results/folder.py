"""Writes a run's results into a folder."""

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
from betabus.studies.wording.channels import by_subject
from betabus.studies.wording.phrases import counted


@contextmanager
def open_results_folder(folder: Path, diary: Diary | None = None) -> Iterator[Archive]:
    """An empty archive in the folder. Afterwards its report is written, and its findings are printed."""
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
    reports = sorted(write_report(archive, path, patients, diary), key=lambda report: report.name)
    for patient in reports:
        say(f"{patient.name}{' (simulated)' if patient.simulated else ''}")
        for card in patient.cards:
            say(f"  {card.headline}")
            for line in filter(None, [card.context, *card.notes, *card.details]):
                say(f"    {line}")
        lines = list(patient.findings)
        for section in patient.sections:
            lines += section.notes if section.prints_notes else []
        for subject, details in by_subject(lines):
            say("\n    ".join([f"  {subject}", *details]))
    if alerts := [f"  {patient.name}: {alert}" for patient in reports for alert in patient.alerts]:
        say("\n".join(["", "Open alerts", *alerts, ""]))
    if not patients and (others := len(archive.patients()) - len(reports)):
        say(f"The report lists {counted(others, 'more patient')} in brief; `betabus report --patient ID` has the rest.")
    say(f"Report: {path.absolute()}")


def tee_to_jsonl(messages: Iterable[Message], folder: Path, with_control: bool = False) -> Iterator[Message]:
    """Passes the messages on, and writes each output topic's to `<topic>.jsonl` as `tail` would."""
    repeats = DuplicateFilter()
    with ExitStack() as stack:
        files = {topic: stack.enter_context((folder / f"{topic}.jsonl").open("wb")) for topic in OUTPUT_TOPICS}
        for message in messages:
            if message.topic in files and (with_control or not message.is_control) and repeats.is_new(message):
                files[message.topic].write(json_line(message))
            yield message
