"""Keep on disk the messages that the broker does not have yet, and how far each upload has got."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from betabus.schemas import Message, Topic, decode, encode
from betabus.schemas.errors import InputError

FORMAT = 2
APPLICATION_ID = 0x62627370  # "bbsp"
DEFAULT_MAX_MB = 1000
BATCH_BYTES = 4_000_000
BATCH_MESSAGES = 2000

_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (number INTEGER PRIMARY KEY, topic TEXT NOT NULL, patient TEXT NOT NULL, payload BLOB NOT NULL);
CREATE TABLE uploads (upload TEXT PRIMARY KEY, messages INTEGER NOT NULL, is_whole INTEGER NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
# A file gives other messages than it did, so one that was halfway starts again.
_FORMAT_2 = """
BEGIN;
CREATE TABLE intake (id TEXT PRIMARY KEY, patient TEXT NOT NULL, payload BLOB NOT NULL);
CREATE TABLE memory (number INTEGER PRIMARY KEY CHECK (number = 1), payload BLOB NOT NULL);
DELETE FROM uploads WHERE NOT is_whole;
PRAGMA user_version = 2;
COMMIT;
"""


class SpoolError(InputError):
    """The spool is at fault, not what was put in it."""


class SpooledMessage(NamedTuple):
    number: int
    topic: Topic
    patient: str
    payload: bytes


class UploadProgress(NamedTuple):
    """An `UploadProgress` says how many messages are spooled under an upload's key, and whether those are all."""

    upload: str
    messages: int = 0
    is_whole: bool = False


