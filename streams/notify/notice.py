"""Work out what a receiver has yet to be told about a patient, and when.

No notice waits in a queue. Each is made when it is sent, from the statuses, the acknowledgements and the ledger. So it
is never out of date, and a receiver that was down gets one for each patient however long it was away.
"""

import math
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from betabus.streams.clinic.acknowledgements import Acknowledgement, acknowledgement_in_force, read_acknowledgements
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.findings import Episode, Finding, ended_episodes, family_of, findings_in, read_histories
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.config_sources import load_config
from betabus.streams.notify.ledger import LedgerEntry, is_earlier_patient, read_entries
from betabus.streams.storage.archive import Archive

HOUR_S = 3600
RECENT_DAYS = 14  # an episode that ended longer ago is no news to a new receiver; the span in which a drift is judged


@dataclass
class Notice:
    """A `Notice` is all that one receiver is to be told about one patient. With an infinite `due_s`, nothing is due."""

    patient: str
    new: list[Finding] = field(default_factory=list)
    repeated: list[Finding] = field(default_factory=list)  # told or snoozed before, and not acknowledged
    episodes: list[Episode] = field(default_factory=list)  # ended, and never told
    due_s: float = math.inf

    def ledger_entries(self, now_s: float) -> list[LedgerEntry]:
        """Return the ledger's rows for this notice."""
        entries = [
            LedgerEntry(finding.channel, finding.state, finding.first_day or finding.day, finding.day, now_s)
            for finding in self.new + self.repeated
        ]
        return entries + self.episode_entries(now_s)

    def episode_entries(self, now_s: float) -> list[LedgerEntry]:
        """Return the rows for its episodes alone."""
        return [LedgerEntry(*episode, now_s) for episode in self.episodes]


def next_notice(archive: Archive, clinic: Clinic, *, entry: RegisterEntry, receiver: str, now_s: float) -> Notice:
    """Return the patient's next notice. It is due at `due_s`, unless something changes before."""
    histories = read_histories(archive, entry.patient)
    acknowledgements = read_acknowledgements(clinic, entry.patient)
    sent_before = read_entries(clinic, receiver, entry.patient)
    today = utc_day(now_s)
    notice = Notice(entry.patient)

    for finding in findings_in(histories, entry, today):
        acknowledgement = acknowledgement_in_force(acknowledgements, finding, -math.inf)  # also an expired snooze
        told_at_s = max((sent.time for sent in sent_before if _is_about(sent, finding, entry)), default=None)
        due_s = _due_s(acknowledgement, told_at_s, now_s)
        notice.due_s = min(notice.due_s, due_s)
        if acknowledgement is None and told_at_s is None:
            notice.new.append(finding)
        elif acknowledgement_in_force(acknowledgements, finding, now_s) is None:
            notice.repeated.append(finding)

    acknowledged = [LedgerEntry(seen.channel, seen.state, seen.day, seen.day, seen.time) for seen in acknowledgements]
    known = sent_before + acknowledged
    notice.episodes = [episode for episode in ended_episodes(histories) if not _is_known(episode, known)]
    news = notice.episodes
    if news and is_earlier_patient(clinic, receiver, entry.patient):
        news = [episode for episode in news if (today - episode.last_day).days <= RECENT_DAYS]
    if news:
        notice.due_s = now_s
    return notice


def utc_day(time_s: float) -> date:
    """Return the day by which silence is counted."""
    return datetime.fromtimestamp(time_s, UTC).date()


def _due_s(acknowledgement: Acknowledgement | None, told_at_s: float | None, now_s: float) -> float:
    """Return when a finding is due: at once if new, at a snooze's end, as a reminder, or never if acknowledged."""
    if acknowledgement:
        if acknowledgement.until is None:
            return math.inf
        if told_at_s is None or told_at_s < acknowledgement.until:
            return acknowledgement.until
    if told_at_s is None:
        return now_s
    return told_at_s + load_config().notify.remind_after_h * HOUR_S


def _is_about(sent: LedgerEntry, finding: Finding, entry: RegisterEntry) -> bool:
    """Tell whether an earlier notice was about this same finding."""
    if sent.channel != finding.channel:
        return False
    if finding.is_continuation_of(sent.state, sent.day):
        return True
    if sent.state != "no-data" or finding.state != "no-data":
        return False
    # Days that were already overdue when the silence was told have not ended it.
    age_days = (utc_day(sent.time) - (finding.day or date.min)).days
    return entry.is_overdue(age_days, load_config().metrics.silent_after_days)


def _is_known(episode: Episode, known: list[LedgerEntry]) -> bool:
    """Tell whether an episode overlaps something of its channel and family that was sent or acknowledged."""
    for entry in known:
        if entry.channel != episode.channel or entry.state not in family_of(episode.state):
            continue
        if entry.first_day and entry.day and entry.first_day <= episode.last_day and episode.first_day <= entry.day:
            return True
    return False
