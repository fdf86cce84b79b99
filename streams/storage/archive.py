"""Store every output message once in a SQLite file, and read the messages back."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from betabus.schemas import Histogram, Message, Retraction, Topic, UnusableMessage, decode
from betabus.schemas.base import fingerprint
from betabus.schemas.codec import message_types, type_name
from betabus.schemas.errors import InputError
from betabus.schemas.power import Period
from betabus.streams.config_sources import load_config
from betabus.streams.data_folder import data_folder
from betabus.streams.storage.archive_format import APPLICATION_ID, FORMAT, create_tables, upgrade
from betabus.streams.storage.archive_writing import erase_derived, insert_messages
from betabus.streams.storage.rows.packing import Parts, unpack
from betabus.streams.storage.rows.writer import id_text, stored_id
from betabus.streams.unreadable import UnreadableRecord

__all__ = [
    "APPLICATION_ID",
    "FORMAT",
    "RESULTS_ARCHIVE",
    "Archive",
    "ArchiveLocked",
    "DayIndexEntry",
    "Mark",
    "archive_error",
    "default_archive",
    "is_archive",
    "is_lock_error",
    "open_archive",
    "scratch_archive",
]

RESULTS_ARCHIVE = "analysis.sqlite"  # in a folder of results

# This takes one step through the index for each patient, where DISTINCT would take one for each message.
_PATIENTS = """
WITH RECURSIVE found (name) AS (
    SELECT ''
    UNION ALL SELECT (SELECT patient FROM message_parts WHERE patient > name AND {condition} ORDER BY patient LIMIT 1)
    FROM found WHERE name IS NOT NULL
)
SELECT name FROM found WHERE name != ''
"""
_OF_SERIES = "WHERE patient = ? AND type = ?"
# An archive that is read in an older format has its ids as text, and its index of them begins with the topic.
_BY_ID = "WHERE topic = ? AND patient = ? AND type = ? AND id IN (?, ?)"


MessageT = TypeVar("MessageT", bound=Message)
ProvenanceKind = Literal["version", "input", "setting", "doubt"]


class ArchiveLocked(InputError):
    """Another program holds the archive's lock. Trying again later may work."""


class DayIndexEntry(NamedTuple):
    """A `DayIndexEntry` summarises one channel's whole day."""

    channel: str
    day: date
    low_coverage: bool
    median: float


class Mark(NamedTuple):
    """A `Mark` notes how far an archive went at one moment.

    It holds the last row's id beside its number, because SQLite reuses the numbers of deleted rows.
    """

    series_count: int
    last_row: tuple[int, str | bytes] | None


