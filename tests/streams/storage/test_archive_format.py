"""Format 4 gives back every message as it came, older archives reach it whole, and plain SQL still reads it."""

import json
import math
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from benchmarks.archive_size import DUAL, LIMIT_KB
from benchmarks.support.home_uploads import day_numbers, simulated_record, upload
from betabus.schemas import Alert, Forecast, Histogram, PowerValues, Status
from betabus.schemas.codec import message_types, type_name
from betabus.schemas.errors import InputError
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.maintenance import copy_patient, erase_patients
from betabus.streams.storage.rows.columns import pack_column, unpack_column
from betabus.streams.storage.rows.packing import pack, unpack
from tests.streams.storage.dumps import restored

KINDS = {type_name(kind): kind for kind in message_types()}
PACKED_FIELDS = {
    "power-values": {"times", "values", "stim_ma", "missing_times"},
    "histogram": {"counts", "quantiles", "hourly_medians", "digest"},
    "forecast": {"quantiles", "weights", "error_ratios", "share_below", "share_above", "share_outside_interval"},
    "status": {"details", "open_alerts"},
    "therapy-history": {"periods", "impedances"},
    "relayed": {"control"},
}
DAYS = 40


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def as_stored(path, table="messages"):
    """Decode an archive of an older format by its JSON alone."""
    rows = query(path, f"SELECT type, body FROM {table} ORDER BY patient, type, rowid")
    return [msgspec.json.decode(body, type=KINDS[name]) for name, body in rows]


def read_all(archive, read):
    messages = []
    for patient in archive.patients():
        for kind in message_types():
            messages += read(kind, patient)
    return messages


@pytest.fixture(scope="module")
def monitored(tmp_path_factory):
    record = simulated_record(DUAL, DAYS)
    inputs = []
    for day in day_numbers(record):
        inputs += upload(record, range(day, day + 1))
    messages = list(run_in_process(inputs))
    path = tmp_path_factory.mktemp("monitored") / "a.sqlite"
    with open_archive(path, create=True) as archive:
        archive.store(messages)
    return path, messages


numbers = st.one_of(
    st.lists(st.none() | st.floats(allow_nan=False)),
    st.lists(st.none() | st.integers(-(10**12), 10**12).map(float)),
    st.lists(st.integers(0, 10**6).map(lambda digits: digits / 100)),
)


@settings(derandomize=True, deadline=None)
@given(numbers, st.sampled_from([1, 500]))
def test_a_column_comes_back_bit_for_bit(values, repeats):
    def bits(column):
        return [None if value is None else struct.pack("d", value) for value in column]

    assert bits(unpack_column(pack_column(values * repeats))) == bits(values * repeats)


def test_every_message_comes_back_equal_and_within_the_size(monitored, tmp_path):
    path, messages = monitored
    with open_archive(path) as archive:
        for kind in message_types():
            expected = {message.id: message for message in messages if type(message) is kind}
            assert list(archive.read(kind, "sim-3")) == list(expected.values())
        last = {status.channel: status for status in archive.read(Status, "sim-3")}
        assert list(archive.read_last_of_channels(Status, "sim-3")) == list(last.values())
    with open_archive(tmp_path / "empty.sqlite", create=True):
        pass
    assert path.stat().st_size - (tmp_path / "empty.sqlite").stat().st_size < DAYS * LIMIT_KB * 1000


def test_unusual_messages_come_back_equal(monitored):
    last = {type(message): message for message in monitored[1] if getattr(message, "period", "all") == "all"}
    histogram = last[Histogram]
    unusual = [
        replace(last[PowerValues], times=[], values=[], stim_ma=[], missing_times=[0.1, 7e9], upload="ü'\"%s"),
        replace(last[PowerValues], times=[5.0, 1.0], values=[1e100, 5e-324], stim_ma=[None, None]),
        replace(last[Forecast], weights={}, error_ratios={"a": 1e308, "b": math.pi}, share_outside_interval=None),
        replace(last[Forecast], weights={"a": 1 / 3, "b": 1.0}, share_below=None),
        replace(last[Forecast], quantiles=[0.0, 1e-300, *map(float, range(17))]),
        replace(last[Forecast], day=last[Forecast].issued_day),
        replace(last[Status], day=None, text="", details=["β" * 9000]),
        replace(histogram, digest=replace(histogram.digest, times=[2**63 + 1], values=[1.0], stim_ma=None)),
        replace(histogram, digest=replace(histogram.digest, times=[], values=[], stim_ma=None)),
    ]
    assert [unpack(type(message), message.id, pack(message)) for message in unusual] == unusual


def test_plain_sql_reads_all_but_the_packed_fields(monitored):
    path, messages = monitored
    alerts = [(str(message.day), message.text) for message in messages if isinstance(message, Alert)]
    released = "SELECT body ->> 'day', body ->> 'text' FROM messages WHERE type = 'alert' AND patient = 'sim-3'"
    assert query(path, released) == alerts != []
    expected = {message.id: json.loads(msgspec.json.encode(message)) for message in messages}
    for message_id, name, body in query(path, "SELECT id, type, body FROM messages"):
        shown = json.loads(body)
        for field in expected[message_id].keys() - PACKED_FIELDS.get(name, set()):
            value = expected[message_id][field]
            if isinstance(value, float):
                assert np.isclose(shown[field], value, rtol=1e-14, atol=0)
            else:
                assert json.dumps(shown[field]) == json.dumps(value)
    joined = "SELECT count(*) FROM days JOIN messages USING (patient, id)"
    assert query(path, joined) == query(path, "SELECT count(*) FROM days")