class Spool:
    """A `Spool` is a SQLite file to which one thread adds while another sends. Its lock keeps a second bridge out."""

    def __init__(self, path: Path, max_mb: float = DEFAULT_MAX_MB) -> None:
        self.path = path
        self._max_bytes = max_mb * 1e6
        self._lock = threading.Lock()
        with self._using():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1, check_same_thread=False)
            try:
                self._set_up()
            except Exception:
                self._database.close()
                raise
            count, size = self._database.execute("SELECT count(*), total(length(payload)) FROM messages").fetchone()
        self.waiting = int(count)
        self._bytes = int(size)

    @property
    def fullness(self) -> float:
        return self._bytes / self._max_bytes

    def add(self, messages: Sequence[Message], progress: UploadProgress | None = None, force: bool = False) -> bool:
        """Add all the messages with their progress, or return False if they do not fit. An empty spool takes any."""
        rows = [(message.topic.value, message.patient, encode(message)) for message in messages]
        size = sum(len(payload) for _, _, payload in rows)
        with self._using():
            if rows and self.waiting and self._bytes + size > self._max_bytes and not force:
                return False
            with self._database:
                self._database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
                if progress:
                    self._database.execute("REPLACE INTO uploads VALUES (?, ?, ?)", progress)
            self.waiting += len(rows)
            self._bytes += size
        return True

    def progress(self, upload: str) -> UploadProgress:
        with self._using():
            row = self._database.execute("SELECT * FROM uploads WHERE upload = ?", (upload,)).fetchone()
        return UploadProgress(*row) if row else UploadProgress(upload)

    def finish_upload(self, signature: str, changed_ns: int) -> None:
        """Note that the files with this signature are dealt with.

        Messages are counted under the content's key, so a signature's row holds the files' ctime in that column.
        """
        self.add([], UploadProgress(signature, changed_ns, is_whole=True))

    def is_finished(self, signature: str, changed_ns: int) -> bool:
        """Tell whether the files with this signature are dealt with, and have not been touched since."""
        query = "SELECT messages FROM uploads WHERE upload = ? AND is_whole"
        with self._using():
            row = self._database.execute(query, (signature,)).fetchone()
            if row == (0,):
                # An earlier release noted no ctime, so the present one counts. The next write commits these together.
                self._database.execute("UPDATE uploads SET messages = ? WHERE upload = ?", (changed_ns, signature))
        return row in ((0,), (changed_ns,))

    def place(self, upload: str) -> int | None:
        """Return a number that is higher for an upload that was finished later, or None if it never was."""
        with self._using():
            row = self._database.execute(
                "SELECT rowid FROM uploads WHERE upload = ? AND is_whole", (upload,)
            ).fetchone()
        return row[0] if row else None

    def has_uploads(self) -> bool:
        with self._using():
            return self._database.execute("SELECT 1 FROM uploads").fetchone() is not None

    def memory(self) -> bytes | None:
        """Return what the folder bridge has kept with `keep_memory`."""
        with self._using():
            row = self._database.execute("SELECT payload FROM memory").fetchone()
        return row[0] if row else None

    def keep_memory(self, payload: bytes) -> None:
        with self._using(), self._database:
            self._database.execute("REPLACE INTO memory VALUES (1, ?)", (payload,))

    def drop_progress(self, uploads: Iterable[str]) -> None:
        with self._using(), self._database:
            self._database.executemany("DELETE FROM uploads WHERE upload = ?", ((key,) for key in uploads))

    def intake(self) -> list[Message]:
        """Return the copy of the topic `intake`."""
        with self._using():
            rows = self._database.execute("SELECT payload FROM intake ORDER BY rowid").fetchall()
        return [decode(Topic.INTAKE, payload) for (payload,) in rows]

    def keep_intake(self, messages: Iterable[Message], forgotten: Iterable[str] = ()) -> None:
        """Erase the forgotten patients from the copy of the topic `intake`, and then add the messages."""
        rows = [(message.id, message.patient, encode(message)) for message in messages]
        with self._using(), self._database:
            self._database.executemany("DELETE FROM intake WHERE patient = ?", ((patient,) for patient in forgotten))
            self._database.executemany("INSERT OR IGNORE INTO intake VALUES (?, ?, ?)", rows)

    def oldest(self) -> list[SpooledMessage]:
        """Return the next batch to send."""
        batch = []
        size = 0
        with self._using():
            rows = self._database.execute("SELECT * FROM messages ORDER BY number LIMIT ?", (BATCH_MESSAGES,))
            for number, topic, patient, payload in rows:
                batch.append(SpooledMessage(number, Topic(topic), patient, payload))
                size += len(payload)
                if size > BATCH_BYTES:
                    break
            rows.close()
        return batch

    def remove(self, sent: list[SpooledMessage]) -> None:
        """Remove a batch from `oldest` that the broker has confirmed."""
        with self._using():
            with self._database:
                self._database.execute("DELETE FROM messages WHERE number <= ?", (sent[-1].number,))
            self.waiting -= len(sent)
            self._bytes -= sum(len(message.payload) for message in sent)

    def close(self) -> None:
        with self._using():
            self._database.close()

    def _set_up(self) -> None:
        """Lock the file, create or migrate its tables, and refuse one that is no spool or is a newer release's."""
        self._database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        if not self._database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            self._database.executescript(f"PRAGMA auto_vacuum = FULL; VACUUM; PRAGMA journal_mode = WAL; {_SCHEMA}")
        if self._database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise SpoolError(f"{self.path}: not a betabus spool; name another with --spool")
        (stored_format,) = self._database.execute("PRAGMA user_version").fetchone()
        if stored_format > FORMAT:
            raise SpoolError(f"{self.path}: a newer betabus wrote this spool; upgrade")
        if stored_format == 1:
            self._database.executescript(_FORMAT_2)
        self._database.execute("PRAGMA synchronous = NORMAL")  # a flush for each chunk would hold up the source

    @contextmanager
    def _using(self) -> Iterator[None]:
        """Keep the other thread out, and turn the errors of the disk and of SQLite into a `SpoolError`."""
        try:
            with self._lock:
                yield
        except (sqlite3.Error, OSError) as error:
            problem = "another bridge is using it" if "locked" in str(error) else error
            raise SpoolError(f"{self.path}: cannot use the spool: {problem}; mend that, or name another") from None
