"""A clinic's database of each format opens whole."""

import sqlite3
from contextlib import closing
from dataclasses import astuple
from datetime import date
from pathlib import Path

import pytest

from betabus.streams.clinic.acknowledgements import read_acknowledgements
from betabus.streams.clinic.audit import read_audit
from betabus.streams.clinic.database import open_clinic
from betabus.streams.clinic.deliveries import latest_deliveries
from betabus.streams.clinic.passwords import is_right_password
from betabus.streams.clinic.register import read_entry
from betabus.streams.clinic.tables import FORMAT
from betabus.streams.clinic.upload_tokens import read_tokens
from betabus.streams.clinic.users import read_user
from betabus.streams.notify import ledger

RECEIVER = "json-00000000"


@pytest.fixture(params=range(1, FORMAT + 1))
def clinic(request, tmp_path):
    path = tmp_path / "clinic.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).with_name("stored") / f"v{request.param}.sql").read_text())
    with open_clinic(path) as opened:
        yield opened


def columns(clinic):
    query = """SELECT tables.name, columns.name FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns
        WHERE tables.type = 'table'"""
    return set(clinic.execute(query))


def test_it_has_the_tables_of_a_new_one(clinic, tmp_path):
    with open_clinic(tmp_path / "new.sqlite", create=True) as new:
        assert columns(clinic) == columns(new)


def test_all_that_it_holds_is_read(clinic):
    assert astuple(read_entry(clinic, "p1"))[:5] == ("p1", "north", "Europe/Berlin", 30, "paused")
    assert is_right_password(read_user(clinic, "nurse").password_hash, "three unrelated words")
    assert [token.patient for token in read_tokens(clinic)] == ["p1"]
    assert [(each.day, each.note) for each in read_acknowledgements(clinic, "p1")] == [
        (date(2025, 3, 1), "Rang the carer.")
    ]
    assert [each.size_bytes for each in latest_deliveries(clinic, "p1", 5)] == [1000]
    assert [each.first_day for each in ledger.read_entries(clinic, RECEIVER, "p1")] == [date(2025, 2, 20)]
    assert ledger.is_earlier_patient(clinic, RECEIVER, "p2")
    assert ledger.read_backoff(clinic, RECEIVER).failures == 2
    assert len(read_audit(clinic)) == 5
