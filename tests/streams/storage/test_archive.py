import asyncio
import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from betabus.schemas import Alert, Histogram, PowerValues
from betabus.schemas.codec import message_types
from betabus.schemas.errors import InputError
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import Archive, open_archive
from betabus.streams.storage.archive_format import FORMAT, upgrade
from tests.streams.storage.dumps import DUMPS, restored
from tests.support import DAY_S, betabus, final_histograms, on, power_values


def test_the_archive_goes_on_where_it_stopped_and_keeps_a_repeat_once(bus, tmp_path):
    messages = [power_values([600 * number], [number]) for number in range(6)]
    for batch in (messages[:4], messages[2:]):
        asyncio.run(publish_all(bus, batch))
        betabus("archive", tmp_path / "a.sqlite", *on(bus), "--until-idle")
    with open_archive(tmp_path / "a.sqlite") as archive:
        assert list(archive.read(PowerValues, "p")) == messages
        assert sum(archive.positions().values()) == 8


@pytest.mark.parametrize("dump", sorted(DUMPS.glob("*.sql")), ids=lambda p: p.stem)
def test_a_stored_archive_opens_whole(dump, tmp_path):
    """Add dumps here, and never change one."""
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript(dump.read_text())
        (rows,) = database.execute("SELECT count(*) FROM messages").fetchone()
    with open_archive(tmp_path / "a.sqlite") as archive:
        found = [
            each for patient in archive.patients() for kind in message_types() for each in archive.read(kind, patient)
        ]
        assert archive.count_unread() == {}  # of format 3
    assert len(found) == rows > 0


@pytest.mark.parametrize(
    ("change", "complaint"), [("PRAGMA user_version = 99", "format 99"), ("PRAGMA application_id = 0", "not a betabus")]
)
def test_another_database_is_refused(tmp_path, change, complaint):
    with open_archive(tmp_path / "a.sqlite", create=True), closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.execute(change)
    with pytest.raises(InputError, match=complaint), open_archive(tmp_path / "a.sqlite", create=True):
        pass


def test_format_1_is_upgraded_with_its_days(tmp_path):
    path = restored("v1.sql", tmp_path / "a.sqlite")
    with open_archive(path) as archive:
        (stored,) = archive.read(Histogram, "p")
        assert list(archive.histograms("p", stored.period)) == [stored]
        archive.note_provenance("p", "version", ["1", "1"])
    with open_archive(path) as archive, closing(sqlite3.connect(path)) as database:
        assert archive.provenance("p", "version") == ["1"]
        assert database.execute("PRAGMA user_version").fetchone() == (FORMAT,)


def test_format_1_is_read_where_it_cannot_be_written(tmp_path):
    path = restored("v1.sql", tmp_path / "a.sqlite")
    before = path.read_bytes()
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        upgrade(database)
        (stored,) = Archive(database).read(Histogram, "p")
        assert list(Archive(database).histograms("p", stored.period)) == [stored]
    assert path.read_bytes() == before


@pytest.mark.parametrize("order", [1, -1])
def test_a_day_is_its_highest_revision_in_whichever_order_they_are_stored(order, tmp_path):
    uploads = [power_values([day * DAY_S + 600 * n], [value]) for n, value in enumerate((1, 5, 9)) for day in (1, 0)]
    messages = list(run_in_process(uploads))
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(messages[::order][:7])
        early, of_alerts = archive.revision("p", [Histogram]), archive.revision("p", [Alert])
        archive.store(messages[::order])
        assert (archive.revision("p", [Histogram]) != early, archive.revision("p", [Alert])) == (True, of_alerts)
        final = [each for key, each in sorted(final_histograms(messages).items()) if key[2] == "all"]
        assert list(archive.histograms("p", "all")) == final
        assert [(each.day.day, each.median) for each in archive.days("p")] == [(1, 5), (2, 5)]


def test_a_mark_finds_the_patients_with_news_unless_something_was_erased(tmp_path):
    first, second, third = (list(run_in_process([power_values([day * DAY_S], [1.0])])) for day in range(3))
    other = [replace(message, patient="q") for message in first]
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(first + other)
        mark = archive.mark()
        assert archive.changed_since(mark) == set()
        archive.store(second)
        assert archive.changed_since(mark) == {"p"}
        mark = archive.mark()
        archive.store([], rebuilt=["q"])
        assert archive.changed_since(mark) is None
    with open_archive(tmp_path / "restored.sqlite", create=True) as another:
        another.store(first + other + third)
        assert another.changed_since(mark) is None
