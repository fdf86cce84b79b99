"""The archive's tables, and the steps that bring an older archive up to date."""

import sqlite3

FORMAT = 3
APPLICATION_ID = 0x62627573  # "bbus"

_FORMAT_1 = f"""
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

# The highest revision of each histogram, in brief. A trigger keeps it, whoever stores the message.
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

_MIGRATIONS = {2: _FORMAT_2, 3: _FORMAT_3}  # by the format that each leads to


def create_tables(database: sqlite3.Connection) -> None:
    """Those of the first format, so that a new archive takes the same steps as an old one."""
    database.executescript(_FORMAT_1)


def upgrade(database: sqlite3.Connection, read_only: bool = False) -> None:
    """Migrate in one transaction. An archive that is not to be written gets the tables for this connection only."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    steps = "".join(script for number, script in _MIGRATIONS.items() if number > found)
    if read_only:
        database.executescript(steps.format(temp="TEMP"))
        return
    try:
        database.executescript(f"BEGIN IMMEDIATE; {steps.format(temp='')} PRAGMA user_version = {FORMAT}; COMMIT;")
    except sqlite3.OperationalError as error:
        database.rollback()
        if not error.sqlite_errorname.startswith("SQLITE_READONLY"):
            raise
        database.executescript(steps.format(temp="TEMP"))
