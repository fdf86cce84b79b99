"""Keeps the archive's facts in the order in which they last took effect, and moves retracted ones aside.

All that orders facts travels on `power`. Events, surveys and rankings have topics of their own, which are read in no
common order, so the manifests alone decide whether they are retracted.
"""

import sqlite3
from collections.abc import Iterable, Mapping

from betabus.schemas import Message, Retraction

Row = tuple[str, str, str, str, str]  # topic, id, patient, type and body

_OF_UPLOAD = """
type IN ('power-values', 'therapy-history', 'upload-manifest') AND json_extract(body, '$.upload') = :upload
"""
_OF_VISIT = "type = 'visit' AND json_extract(body, '$.channel') = :channel AND json_extract(body, '$.time') = :time"
_LISTED_PARTS = """
SELECT part.value FROM {table} AS manifest, json_each(manifest.body, '$.{parts}') AS part
WHERE manifest.patient = :patient AND manifest.type = 'upload-manifest'
"""
# The list of a manifest that names each type, and how a message of the type refers to it.
_PARTS = {
    "patient-event": ("events", "id"),
    "lead-survey": ("surveys", "id"),
    "ranking": ("surveys", "json_extract(body, '$.survey')"),
}
TYPES_THAT_MOVE_PARTS = frozenset({"retraction", "upload-manifest", *_PARTS})


def enter_fact(database: sqlite3.Connection, fact: Message, row: Row, keep_place: bool) -> None:
    """Store a message of `power` as the newest, even if it is known: sent again, it takes effect again."""
    database.execute("DELETE FROM retracted WHERE topic = ? AND id = ? AND patient = ?", row[:3])
    database.execute(f"INSERT OR {'IGNORE' if keep_place else 'REPLACE'} INTO messages VALUES (?, ?, ?, ?, ?)", row)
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
    rows = f"FROM {source} WHERE patient = :patient AND {condition}"
    database.execute(f"INSERT OR IGNORE INTO {target} SELECT * {rows} ORDER BY rowid", values)
    database.execute(f"DELETE {rows}", values)
