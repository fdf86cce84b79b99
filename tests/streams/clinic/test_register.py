"""The register, and what it changes in the list, the report and the reading of files."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest

from betabus.schemas import Status
from betabus.schemas.errors import InputError
from betabus.streams.clinic.audit import read_audit
from betabus.streams.clinic.database import clinic_path, open_clinic
from betabus.streams.clinic.register import RegisterEntry, entry_beside, read_register, save_entry
from betabus.streams.clinic.upload_tokens import add_token
from betabus.streams.clinic.users import User, add_user
from betabus.streams.storage.archive import open_archive
from betabus.studies.report.home.triage import Triage, read_triage
from tests.support import betabus, json_lines

LAST_DAY = date(2025, 3, 1)


@pytest.fixture
def archive(tmp_path):
    path = tmp_path / "archive.sqlite"
    with open_archive(path, create=True) as opened:
        opened.store([Status(patient="p1", channel="left", day=LAST_DAY, state="ok", headline="Well.", text="Well.")])
    return path


def register(archive, entry):
    with open_clinic(clinic_path(archive), create=True) as clinic:
        save_entry(clinic, entry, "someone")


def triage(archive, patient, today):
    with open_archive(archive) as opened:
        return read_triage(opened, patient, today, expects_data=True)


def test_the_commands_add_change_and_list_and_the_audit_log_has_each_change(archive):
    here = ("--archive", archive)
    assert "not registered" in betabus("patient", "list", *here).stdout
    betabus("patient", "add", "p1", "--team", "north", "--upload-interval-days", 30, *here)
    betabus("patient", "set", "p1", "--monitoring", "paused", "--team", "", *here)
    entry = entry_beside(archive, "p1")
    assert (entry.team, entry.upload_interval_days, entry.monitoring) == (None, 30, "paused")
    assert "every 30 d  paused since" in betabus("patient", "list", *here).stdout
    with open_clinic(clinic_path(archive)) as clinic:
        logged = [(each.action, each.detail) for each in read_audit(clinic, "p1")]
    assert logged == [
        ("registered", "team: none to north; upload_interval_days: none to 30.0"),
        ("changed the register", "team: north to none; monitoring: active to paused"),
    ]
    assert clinic_path(archive).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (("add", "p1"), "in the register already"),
        (("add", "../p2"), "must be a pseudonym"),
        (("add", "p2", "--timezone", "Berlin"), "such as Europe/Berlin"),
        (("add", "p2", "--team", "a,b"), "a team's name"),
        (("add", "p2", "--upload-interval-days", "nan"), "at most 366"),
        (("set", "p2", "--team", "north"), "not in the register"),
    ],
)
def test_a_wrong_entry_is_refused(archive, words, complaint):
    register(archive, RegisterEntry("p1"))
    assert complaint in betabus("patient", *words, "--archive", archive, expect=2).stderr
    assert not entry_beside(archive, "p2").is_registered


@pytest.mark.parametrize(
    ("entry", "days_later", "need"),
    [
        (RegisterEntry("p1"), 4, "silent"),
        (RegisterEntry("p1", upload_interval_days=30), 33, "fine"),
        (RegisterEntry("p1", upload_interval_days=30), 34, "silent"),
        (RegisterEntry("p1", monitoring="paused"), 100, "fine"),
    ],
)
def test_a_patient_is_silent_only_when_an_upload_is_overdue(archive, entry, days_later, need):
    register(archive, entry)
    assert triage(archive, "p1", LAST_DAY + timedelta(days_later)).need == need


def test_a_team_cannot_be_split_by_its_capitals(archive):
    with open_clinic(clinic_path(archive), create=True) as clinic:
        add_user(clinic, User("ben", "viewer", frozenset({"Ward 4", "north"})), "someone")
        save_entry(clinic, RegisterEntry("p1", "south"), "someone")
        save_entry(clinic, RegisterEntry("p2", "north"), "someone")
        with pytest.raises(InputError, match="a team 'Ward 4' already"):
            save_entry(clinic, RegisterEntry("p2", "ward 4"), "someone")
        with pytest.raises(InputError, match="a team 'south' already"):
            add_user(clinic, User("cho", "viewer", frozenset({"South"})), "someone")
        with pytest.raises(InputError, match="a team 'north' already"):
            add_token(clinic, patient=None, team="NORTH", by="someone")


def test_those_who_create_the_database_at_once_lose_nothing(archive):
    entries = [RegisterEntry(f"p{number}") for number in range(8)]
    with ThreadPoolExecutor(len(entries)) as threads:
        list(threads.map(lambda entry: register(archive, entry), entries))
    with open_clinic(clinic_path(archive)) as clinic:
        assert len(read_register(clinic)) == len(entries)
    assert list(archive.parent.glob(".*")) == []


def test_a_registered_patient_who_never_uploads_becomes_silent(archive):
    register(archive, RegisterEntry("p2", upload_interval_days=7))
    today = datetime.now(UTC).date()
    assert [triage(archive, "p2", today + timedelta(days)).need for days in (9, 11)] == ["unmonitored", "silent"]


def test_a_discharged_patient_is_listed_last(archive):
    register(archive, RegisterEntry("p1", monitoring="discharged"))
    listed = sorted((triage(archive, patient, LAST_DAY) for patient in ("p1", "p2")), key=Triage.order)
    assert [each.patient for each in listed] == ["p2", "p1"]


@pytest.mark.parametrize(("flags", "hour_utc"), [((), 1), (("--timezone", "UTC"), 10)])
def test_times_with_no_zone_are_read_in_the_registers_unless_a_flag_names_one(archive, tmp_path, flags, hour_utc):
    register(archive, RegisterEntry("p1", timezone="Asia/Tokyo"))
    (tmp_path / "a.csv").write_text("time,left\n2024-03-01 10:00,1\n2024-03-01 10:10,2\n")
    betabus("analyze", "a.csv", "--patient", "p1", "--out", "out", *flags, cwd=tmp_path, BETABUS_ARCHIVE=archive)
    (values,) = (line for line in json_lines(tmp_path / "out/power.jsonl") if line["type"] == "power-values")
    assert values["times"][0] == datetime(2024, 3, 1, hour_utc, tzinfo=UTC).timestamp()