class Archive:
    """An `Archive` is an open connection to the file. `open_archive` makes one."""

    def __init__(self, database: sqlite3.Connection, path: Path | None = None) -> None:
        self.path = path  # None for a scratch archive
        self.database = database

    @property
    def _packing(self) -> bool:
        """Tell whether new messages are packed. Nobody queries a scratch archive, so it needs no configuration."""
        return self.path is None or load_config().archive_packing

    def set_lock_timeout(self, seconds: float) -> None:
        """Set how long a write waits for another program's lock before it fails."""
        self.database.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def store(
        self,
        messages: Iterable[Message],
        positions: Mapping[str, int] | None = None,
        unreadable: Iterable[UnreadableRecord] = (),
        rebuilt: Iterable[str] = (),
        restored: Collection[int] = (),
    ) -> None:
        """Store messages and Kafka positions in one transaction, so that neither runs ahead. Raw signal is not kept.

        The `rebuilt` patients first lose everything derived from their facts. `restored` holds the indices of the
        messages that a rebuild has sent again. Those keep their place in the order of facts, so that an interrupted
        rebuild cannot undo a correction.
        """
        unread_rows = ((*record, fingerprint(record.payload)) for record in unreadable)
        with self.database:
            self.database.execute("BEGIN IMMEDIATE")
            for patient in rebuilt:
                erase_derived(self.database, patient)
            insert_messages(self.database, messages, restored, packing=self._packing)
            self.database.executemany("INSERT OR IGNORE INTO unread VALUES (?, ?, ?, ?, ?)", unread_rows)
            self.database.executemany("REPLACE INTO positions VALUES (?, ?)", (positions or {}).items())

    def recover_unread(self) -> int:
        """Move the kept records that this release can decode to the messages, and return their number."""
        recovered = []
        with self.database:
            self.database.execute("BEGIN IMMEDIATE")
            for rowid, topic, payload in self.database.execute("SELECT rowid, topic, payload FROM unread ORDER BY 1"):
                with suppress(UnusableMessage, ValueError):  # ValueError is a topic that this release lacks
                    insert_messages(self.database, [decode(Topic(topic), payload)], packing=self._packing)
                    recovered.append((rowid,))
            self.database.executemany("DELETE FROM unread WHERE rowid = ?", recovered)
        return len(recovered)

    def count_unread(self) -> dict[str, int]:
        """Count the kept records by the reason that they could not be decoded."""
        return dict(self.database.execute("SELECT reason, count(*) FROM unread GROUP BY reason"))

    def positions(self) -> dict[str, int]:
        """Return the next offset to read in each partition."""
        return dict(self.database.execute("SELECT partition, next_offset FROM positions"))

    def patients(self) -> list[str]:
        """List the patients who have a message, in alphabetical order."""
        return [row[0] for row in self.database.execute(_PATIENTS.format(condition="true"))]

    def patients_with_data(self) -> list[str]:
        """List the patients, without those of whom the folder bridge has only seen a stranger's file."""
        return [row[0] for row in self.database.execute(_PATIENTS.format(condition="topic != 'intake'"))]

    def has_data(self, patient: str) -> bool:
        """Tell whether the patient is among `patients_with_data`."""
        query = "SELECT 1 FROM message_parts WHERE patient = ? AND topic != 'intake' LIMIT 1"
        return self.database.execute(query, (patient,)).fetchone() is not None

    def count(self, patient: str) -> int:
        return int(self.database.execute("SELECT count(*) FROM messages WHERE patient = ?", (patient,)).fetchone()[0])

    def read(self, kind: type[MessageT], patient: str) -> Iterator[MessageT]:
        """Read the messages in force, in the order stored. Facts are stored in the order of their last effect."""
        return self._select(kind, f"message_parts {_OF_SERIES} ORDER BY number", patient, type_name(kind))

    def read_topic(self, topic: Topic, patient: str) -> list[Message]:
        """Read a topic's messages of all types, in the order stored."""
        kinds = {type_name(kind): kind for kind in message_types()}
        query = (
            "SELECT type, id, own, shared, packed FROM message_parts WHERE topic = ? AND patient = ? ORDER BY number"
        )
        rows = self.database.execute(query, (topic.value, patient))
        return [unpack(kinds[name], id_text(message_id), Parts(*parts)) for name, message_id, *parts in rows]

    def read_retracted(self, kind: type[MessageT], patient: str) -> Iterator[MessageT]:
        """Read what has been retracted, and not sent again since."""
        return self._select(kind, f"retracted_parts {_OF_SERIES} ORDER BY number", patient, type_name(kind))

    def has_topics(self, patient: str, topics: Iterable[Topic]) -> bool:
        """Tell whether the patient has a message on any of these topics."""
        query = "SELECT 1 FROM message_parts WHERE topic = ? AND patient = ? LIMIT 1"
        return any(self.database.execute(query, (topic.value, patient)).fetchone() for topic in topics)

    def holds(self, message: Message) -> bool:
        """Tell whether the message is stored, be it retracted or not."""
        key = _key(type(message), message.patient, message.id)
        queries = (f"SELECT 1 FROM {view} {_BY_ID}" for view in ("message_parts", "retracted_parts"))
        return any(self.database.execute(query, key).fetchone() for query in queries)

    def read_latest(self, kind: type[MessageT], patient: str, most: int) -> Iterator[MessageT]:
        """Read up to `most` messages, the last stored first. The cost does not grow with the patient's history."""
        rows = f"message_parts {_OF_SERIES} ORDER BY number DESC LIMIT ?"
        return self._select(kind, rows, patient, type_name(kind), most)

    def read_last_of_channels(self, kind: type[MessageT], patient: str) -> Iterator[MessageT]:
        """Read each channel's last message without decoding the others, in the order in which the channels began."""
        channel = "json_extract(coalesce(shared, own), '$.channel')"
        query = f"SELECT max(number) FROM message_parts {_OF_SERIES} GROUP BY {channel} ORDER BY min(number)"
        for (number,) in self.database.execute(query, (patient, type_name(kind))):
            yield from self._select(kind, "message_parts WHERE number = ?", number)

    def histograms(self, patient: str, period: Period, since: date = date.min) -> Iterator[Histogram]:
        """Read the highest revision of each day that has values, oldest first."""
        query = "SELECT id FROM days WHERE patient = ? AND period = ? AND day >= ? AND samples ORDER BY day"
        for (message_id,) in self.database.execute(query, (patient, period, since.isoformat())):
            yield from self._select(Histogram, f"message_parts {_BY_ID}", *_key(Histogram, patient, message_id))

    def days(self, patient: str) -> list[DayIndexEntry]:
        """List the whole days that have values, oldest first, without reading their histograms."""
        query = "SELECT channel, day, low_coverage, median FROM days WHERE patient = ? AND period = 'all' AND samples"
        rows = self.database.execute(f"{query} ORDER BY day", (patient,))
        return [
            DayIndexEntry(channel, date.fromisoformat(day), bool(low), median) for channel, day, low, median in rows
        ]

    def revision(self, patient: str, kinds: Iterable[type[Message]]) -> str:
        """Return a text that changes when a message of these kinds is stored for the patient, or any is retracted."""
        kinds = [*kinds, Retraction]
        query = f"SELECT number, id FROM message_parts {_OF_SERIES} ORDER BY number DESC LIMIT 1"
        last_rows = [self.database.execute(query, (patient, type_name(kind))).fetchone() for kind in kinds]
        return fingerprint(last_rows)

    def mark(self) -> Mark:
        """Note how far the archive goes, for `changed_since`."""
        last_row = self.database.execute("SELECT number, id FROM message_parts ORDER BY number DESC LIMIT 1").fetchone()
        return Mark(self._count_series(), last_row)

    def changed_since(self, mark: Mark) -> set[str] | None:
        """Return the patients with a message after the mark, or None if anyone may have changed, as by a restore."""
        if mark.last_row is None or mark.series_count != self._count_series():
            return None
        number = mark.last_row[0]
        row = self.database.execute("SELECT number, id FROM message_parts WHERE number = ?", (number,)).fetchone()
        if row != mark.last_row:
            return None
        later = self.database.execute("SELECT patient FROM message_parts WHERE number > ?", (number,))
        return {patient for (patient,) in later}

    def note_provenance(self, patient: str, kind: ProvenanceKind, texts: Iterable[str]) -> None:
        """Record what a patient's results rest on, such as the inputs or settings. A text is stored only once."""
        with self.database:
            rows = ((patient, kind, text) for text in texts)
            self.database.executemany("INSERT OR IGNORE INTO provenance VALUES (?, ?, ?)", rows)

    def provenance(self, patient: str, kind: ProvenanceKind) -> list[str]:
        query = "SELECT text FROM provenance WHERE patient = ? AND kind = ? ORDER BY rowid"
        return [row[0] for row in self.database.execute(query, (patient, kind))]

    def _count_series(self) -> int:
        return int(self.database.execute("SELECT count(*) FROM series").fetchone()[0])

    def _select(self, kind: type[MessageT], rows: str, *values: object) -> Iterator[MessageT]:
        """Decode the messages that a query selects. `rows` is the query's text after FROM."""
        selected = self.database.execute(f"SELECT id, own, shared, packed FROM {rows}", values)
        return (unpack(kind, id_text(message_id), Parts(*parts)) for message_id, *parts in selected)


