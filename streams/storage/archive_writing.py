"""Add messages to the archive and erase derived ones, within the caller's transaction, and keep `days` in step."""

import sqlite3
from collections.abc import Collection, Iterable

from betabus.schemas import Histogram, Message, Topic
from betabus.schemas.codec import type_name
from betabus.schemas.topics import DERIVED_TOPICS
from betabus.streams.storage.archive_facts import TYPES_THAT_MOVE_PARTS, enter_fact, settle_parts
from betabus.streams.storage.rows.writer import RowWriter

MEDIAN_QUANTILE = 9  # the place of 50 % among a histogram's quantiles
_NOTE_DAY = """
INSERT INTO days VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (patient, period, day, channel) DO UPDATE
SET revision = excluded.revision, id = excluded.id, samples = excluded.samples,
    low_coverage = excluded.low_coverage, median = excluded.median
WHERE excluded.revision > days.revision
"""


def insert_messages(
    database: sqlite3.Connection, messages: Iterable[Message], restored: Collection[int] = (), *, packing: bool
) -> None:
    """Store every message except raw signal. A fact whose index is in `restored` keeps its place, if it has one."""
    writer = RowWriter(database, packing=packing)
    unsettled = set()
    for number, message in enumerate(messages):
        if message.topic is Topic.LFP:
            continue
        if message.topic is Topic.POWER:
            enter_fact(database, writer, message, keep_place=number in restored)
        else:
            is_new = writer.add(writer.row_of(message))
            if is_new and isinstance(message, Histogram):
                _note_day(database, message)
        if type_name(type(message)) in TYPES_THAT_MOVE_PARTS:
            unsettled.add(message.patient)
    settle_parts(database, unsettled)


def _note_day(database: sqlite3.Connection, histogram: Histogram) -> None:
    median = histogram.quantiles[MEDIAN_QUANTILE] if histogram.quantiles else None
    key = (histogram.patient, histogram.period, histogram.day.isoformat(), histogram.channel)
    summary = (histogram.revision, histogram.id, histogram.samples, histogram.low_coverage, median)
    database.execute(_NOTE_DAY, key + summary)


def erase_derived(database: sqlite3.Connection, patient: str) -> None:
    """Erase everything that the agents derived from a patient's facts."""
    rows = [(topic.value, patient) for topic in DERIVED_TOPICS]
    database.executemany("DELETE FROM series WHERE topic = ? AND patient = ?", rows)
    database.executemany("DELETE FROM unread WHERE topic = ? AND patient = ?", rows)
    database.execute("DELETE FROM days WHERE patient = ?", (patient,))
