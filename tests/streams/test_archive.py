import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from betabus.schemas import PowerValues
from betabus.schemas.codec import message_types
from betabus.schemas.errors import InputError
from betabus.streams.archive import open_archive
from betabus.streams.publisher import publish_all
from tests.support import betabus, on, power_values


def test_the_archive_goes_on_where_it_stopped_and_keeps_a_repeat_once(bus, tmp_path):
    messages = [power_values([600 * number], [number]) for number in range(6)]
    for batch in (messages[:4], messages[2:]):
        asyncio.run(publish_all(bus, batch))
        betabus("archive", tmp_path / "a.sqlite", *on(bus), "--until-idle")
    with open_archive(tmp_path / "a.sqlite") as archive:
        assert list(archive.read(PowerValues, "p")) == messages
        assert sum(archive.positions().values()) == 8


@pytest.mark.parametrize("dump", sorted(Path(__file__).with_name("archives").glob("*.sql")), ids=lambda p: p.stem)
def test_a_stored_archive_opens_whole(dump, tmp_path):
    """Add dumps here, and never change one."""
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript(dump.read_text())
        (rows,) = database.execute("SELECT count(*) FROM messages").fetchone()
    with open_archive(tmp_path / "a.sqlite") as archive:
        found = [
            each for patient in archive.patients() for kind in message_types() for each in archive.read(kind, patient)
        ]
    assert len(found) == rows > 0


@pytest.mark.parametrize(
    ("change", "complaint"), [("PRAGMA user_version = 99", "format 99"), ("PRAGMA application_id = 0", "not a betabus")]
)
def test_another_database_is_refused(tmp_path, change, complaint):
    with open_archive(tmp_path / "a.sqlite", create=True), closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.execute(change)
    with pytest.raises(InputError, match=complaint), open_archive(tmp_path / "a.sqlite", create=True):
        pass
