"""Keep the archive's facts in the order in which they last took effect, and move retracted ones aside.

Values, therapy, visits, manifests and retractions all travel on the topic `power`, so their order is defined. Events,
surveys and rankings, called an upload's parts here, have topics of their own, which are read in no common order. So the
manifests that list them alone decide whether they are retracted.
"""

import sqlite3
from collections.abc import Iterable, Mapping

from betabus.schemas import Message, Retraction
from betabus.streams.storage.rows.writer import RowWriter

_TABLE_BEHIND = {"messages": "message_rows", "retracted": "retracted_rows"}
_OF_UPLOAD = """
type IN ('power-values', 'therapy-history', 'upload-manifest') AND json_extract(body, '$.upload') = :upload
"""
_OF_VISIT = "type = 'visit' AND json_extract(body, '$.channel') = :channel AND json_extract(body, '$.time') = :time"
_LISTED_PARTS = """
SELECT part.value FROM {table} AS manifest, json_each(manifest.body, '$.{parts}') AS part
WHERE manifest.patient = :patient AND manifest.type = 'upload-manifest'
"""
# For each type of part: the manifest's field that lists such parts, and the SQL for the id that a part is listed by.
_PARTS = {
    "patient-event": ("events", "id"),
    "lead-survey": ("surveys", "id"),
    "ranking": ("surveys", "json_extract(body, '$.survey')"),
}
TYPES_THAT_MOVE_PARTS = frozenset({"retraction", "upload-manifest", *_PARTS})


def enter_fact(database: sqlite3.Connection, writer: RowWriter, fact: Message, keep_place: bool) -> None:
    """Store a message of `power` as the newest, even if it is known: sent again, it takes effect again."""
    row = writer.row_of(fact)
    database.execute("DELETE FROM retracted_rows WHERE series = ? AND id = ?", (writer.series_number(row), row.id))
    writer.add(row, to_end=not keep_place)
    if isinstance(fact, Retraction):
        values = {"patient": fact.patient, "upload": fact.upload, "channel": fact.channel, "time": fact.visit_time}
        _move(database, "messages", "retracted", _OF_UPLOAD if fact.upload else _OF_VISIT, values)


def settle_parts(database: sqlite3.Connection, patients: Iterable[str]) -> None:
    """Retract the events, surveys and rankings that only retracted uploads list, and bring back the others."""
    for patient in patients:
        if not database.execute("SELECT 1 FROM retracted WHERE patient = ?", (patient,)).fetchone():
            continue
        for type_name, (parts, reference) in _PARTS.items():
            retracted = _LISTED_PARTS.format(table="retracted", parts=parts)
            in_force = _LISTED_PARTS.format(table="messages", parts=parts)
            is_withdrawn = f"{reference} IN ({retracted} EXCEPT {in_force})"
            values: dict[str, object] = {"patient": patient, "type": type_name}
            _move(database, "messages", "retracted", f"type = :type AND {is_withdrawn}", values)
            _move(database, "retracted", "messages", f"type = :type AND NOT {is_withdrawn}", values)


def _move(database: sqlite3.Connection, source: str, target: str, condition: str, values: Mapping[str, object]) -> None:
    """Move a patient's rows that meet a condition from one view's table to the end of the other's."""
    query = f"SELECT rowid FROM {source} WHERE patient = :patient AND {condition} ORDER BY rowid"
    numbers = database.execute(query, values).fetchall()
    row = f"FROM {_TABLE_BEHIND[source]} WHERE number = ?"
    copy = f"INSERT OR IGNORE INTO {_TABLE_BEHIND[target]} SELECT NULL, series, id, shared, archived_s, own, packed"
    database.executemany(f"{copy} {row}", numbers)
    database.executemany(f"DELETE {row}", numbers)
