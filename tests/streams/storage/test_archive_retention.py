"""The retention deletes only what it is asked to, and reports say so."""

import asyncio
import time
from collections import Counter

import pytest
from msgspec.structs import replace

from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import Envelope, RecordingStart
from betabus.schemas.settings import Settings
from betabus.streams.archiving.archiver import archive_topics
from betabus.streams.config import ArchiveRetention
from betabus.streams.runner import run_in_process
from betabus.streams.storage import archive_retention
from betabus.streams.storage.archive import scratch_archive
from betabus.streams.storage.archive_retention import prune_in_steps
from betabus.studies.report.clinic.sections import clinic_sections
from tests.support import DAY_S

A_WEEK = ArchiveRetention(envelopes_days=7, spectra_days=7, cleaned_signal_days=7)
EXPIRING = {"envelope", "spectrum", "cleaned-chunk"}


@pytest.fixture(scope="module")
def messages():
    inputs = list(Feed([simulated_patient(0, 0, 2, 90)], Settings()).messages())
    for message in inputs:
        if isinstance(message, RecordingStart):
            message.keep_signal = True
    return list(run_in_process(inputs))


@pytest.fixture
def archive(messages):
    with scratch_archive() as opened:
        opened.store(messages)
        yield opened


def counts(archive):
    return Counter(name for (name,) in archive.database.execute("SELECT type FROM messages"))


def prune(archive, retention, days_later):
    return sum(prune_in_steps(archive, retention, time.time() + days_later * DAY_S))


def findings(archive, patient):
    return " ".join(" ".join(section.findings) for section in clinic_sections(archive, patient))


def test_nothing_goes_by_default_or_early_or_from_the_results_of_analyze(archive, messages):
    assert prune(archive, ArchiveRetention(), days_later=10_000) == 0
    assert prune(archive, A_WEEK, days_later=6) == 0  # although the recording is dated years ago
    archive.note_provenance(messages[0].patient, "version", ["0.2.0"])
    assert prune(archive, A_WEEK, days_later=8) == 0


def test_only_the_expired_types_go_and_the_report_says_so(archive, messages, monkeypatch):
    monkeypatch.setattr(archive_retention, "STEP_ROWS", 5)
    patient = messages[0].patient
    before = counts(archive)
    assert "retention" not in findings(archive, patient)
    assert prune(archive, ArchiveRetention(envelopes_days=7), days_later=8) == before["envelope"] > 5
    assert prune(archive, A_WEEK, days_later=8) == before["spectrum"] + before["cleaned-chunk"]
    assert counts(archive) == {name: count for name, count in before.items() if name not in EXPIRING}
    assert "retention has deleted results of one recording" in findings(archive, patient)
    assert clinic_sections(archive, patient)[0].tables[0].rows[0][1] == "envelopes, spectra, cleaned signal"


def test_the_archiver_applies_the_configured_retention(bus, archive, messages, monkeypatch):
    archive.database.executescript(f"UPDATE message_rows SET archived_s = archived_s - {8 * DAY_S}")
    recent = replace(next(archive.read(Envelope, messages[0].patient)), id="", time=0.0)
    archive.store([recent])
    monkeypatch.setenv("BETABUS_ARCHIVE_RETENTION_ENVELOPES_DAYS", "7")
    asyncio.run(archive_topics(bus, archive, until_idle=True))
    assert list(archive.read(Envelope, recent.patient)) == [recent]
    assert counts(archive)["spectrum"] > 0
