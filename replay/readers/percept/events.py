"""Read the events that the patient marked. A clinician types their names, so each name is reduced to a kind."""

import re
import unicodedata

import msgspec
import numpy as np

from betabus.replay.identity import UNNAMED_PATIENT
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import Clock
from betabus.replay.readers.percept.report import HEMISPHERES, Report, event_entries, hemisphere
from betabus.schemas import PatientEvent, Snapshot
from betabus.schemas.events import EventKind

# The first that matches holds. English and German, as word beginnings.
_KINDS: tuple[tuple[EventKind, str], ...] = (
    ("other", r"(no|not|without|missed|forgot|skipped|kein\w*|nicht|ohne|vergessen)\b"),
    ("dyskinesia", r"dyskine|überbeweg"),
    ("tremor", r"tremor|zittern"),
    ("rigidity", r"rigid|rigor|stiff|steif"),
    ("freezing", r"freez|froze"),
    ("waking", r"wak[ei]|woke|awake|(get|getting|got) up\b|out of bed|aufwach|aufgewacht|aufsteh|aufgestanden"),
    ("sleep", r"sleep|asleep|bed\b|bedtime|nap(s|ping)?\b|schlaf|einschlaf|mittagsschlaf|nickerchen|bett\b"),
    ("fall", r"falls?\b|fell\b|sturz"),
    ("off", r"^(feeling |wearing |med\w* )?off( state| phase)?$"),
    ("on", r"^(feeling |med\w* )?(on|good)( state| phase)?$"),
    ("medication", r"medic|meds?\b|medik|pill|tablet|levodopa|dopa\b"),
)


def read_events(report: Report, clock: Clock, left_out: LeftOut) -> list[PatientEvent]:
    """Return the events whose dates can be trusted, oldest first."""
    entries = event_entries(report)
    clock.count_faults(entries, "patient event", left_out)
    events: dict[str, PatientEvent] = {}
    for time_s, entry in clock.dated(entries):
        number = entry["EventID"].number
        written_s = entry["DateTime"].time_s
        event = PatientEvent(
            patient=UNNAMED_PATIENT,
            time=time_s,
            kind=event_kind(entry["EventName"].text),
            button=int(number) if number is not None and 0 <= number < 2**31 else None,
            snapshots=_snapshots(entry["LfpFrequencySnapshotEvents"], left_out),
            device_time=None if written_s == time_s else written_s,
        )
        if event.id in events:
            left_out.add("patient event", "repeat another")
        if event.id not in events or len(event.snapshots) > len(events[event.id].snapshots):
            events[event.id] = event
    written = sum(len(list(entry["LfpFrequencySnapshotEvents"].fields())) for entry in entries)
    accounted = left_out.total("event spectrum") + sum(len(event.snapshots) for event in events.values())
    left_out.add("event spectrum", "are of an event that is not read", written - accounted, is_routine=True)
    return list(events.values())


def event_kind(name: str) -> EventKind:
    """Classify an event by the words in its name."""
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))
    return next((kind for kind, pattern in _KINDS if re.search(rf"\b({pattern})", words)), "other")


def _snapshots(by_hemisphere: JsonNode, left_out: LeftOut) -> list[Snapshot]:
    snapshots: dict[str, Snapshot] = {}
    for name, spectrum in by_hemisphere.fields():
        side = hemisphere(name)
        snapshot = None
        if side and side not in snapshots:
            snapshot = _snapshot(side, spectrum)
        if snapshot:
            snapshots[snapshot.channel] = snapshot
        else:
            left_out.add("event spectrum", "are incomplete or unreadable")
    return [snapshots[side] for side in HEMISPHERES if side in snapshots]


def _snapshot(side: str, spectrum: JsonNode) -> Snapshot | None:
    frequencies = spectrum["Frequency"].numbers.tolist()
    # The device writes an empty bin as one step below zero.
    magnitudes = np.maximum(spectrum["FFTBinData"].numbers, 0).tolist()
    if not magnitudes:
        return None
    try:
        return msgspec.convert({"channel": side, "frequencies": frequencies, "magnitudes_uv": magnitudes}, Snapshot)
    except msgspec.ValidationError:
        return None