def _key(kind: type[Message], patient: str, message_id: str) -> tuple[str | bytes, ...]:
    """Return the values for `_BY_ID`."""
    return kind.topic.value, patient, type_name(kind), stored_id(message_id), message_id


def default_archive() -> Path:
    """Return the path of the configured archive, or else of the one in the data folder."""
    return load_config().archive or data_folder() / "archive.sqlite"


def is_lock_error(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def archive_error(path: Path, error: sqlite3.Error) -> InputError:
    """Turn SQLite's error into one that names the archive."""
    kind = ArchiveLocked if is_lock_error(error) else InputError
    return kind(f"{path}: cannot use the archive: {error}")


def is_archive(path: Path) -> bool:
    """Tell whether a file is a SQLite database: by its content, or by its name if it is missing."""
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return path.suffix in (".sqlite", ".db")


@contextmanager
def scratch_archive() -> Iterator[Archive]:
    """Open an empty archive that is gone when it is closed."""
    with closing(sqlite3.connect("")) as database:
        create_tables(database)
        upgrade(database)
        yield Archive(database)


@contextmanager
def open_archive(path: Path, create: bool = False, read_only: bool = False) -> Iterator[Archive]:
    """Open an archive, and migrate an older one. With `read_only`, the file keeps its format."""
    if path.is_dir():
        raise InputError(f"{path}: that is a folder; give the archive's file, such as {path / RESULTS_ARCHIVE}")
    if not create and not path.is_file():
        raise InputError(f"{path}: no such archive; `betabus analyze` or `betabus archive` makes one")
    with suppress(OSError):  # connecting then fails, and says why
        path.parent.mkdir(parents=True, exist_ok=True)
    database = None
    try:
        database = sqlite3.connect(path, timeout=30)
        if create and not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            create_tables(database)
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: not a betabus archive")
        (stored_format,) = database.execute("PRAGMA user_version").fetchone()
        if stored_format > FORMAT:
            raise InputError(
                f"{path}: the archive has format {stored_format} and this betabus reads up to {FORMAT}; upgrade it"
            )
        if stored_format < FORMAT:
            upgrade(database, read_only)
        yield Archive(database, path)
    except sqlite3.Error as error:
        raise archive_error(path, error) from None
    finally:
        if database:
            database.close()
