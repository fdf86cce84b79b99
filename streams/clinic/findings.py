"""Find what needs a person's attention, from each channel's status and from silence by the clock.

Acknowledgements and notifications both ask whether a finding is still the one that they were about. A finding lasts
while its channel's statuses stay in one family of states. It is placed by judged days and not by message ids, because a
rebuild gives every status a new id.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple, get_args

from betabus.schemas import Status
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.status import State
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.config_sources import load_config
from betabus.streams.storage.archive import Archive

FINDING_STATES: tuple[State, ...] = (
    "stimulation-off",
    "no-signal",
    "suspect-signal",
    "not-adapting",
    "saturated",
    "drift",
)
# Within a family, a channel can go back and forth for one cause. Only a step to the more pressing state is news.
FAMILIES: tuple[tuple[State, ...], ...] = (("no-signal", "suspect-signal"), ("saturated", "drift"))
WHOLE_PATIENT = ""  # the channel of a finding that is about no single one


@dataclass(frozen=True)
class Finding:
    """A `Finding` is an open problem of one channel, or of the whole patient."""

    patient: str
    channel: str
    state: State  # `no-data` is silence
    day: date | None  # the last one judged
    headline: str
    clear_day: date | None = None  # the last judged day on which the channel had no finding of this family
    first_day: date | None = None  # the first judged day after that
    withdrawn_day: date | None = None  # how far the record went before a retraction ended an earlier finding

    def is_continuation_of(self, state: State, day: date | None) -> bool:
        """Tell whether this is still the finding that had `state` when `day` was the last one judged, and no worse."""
        if self.state == "no-data":
            return state == "no-data" and day == self.day
        order = get_args(State)
        if state not in family_of(self.state) or order.index(self.state) < order.index(state):
            return False
        if day and self.day and self.withdrawn_day and self.day < day <= self.withdrawn_day:
            return False
        return self.clear_day is None or (day is not None and day >= self.clear_day)


class Episode(NamedTuple):
    """An `Episode` is a finding that has ended, with the most pressing state that it had."""

    channel: str
    state: State
    first_day: date
    last_day: date


def family_of(state: State) -> tuple[State, ...]:
    """Return the states that count as the same finding as this one."""
    return next((family for family in FAMILIES if state in family), (state,))


def read_histories(archive: Archive, patient: str) -> list[list[Status]]:
    """Return the statuses of each of a patient's channels, in the order published."""
    histories = defaultdict(list)
    for status in archive.read(Status, patient):
        histories[status.channel].append(status)
    return list(histories.values())


def open_findings(archive: Archive, entry: RegisterEntry, today: date) -> list[Finding]:
    """Return a patient's findings, the most pressing first and silence last. A discharged patient has none."""
    return findings_in(read_histories(archive, entry.patient), entry, today)


def findings_in(histories: list[list[Status]], entry: RegisterEntry, today: date) -> list[Finding]:
    """Return the open findings, from statuses that have been read already."""
    if entry.monitoring == "discharged":
        return []
    findings = [_finding(history) for history in histories if history[-1].state in FINDING_STATES]
    findings.sort(key=lambda finding: (FINDING_STATES.index(finding.state), finding.channel))
    if entry.monitoring == "active" and not entry.patient.startswith(SIMULATED_PREFIX):
        findings += _silences([history[-1] for history in histories], entry, today)
    return findings


def ended_episodes(histories: list[list[Status]]) -> list[Episode]:
    """Return the findings that a later judged day no longer had, oldest first."""
    episodes = []
    for history in histories:
        for run in _runs(history)[:-1]:
            states = set(run.values()).intersection(FINDING_STATES)
            if states:
                worst = min(states, key=FINDING_STATES.index)
                episodes.append(Episode(history[-1].channel, worst, min(run), max(run)))
    return sorted(episodes, key=lambda episode: (episode.first_day, episode.channel))


def _runs(history: list[Status]) -> list[dict[date, State]]:
    """Split a channel's judged days into runs of one family of states.

    A day's last status holds, and days after the newest status's have been retracted. A channel that has no data for a
    while has not recovered, so that state is passed over.
    """
    newest_day = history[-1].day or date.min
    states: dict[date, State] = {}
    for status in history:
        if status.day and status.day <= newest_day and status.state != "no-data":
            states[status.day] = status.state
    return [dict(run) for _, run in groupby(sorted(states.items()), key=lambda item: family_of(item[1]))]


def _finding(history: list[Status]) -> Finding:
    """Return the finding of a channel whose last status has one."""
    last = history[-1]
    runs = _runs(history)
    return Finding(
        last.patient,
        last.channel,
        last.state,
        last.day,
        last.headline,
        clear_day=max(runs[-2]) if len(runs) > 1 else None,
        first_day=min(runs[-1]) if runs else None,
        withdrawn_day=_withdrawn_day(history),
    )


def _withdrawn_day(history: list[Status]) -> date | None:
    """Return the newest day that had been judged when the channel was last without its present finding."""
    ongoing = (*family_of(history[-1].state), "no-data")
    last_clear = max((number for number, status in enumerate(history) if status.state not in ongoing), default=0)
    return max((status.day for status in history[:last_clear] if status.day), default=None)


def _silences(statuses: list[Status], entry: RegisterEntry, today: date) -> list[Finding]:
    """Return one finding if the whole patient is overdue, or else one for each channel that has fallen silent."""
    grace_days = load_config().metrics.silent_after_days
    newest_day = max((status.day for status in statuses if status.day), default=None)
    if newest_day is None:
        since = entry.monitoring_since
        if since is None or not entry.is_overdue((today - since).days, grace_days):
            return []
        headline = f"No day that can be judged has arrived since monitoring began on {since}."
        return [Finding(entry.patient, WHOLE_PATIENT, "no-data", None, headline)]
    if entry.is_overdue((today - newest_day).days, grace_days):
        headline = f"No data has arrived for the days after {newest_day}."
        return [Finding(entry.patient, WHOLE_PATIENT, "no-data", newest_day, headline)]
    silences = []
    for status in statuses:
        if status.state == "no-data":
            silences.append(Finding(entry.patient, status.channel, "no-data", status.day, status.headline))
        elif status.day and entry.is_overdue((today - status.day).days, grace_days):
            headline = f"The channel has no day after {status.day} that can be judged."
            silences.append(Finding(entry.patient, status.channel, "no-data", status.day, headline))
    return silences
