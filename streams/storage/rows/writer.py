"""Write rows of messages, together with the series and the shared fields that they refer to."""

import re
import sqlite3
import time
import zlib
from typing import NamedTuple, cast

from betabus.schemas import CleanedChunk, Envelope, Message, Spectrum
from betabus.schemas.codec import type_name
from betabus.streams.storage.rows.packing import Parts, keep_whole, pack

# The types that a retention can delete. Their rows say when they were archived.
EXPIRING_TYPES = frozenset((type_name(Envelope), type_name(Spectrum), type_name(CleanedChunk)))
_FINGERPRINT = re.compile(r"[0-9a-f]{32}")
_FIND_SERIES = "SELECT series FROM series WHERE topic = ? AND patient = ? AND type = ?"
_INSERT_SERIES = "INSERT INTO series VALUES (NULL, ?, ?, ?)"
_FIND_SHARED = "SELECT shared FROM shared_fields WHERE series = ? AND checksum = ? AND fields = ?"
_INSERT_SHARED = "INSERT INTO shared_fields VALUES (NULL, ?, ?, ?)"


class Row(NamedTuple):
    """A `Row` is one message, ready to be stored."""

    topic: str
    patient: str
    type: str
    id: str | bytes
    parts: Parts


def stored_id(message_id: str) -> str | bytes:
    """Return a derived id as its 16 bytes, and any other as it is."""
    return bytes.fromhex(message_id) if _FINGERPRINT.fullmatch(message_id) else message_id


def id_text(stored: str | bytes) -> str:
    """Undo `stored_id`."""
    return stored.hex() if isinstance(stored, bytes) else stored


class RowWriter:
    """A `RowWriter` serves one write transaction. It caches row numbers, which another program may erase later."""

    def __init__(self, database: sqlite3.Connection, *, packing: bool = True) -> None:
        self._database = database
        self._to_parts = pack if packing else keep_whole
        self._now_s = int(time.time())
        self._series: dict[tuple[str, str], int] = {}
        self._shared: dict[tuple[int, str], int] = {}

    def row_of(self, message: Message) -> Row:
        """Make a message's row, packed or as whole JSON."""
        name = type_name(type(message))
        return Row(message.topic.value, message.patient, name, stored_id(message.id), self._to_parts(message))

    def add(self, row: Row, *, table: str = "message_rows", to_end: bool = False) -> bool:
        """Store a row, and tell whether it was written. A duplicate is ignored, or with `to_end` becomes the last."""
        series = self.series_number(row)
        own, shared_fields, packed = row.parts
        shared = None if shared_fields is None else self._shared_number(series, shared_fields)
        archived_s = self._now_s if row.type in EXPIRING_TYPES else None
        insert = "REPLACE" if to_end else "INSERT OR IGNORE"
        values = (series, row.id, shared, archived_s, own, packed)
        return self._database.execute(f"{insert} INTO {table} VALUES (NULL, ?, ?, ?, ?, ?, ?)", values).rowcount > 0

    def series_number(self, row: Row) -> int:
        """Return the number that stands for the row's patient and type."""
        key = (row.patient, row.type)
        if key not in self._series:
            self._series[key] = self._find_or_insert(_FIND_SERIES, _INSERT_SERIES, (row.topic, *key))
        return self._series[key]

    def _shared_number(self, series: int, fields: str) -> int:
        key = (series, fields)
        if key not in self._shared:
            values = (series, zlib.crc32(fields.encode()), fields)
            self._shared[key] = self._find_or_insert(_FIND_SHARED, _INSERT_SHARED, values)
        return self._shared[key]

    def _find_or_insert(self, find: str, insert: str, values: tuple[object, ...]) -> int:
        known = self._database.execute(find, values).fetchone()
        if known:
            return int(known[0])
        return cast(int, self._database.execute(insert, values).lastrowid)
