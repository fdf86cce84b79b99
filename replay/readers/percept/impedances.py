"""Judge the readings of a session's impedance test.

The limits for a short, and 10 kΩ for an open circuit, are those at which the device refuses to sense. A ring against
the case counts as open from 5 kΩ, because reports write `>5K` in place of a number.
"""

import re
from typing import Literal

from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.programs import CASE, Program, contact_name
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.schemas import Impedance
from betabus.schemas.therapy import MAX_IMPEDANCES

SHORT_OHMS = 250.0
SENSIGHT_SHORT_OHMS = 350.0
OPEN_OHMS = 10_000.0
RING_OPEN_OHMS = 5_000.0

Verdict = Literal["ok", "open", "short"]


def read_impedances(report: Report, side: str, time_s: float, programs: list[Program]) -> list[Impedance]:
    """Return each contact's last reading, and those of pairs that are faulty or that one of the programs senses."""
    sensing_pairs = {program.sensing_pair for program in programs if program.sensing_pair}
    sensing_levels = set(re.findall(r"\d", " ".join(sensing_pairs)))
    stimulating = set(re.findall(r"\d[abc]?", " ".join(program.contacts or "" for program in programs)))

    impedances = []
    for contacts, reading in _last_readings(report, side).items():
        verdict = judge_reading(reading, contacts)
        levels = "-".join(contact[0] for contact in contacts)
        if verdict is None or (verdict == "ok" and len(contacts) == 2 and levels not in sensing_pairs):
            continue
        used = [contact in stimulating or contact[0] in sensing_levels for contact in contacts]
        # One broken wire opens every pair that it is in, which says nothing against the other contact.
        in_use = all(used) if verdict == "open" else any(used)
        ohms = reading["ResultValue"].number
        impedances.append(
            Impedance(time=time_s, contacts="-".join(contacts), ohms=ohms, verdict=verdict, in_use=in_use)
        )
    return impedances[:MAX_IMPEDANCES]


def _last_readings(report: Report, side: str) -> dict[tuple[str, ...], JsonNode]:
    """Return the session's last reading of each contact and each pair on one side."""
    readings = []
    for test in report["Impedance"].each():
        for lead in test["Hemisphere"].each():
            if hemisphere(lead["Hemisphere"].text) == side:
                readings += lead_readings(lead)
    by_contacts = {}
    for reading in readings:
        contacts = measured_contacts(reading)
        if contacts:
            by_contacts[contacts] = reading
    return by_contacts


def lead_readings(lead: JsonNode) -> list[JsonNode]:
    """Return one lead's monopolar and bipolar readings in a test."""
    return lead["SessionImpedance"]["Monopolar"].each() + lead["SessionImpedance"]["Bipolar"].each()


def measured_contacts(reading: JsonNode) -> tuple[str, ...]:
    """Return a reading's pair of contacts, or its one contact against the case, or nothing if they are unreadable."""
    names = {contact_name(reading[field]) or "" for field in ("Electrode1", "Electrode2")}
    if len(names) != 2 or not all(names):
        return ()
    return tuple(sorted(names - {CASE}))


def judge_reading(reading: JsonNode, contacts: tuple[str, ...]) -> Verdict | None:
    """Judge one reading of a contact against the case, or of a pair. An unreadable one has no verdict."""
    ohms = reading["ResultValue"].number
    if ohms is None:
        text = reading["ResultValue"].text.upper()
        if text.startswith(">") or text.endswith("HIGH"):
            return "open"
        if text.startswith("<") or text.endswith("LOW"):
            return "short"
        return None
    if ohms < 0:
        return None
    is_sensight = "SENSIGHT" in reading["Electrode1"].constant + reading["Electrode2"].constant
    is_ring_to_case = len(contacts) == 1 and contacts[0].isdigit()
    short_ohms = SENSIGHT_SHORT_OHMS if is_sensight else SHORT_OHMS
    open_ohms = RING_OPEN_OHMS if is_ring_to_case else OPEN_OHMS
    if ohms < short_ohms:
        return "short"
    if ohms > open_ohms:
        return "open"
    return "ok"