def test_without_packing_plain_sql_reads_every_field(monitored, tmp_path, monkeypatch):
    _, messages = monitored
    monkeypatch.setenv("BETABUS_ARCHIVE_PACKING", "false")
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(messages)
    expected = {message.id: msgspec.json.encode(message).decode() for message in messages}
    assert dict(query(tmp_path / "a.sqlite", "SELECT id, body FROM messages")) == expected


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize("dump", ["v1.sql", "v2.sql", "v3.sql"])
def test_an_older_archive_gives_the_same_messages_migrated_or_as_it_is(dump, read_only, tmp_path):
    path = restored(dump, tmp_path / "a.sqlite")
    before = path.read_bytes()
    expected = as_stored(path)
    rows = query(path, "SELECT topic, id, body FROM messages ORDER BY rowid")
    with open_archive(path, read_only=read_only) as archive:
        assert read_all(archive, archive.read) == expected
        assert all(map(archive.holds, expected))
        histogram = next(message for message in expected if isinstance(message, Histogram))
        assert histogram in archive.histograms(histogram.patient, histogram.period)
    assert query(path, "SELECT topic, id, body FROM messages ORDER BY rowid") == rows
    assert (path.read_bytes() == before) == read_only


def test_the_stored_example_of_format_4_holds_what_that_of_format_3_does(tmp_path):
    old = restored("v3.sql", tmp_path / "old.sqlite")
    expected = (as_stored(old), as_stored(old, "retracted"))
    for path in (restored("v4.sql", tmp_path / "new.sqlite"), old):
        with open_archive(path) as archive:
            assert (read_all(archive, archive.read), read_all(archive, archive.read_retracted)) == expected


def test_an_archive_that_is_read_as_it_is_can_be_exported_and_refuses_a_write(tmp_path):
    path = restored("v3.sql", tmp_path / "a.sqlite")
    with pytest.raises(InputError, match="readonly"), open_archive(path, read_only=True) as archive:
        archive.store(as_stored(path))
    expected = as_stored(path)
    copy_patient(path, "sim-3", tmp_path / "copy.sqlite")
    with open_archive(tmp_path / "copy.sqlite") as copy:
        assert (read_all(copy, copy.read), read_all(copy, copy.read_retracted)) == (expected, [])


KILLED_MIGRATION = """
import os, pathlib, sys
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.rows.writer import RowWriter

add = RowWriter.add
def add_until_killed(writer, row, table):
    if table == "retracted_rows":  # by now the old table of messages has been dropped
        os.kill(os.getpid(), 9)
    writer._database.execute("PRAGMA cache_size = 1")  # so that changed pages reach the disk
    add(writer, row, table=table)
RowWriter.add = add_until_killed
with open_archive(pathlib.Path(sys.argv[1])):
    pass
"""


def test_a_migration_that_is_killed_leaves_the_old_archive_whole(tmp_path):
    path = restored("v3.sql", tmp_path / "a.sqlite")
    query(path, "PRAGMA journal_mode = WAL")
    expected = as_stored(path)
    assert subprocess.run([sys.executable, "-c", KILLED_MIGRATION, path], check=False).returncode == -9
    assert (query(path, "PRAGMA user_version"), as_stored(path)) == ([(3,)], expected)
    with open_archive(path) as archive:
        assert read_all(archive, archive.read) == expected


def test_a_row_that_cannot_be_decoded_survives_the_migration(tmp_path):
    path = restored("v3.sql", tmp_path / "a.sqlite")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("INSERT INTO messages VALUES ('forecasts', 'odd', 'q', 'forecast', '{\"horizon\": 7}')")
    with open_archive(path):
        assert query(path, "SELECT id, body FROM messages WHERE patient = 'q'") == [("odd", '{"horizon": 7}')]


def test_a_labs_own_views_outlast_the_migration(tmp_path):
    path = restored("v3.sql", tmp_path / "a.sqlite")
    query(path, "CREATE VIEW lab AS SELECT id, body ->> 'day' FROM messages WHERE type = 'histogram' ORDER BY rowid")
    query(path, "CREATE VIEW abandoned AS SELECT * FROM a_table_that_is_gone")
    before = query(path, "SELECT * FROM lab")
    with open_archive(path):
        assert query(path, "SELECT * FROM lab") == before != []
    erase_patients(path, ["sim-3"])
    assert query(path, "SELECT * FROM lab") == []


def test_forgetting_leaves_no_part_of_a_message(tmp_path):
    path = restored("v4.sql", tmp_path / "a.sqlite")
    erase_patients(path, ["sim-3"])
    for table in ("series", "message_rows", "retracted_rows", "shared_fields", "days"):
        assert query(path, f"SELECT count(*) FROM {table}") == [(0,)]
