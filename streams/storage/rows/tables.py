"""Define the tables that hold the messages since format 4, and the views through which they are read.

A series is one patient's messages of one type. `message_rows` and `retracted_rows` have the parts that `packing`
describes. The views `message_parts` and `retracted_parts` join these for betabus to read, and the views `messages` and
`retracted` show them as JSON for people. The views do without the operator `->>`, which SQLite lacks before 3.38.
"""

from betabus.schemas import Forecast, PowerValues
from betabus.schemas.codec import type_name
from betabus.streams.storage.rows.packing import LAYOUTS

_BOOLEAN_FIELDS = ("low_coverage", "day_ended")  # SQLite extracts them as 0 and 1
_ID_TEXT = "CASE typeof(id) WHEN 'blob' THEN lower(hex(id)) ELSE id END"

SERIES_TABLE = """TABLE series (
    series INTEGER PRIMARY KEY, topic TEXT NOT NULL, patient TEXT NOT NULL, type TEXT NOT NULL, UNIQUE (patient, type)
)"""
PRUNED_TABLE = """TABLE pruned (
    patient TEXT NOT NULL, recording TEXT NOT NULL, type TEXT NOT NULL, UNIQUE (patient, recording, type)
)"""


def statements() -> list[str]:
    """Return the statements that create the tables and views."""
    return [
        f"CREATE {SERIES_TABLE}",
        f"CREATE {PRUNED_TABLE}",
        """CREATE TABLE shared_fields (
            shared INTEGER PRIMARY KEY, series INTEGER NOT NULL, checksum INTEGER NOT NULL, fields TEXT NOT NULL
        )""",
        "CREATE INDEX shared_by_checksum ON shared_fields (series, checksum)",
        *_rows_and_views("message", json_view="messages"),
        *_rows_and_views("retracted", json_view="retracted"),
        """CREATE TRIGGER erase_series AFTER DELETE ON series BEGIN
            DELETE FROM message_rows WHERE series = old.series;
            DELETE FROM retracted_rows WHERE series = old.series;
            DELETE FROM shared_fields WHERE series = old.series;
        END""",
    ]


def _rows_and_views(name: str, json_view: str) -> list[str]:
    return [
        f"""CREATE TABLE {name}_rows (
            number INTEGER PRIMARY KEY, series INTEGER NOT NULL, id BLOB NOT NULL, shared INTEGER, archived_s INTEGER,
            own TEXT NOT NULL, packed BLOB, UNIQUE (series, id)
        )""",
        f"CREATE INDEX {name}_rows_in_order ON {name}_rows (series)",
        f"""CREATE VIEW {name}_parts AS
            SELECT number, topic, patient, type, id, own,
                (SELECT fields FROM shared_fields WHERE shared = stored.shared) AS shared, packed
            FROM {name}_rows AS stored JOIN series USING (series)""",
        f"""CREATE VIEW {json_view} AS
            SELECT topic, {_ID_TEXT} AS id, patient, type, {_body()} AS body, number AS rowid FROM {name}_parts""",
    ]


def _body() -> str:
    """Return the SQL expression for a message as JSON, without its packed fields."""
    cases = ["WHEN packed IS NULL THEN own"]
    for kind, layout in LAYOUTS.items():
        arguments = ["shared", "'$.type', type", f"'$.id', {_ID_TEXT}"]
        for place, name in enumerate(layout.own):
            extract = f"json_extract(own, '$[{place}]')"
            if name in _BOOLEAN_FIELDS:
                extract = f"json(json_type(own, '$[{place}]'))"
            arguments.append(f"'$.{name}', {extract}")
        if kind is Forecast:
            arguments.append("'$.day', date(json_extract(own, '$[0]'), json_extract(own, '$[1]') || ' days')")
        # The values come last, unnamed, so that a search of a file finds their type only if it holds such a message.
        condition = "topic = 'power'" if kind is PowerValues else f"type = '{type_name(kind)}'"
        cases.append(f"WHEN {condition} THEN json_set({', '.join(arguments)})")
    return "CASE\n" + "\n".join(cases) + "\nEND"
