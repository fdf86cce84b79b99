"""Create the archive's tables, and bring an older archive up to date."""

import logging
import sqlite3
from contextlib import suppress

from betabus.streams.storage.rows import tables
from betabus.streams.storage.rows.packing import Parts
from betabus.streams.storage.rows.writer import Row, RowWriter, stored_id

log = logging.getLogger(__name__)

FORMAT = 4
PAGE_BYTES = 8192  # a day's values take over 1 kB, so smaller pages are left less full
ANNOUNCED_ROWS = 100_000  # moving as many takes several seconds
APPLICATION_ID = 0x62627573  # "bbus"

_FORMAT_1 = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA journal_mode = WAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS messages (
    topic TEXT NOT NULL, id TEXT NOT NULL, patient TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL,
    UNIQUE (topic, patient, id)
);
CREATE INDEX IF NOT EXISTS messages_by_patient ON messages (patient, type);
CREATE TABLE IF NOT EXISTS positions (partition TEXT PRIMARY KEY, next_offset INTEGER NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""

# The table `days` summarises the highest revision of each histogram. Up to format 3, a trigger keeps it up to date.
_INDEX_DAYS = """
INSERT INTO days
SELECT patient, json_extract(body, '$.period'), json_extract(body, '$.day'), json_extract(body, '$.channel'),
    json_extract(body, '$.revision'), id, json_extract(body, '$.samples'), json_extract(body, '$.low_coverage'),
    json_extract(body, '$.quantiles[9]')
FROM messages WHERE type = 'histogram' AND {rows}
ON CONFLICT (patient, period, day, channel) DO UPDATE
SET revision = excluded.revision, id = excluded.id, samples = excluded.samples,
    low_coverage = excluded.low_coverage, median = excluded.median
WHERE excluded.revision > days.revision;
"""

_FORMAT_2 = f"""
CREATE {{temp}} TABLE IF NOT EXISTS days (
    patient TEXT NOT NULL, period TEXT NOT NULL, day TEXT NOT NULL, channel TEXT NOT NULL, revision INTEGER NOT NULL,
    id TEXT NOT NULL, samples INTEGER NOT NULL, low_coverage INTEGER NOT NULL, median REAL,
    PRIMARY KEY (patient, period, day, channel)
) WITHOUT ROWID;
CREATE {{temp}} TABLE IF NOT EXISTS provenance (
    patient TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, UNIQUE (patient, kind, text)
);
CREATE {{temp}} TRIGGER IF NOT EXISTS note_day AFTER INSERT ON messages WHEN new.type = 'histogram' BEGIN
    {_INDEX_DAYS.format(rows="rowid = new.rowid")}
END;
{_INDEX_DAYS.format(rows="true")}
"""

# `unread` has the records that could not be decoded, as they came. Each start of `betabus archive` tries them again.
# `retracted` has the rows that a retraction took out of `messages`.
_FORMAT_3 = """
CREATE {temp} TABLE IF NOT EXISTS unread (
    topic TEXT NOT NULL, patient TEXT NOT NULL, reason TEXT NOT NULL, payload BLOB NOT NULL, digest TEXT NOT NULL,
    UNIQUE (topic, patient, digest)
);
CREATE {temp} TABLE IF NOT EXISTS retracted (
    topic TEXT NOT NULL, id TEXT NOT NULL, patient TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL,
    UNIQUE (patient, topic, id)
);
"""

_SCRIPTS = {2: _FORMAT_2, 3: _FORMAT_3}  # by the format that each leads to

# These views let an archive of format 3 be read like one of format 4. The empty table `series` is there so that a write
# fails as read-only, and not for a missing table.
_AS_FORMAT_4 = f"""
CREATE TEMP VIEW message_parts AS
SELECT rowid AS number, topic, patient, type, id, body AS own, NULL AS shared, NULL AS packed FROM messages;
CREATE TEMP VIEW retracted_parts AS
SELECT rowid AS number, topic, patient, type, id, body AS own, NULL AS shared, NULL AS packed FROM retracted;
CREATE TEMP {tables.SERIES_TABLE};
CREATE TEMP {tables.PRUNED_TABLE};
PRAGMA query_only = ON;
"""


def create_tables(database: sqlite3.Connection) -> None:
    """Create the tables of the first format, so that a new archive takes the same steps as an old one."""
    database.executescript(_FORMAT_1)


def upgrade(database: sqlite3.Connection, read_only: bool = False) -> None:
    """Migrate in one transaction. An archive that is not to be written gets what it lacks for this connection only."""
    if not read_only:
        try:
            _migrate(database)
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_READONLY"):
                raise
    database.executescript(_scripts_after(_format_of(database)).format(temp="TEMP") + _AS_FORMAT_4)


def _format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _scripts_after(stored_format: int) -> str:
    return "".join(script for number, script in _SCRIPTS.items() if number > stored_format)


def _migrate(database: sqlite3.Connection) -> None:
    with database:
        database.execute("BEGIN IMMEDIATE")
        stored_format = _format_of(database)
        if stored_format >= FORMAT:  # another program migrated it while this one waited for the lock
            return
        _run_in_transaction(database, _scripts_after(stored_format).format(temp=""))
        row_count = _move_rows(database)
        database.execute(f"PRAGMA user_version = {FORMAT}")
    if row_count:
        with suppress(sqlite3.OperationalError):  # without the lock or the space, new rows will use the freed pages
            database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")


def _run_in_transaction(database: sqlite3.Connection, script: str) -> None:
    """Run a script statement by statement, because `executescript` would commit first."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            database.execute(statement)
            statement = ""


def _move_rows(database: sqlite3.Connection) -> int:
    """Move the messages from the tables of format 3 to those of format 4, in their order, and return their number.

    They are not packed, so a lab's own queries still find every field of what an earlier release stored.
    """
    (row_count,) = database.execute("SELECT count(*) FROM messages").fetchone()
    if row_count > ANNOUNCED_ROWS:
        log.warning("Migrating the archive's %s messages to format %s. This is done once.", f"{row_count:,}", FORMAT)
    database.execute("DROP TRIGGER IF EXISTS note_day")
    # Otherwise SQLite would point the views that users have made at the old tables, which are about to be dropped.
    database.execute("PRAGMA legacy_alter_table = ON")
    database.execute("ALTER TABLE messages RENAME TO old_message_rows")
    database.execute("ALTER TABLE retracted RENAME TO old_retracted_rows")
    for statement in tables.statements():
        database.execute(statement)
    writer = RowWriter(database)
    for table in ("message_rows", "retracted_rows"):
        old_rows = database.execute(f"SELECT topic, patient, type, id, body FROM old_{table} ORDER BY rowid")
        for topic, patient, name, message_id, body in old_rows:
            writer.add(Row(topic, patient, name, stored_id(message_id), Parts(body)), table=table)
        database.execute(f"DROP TABLE old_{table}")
    return int(row_count)
