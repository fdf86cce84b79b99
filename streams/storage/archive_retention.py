"""Delete the envelopes, spectra and cleaned signal that have outlived their retention.

Their age counts from when they were archived, so an old file that is replayed today gets the full time. Facts, bursts
and calibrations are never deleted, and nor is anything of a patient whose results `analyze` wrote.
"""

import math
from collections.abc import Iterator

from betabus.methods.units import DAY_S
from betabus.schemas import CleanedChunk, Envelope, Message, Spectrum
from betabus.schemas.codec import type_name
from betabus.streams.config import ArchiveRetention
from betabus.streams.storage.archive import Archive

STEP_ROWS = 2000  # in one transaction, which then holds the lock for some tens of milliseconds

_STREAMED_SERIES = """
SELECT patient FROM series
WHERE type = ? AND NOT EXISTS (SELECT 1 FROM provenance WHERE patient = series.patient AND kind = 'version')
"""
_OLDEST_ROWS = """
SELECT number, archived_s, json_extract(own, '$.recording') FROM message_rows JOIN series USING (series)
WHERE patient = ? AND type = ? ORDER BY number LIMIT ?
"""


def prune_in_steps(archive: Archive, retention: ArchiveRetention, now_s: float) -> Iterator[int]:
    """Delete what has expired, and yield the number of messages after each transaction."""
    days_by_kind: dict[type[Message], float] = {
        Envelope: retention.envelopes_days,
        Spectrum: retention.spectra_days,
        CleanedChunk: retention.cleaned_signal_days,
    }
    for kind, days in days_by_kind.items():
        if math.isinf(days):
            continue
        name = type_name(kind)
        for (patient,) in archive.database.execute(_STREAMED_SERIES, (name,)).fetchall():
            deleted = STEP_ROWS
            while deleted == STEP_ROWS:
                deleted = _delete_oldest(archive, patient, name, before_s=now_s - days * DAY_S)
                yield deleted


def pruned_recordings(archive: Archive, patient: str) -> dict[str, set[str]]:
    """Return the types of message that the retention has deleted some or all of, by recording."""
    types: dict[str, set[str]] = {}
    for recording, name in archive.database.execute("SELECT recording, type FROM pruned WHERE patient = ?", (patient,)):
        types.setdefault(recording, set()).add(name)
    return types


def _delete_oldest(archive: Archive, patient: str, name: str, before_s: float) -> int:
    """Delete up to STEP_ROWS expired messages of one type, note their recordings as pruned, and return their number."""
    database = archive.database
    with database:
        database.execute("BEGIN IMMEDIATE")
        oldest = database.execute(_OLDEST_ROWS, (patient, name, STEP_ROWS))
        expired = []
        recordings = set()
        for number, archived_s, recording in oldest:
            if archived_s >= before_s:
                break
            expired.append((number,))
            recordings.add((patient, recording, name))
        oldest.close()
        database.executemany("DELETE FROM message_rows WHERE number = ?", expired)
        database.executemany("INSERT OR IGNORE INTO pruned VALUES (?, ?, ?)", recordings)
    return len(expired)
