"""Store acknowledgements and snoozes, by which a clinician says that a finding has been seen.

An acknowledgement holds until the finding ends or worsens. A snooze also ends at its time.
"""

import time
from datetime import date
from typing import NamedTuple

from betabus.methods.units import DAY_S
from betabus.schemas.errors import InputError
from betabus.schemas.status import State
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.findings import Finding

MAX_NOTE_LENGTH = 2000
MAX_SNOOZE_DAYS = 90


class Acknowledgement(NamedTuple):
    patient: str
    channel: str
    state: State
    day: date | None  # the last one judged when it was given
    time: float
    user: str
    note: str
    until: float | None  # the end of a snooze


def acknowledge(clinic: Clinic, finding: Finding, *, user: str, note: str, snooze_days: float | None = None) -> None:
    """Acknowledge a finding, or snooze it for `snooze_days`, and put that in the audit log."""
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(f"a note may have up to {MAX_NOTE_LENGTH:,} characters")
    if snooze_days is not None and not 0 < snooze_days <= MAX_SNOOZE_DAYS:
        raise InputError(f"a snooze lasts more than 0 and at most {MAX_SNOOZE_DAYS} days")
    now_s = time.time()
    until_s = None if snooze_days is None else now_s + snooze_days * DAY_S
    day = finding.day.isoformat() if finding.day else None
    row = (finding.patient, finding.channel, finding.state, day, now_s, user, note, until_s)
    clinic.execute("INSERT INTO acknowledgements VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    action = "acknowledged" if snooze_days is None else "snoozed"
    audit.record(clinic, user, action, finding.patient, f"{finding.state} {finding.channel}".strip())


def read_acknowledgements(clinic: Clinic, patient: str) -> list[Acknowledgement]:
    """Return all of a patient's acknowledgements and snoozes, oldest first."""
    acknowledgements = []
    rows = clinic.execute("SELECT * FROM acknowledgements WHERE patient = ? ORDER BY rowid", (patient,))
    for _, channel, state, day_text, time_s, user, note, until_s in rows:
        day = date.fromisoformat(day_text) if day_text else None
        acknowledgements.append(Acknowledgement(patient, channel, state, day, time_s, user, note, until_s))
    return acknowledgements


def acknowledgement_in_force(given: list[Acknowledgement], finding: Finding, now_s: float) -> Acknowledgement | None:
    """Return the newest of the `given` that is about this finding, unless it is a snooze that has run out."""
    for candidate in reversed(given):
        if candidate.channel == finding.channel and finding.is_continuation_of(candidate.state, candidate.day):
            has_run_out = candidate.until is not None and candidate.until <= now_s
            return None if has_run_out else candidate
    return None
