"""Write messages as one table in which nothing is counted twice."""

import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple, TextIO

import msgspec

from betabus.console.export.spreadsheet import write_csv
from betabus.console.export.tidy import MessageFlattener, Row
from betabus.schemas import Histogram, Message, PowerValues, Status, Topic
from betabus.schemas.errors import InputError
from betabus.streams.storage.aligned_values import ValueAligner

# The rows are gathered in a temporary database, which keeps a year of samples out of memory. An entry replaces the one
# with the same key, unless its revision is lower.
_TABLE = "CREATE TABLE entries (key TEXT PRIMARY KEY, revision INTEGER, place TEXT, rows BLOB)"
_STORE = """
INSERT INTO entries VALUES (?, ?, ?, ?)
ON CONFLICT (key) DO UPDATE SET revision = excluded.revision, place = excluded.place, rows = excluded.rows
WHERE excluded.revision >= revision
"""

_AGENT_FIELDS = ("more_follows", "time_tolerance_s")  # these steer the agent, and say nothing of a value


class Entry(NamedTuple):
    """An `Entry` holds the rows that are kept or replaced together."""

    key: str
    revision: int
    place: str  # the table is sorted by this, and then by order of arrival
    rows: list[Row]


class Columns:
    """`Columns` collects the names that rows use, in the order of the fields, although a row can lack some."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._known: set[str] = set()
        self._filled: set[str] = set()

    def note(self, row: Row) -> None:
        """Record which columns the row fills, and insert each new name after the one that precedes it in the row."""
        self._filled.update(name for name, value in row.items() if value is not None)
        if row.keys() <= self._known:
            return
        place = 0
        for name in row:
            if name not in self._known:
                self._names.insert(place, name)
                self._known.add(name)
            place = self._names.index(name) + 1

    def names(self, left_out: set[str]) -> list[str]:
        """Return the header, without the empty columns that stand for a group of fields or a list in `left_out`.

        A group that is null in some rows gives such a column, beside the `group.member` columns of the other rows.
        """
        groups = {name.partition(".")[0] for name in self._names if "." in name} | left_out
        return [name for name in self._names if name in self._filled or name not in groups]


def write_table(file: TextIO, messages: Iterable[Message], kind: type[Message], flattener: MessageFlattener) -> int:
    """Write the messages as CSV, and return the number of rows. With no row, the header lists `kind`'s fields."""
    columns = Columns()
    aligner = ValueAligner()

    def packed_entries() -> Iterator[tuple[str, int, str, bytes]]:
        for number, sent in enumerate(messages):
            message = aligner.align(sent) if isinstance(sent, PowerValues) else sent
            for key, revision, place, rows in _entries(message, number, list(flattener.rows(message))):
                for row in rows:
                    columns.note(row)
                yield key, revision, place, msgspec.msgpack.encode(rows)

    try:
        with closing(sqlite3.connect("")) as spool:
            spool.execute(_TABLE)
            spool.executemany(_STORE, packed_entries())
            entries = spool.execute("SELECT rows FROM entries ORDER BY place, rowid")
            rows = chain.from_iterable(msgspec.msgpack.decode(packed) for (packed,) in entries)
            header = columns.names(flattener.left_out) or ["type", *kind.__struct_fields__]
            return write_csv(file, header, rows)
    except sqlite3.Error as error:
        raise InputError(f"cannot gather the rows: {error}; export one --patient at a time") from None


def _entries(message: Message, number: int, rows: list[Row]) -> Iterator[Entry]:
    """Key a message's rows so that whatever supersedes them has the same key. `number` counts the messages."""
    if isinstance(message, PowerValues):  # a value replaces an earlier one of the same second
        for time_s, row in zip(message.times, rows, strict=True):
            key = f"{message.patient} {message.channel}\n{math.floor(time_s):012}"
            cells = {name: value for name, value in row.items() if name not in _AGENT_FIELDS}
            yield Entry(key, revision=0, place=key, rows=[cells])
    elif isinstance(message, Histogram):
        key = f"{message.patient} {message.channel}\n{message.day} {message.period}"
        yield Entry(key, revision=message.revision, place=key, rows=rows)
    elif isinstance(message, Status):  # a channel's last one holds
        key = f"{message.patient} {message.channel}"
        yield Entry(key, revision=0, place=key, rows=rows)
    elif message.topic is Topic.POWER:  # a repeated control message takes effect again, so it moves to its new place
        yield Entry(f"{message.patient} {message.id}", revision=0, place=f"{message.patient} {number:015}", rows=rows)
    else:
        yield Entry(f"{message.patient} {message.id}", revision=0, place=message.patient, rows=rows)
