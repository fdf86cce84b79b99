"""Check that a fleet's archive has lost nothing."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from benchmarks.support.ratios import ResultMismatch
from betabus.schemas import Message, PowerValues, Status
from betabus.schemas.codec import message_types, type_name
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import Archive


@dataclass
class Sent:
    """`Sent` is the record of what a fleet uploads."""

    sample: dict[str, list[Message]]  # all inputs of some patients
    facts: Counter[str] = field(default_factory=Counter)  # by type
    days: int = 0  # of one channel each, with values
    values: int = 0

    def note(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.facts[type_name(type(message))] += 1
            if isinstance(message, PowerValues):  # each holds one day
                self.days += 1
                self.values += len(message.times)
            if message.patient in self.sample:
                self.sample[message.patient].append(message)


def check_counts(archive: Archive, sent: Sent, records: int) -> str:
    """Compare the archive with what was sent, and with the number of `records` on Kafka's output topics."""
    stored = Counter(dict(archive.database.execute("SELECT type, count(*) FROM messages GROUP BY type")))
    for name, count in [*sent.facts.items(), ("dead-letter", 0)]:
        _check_equal(f"messages of the type {name}", stored[name], count)
    days, values = archive.database.execute("SELECT count(*), sum(samples) FROM days WHERE period = 'all'").fetchone()
    _check_equal("days with a histogram", days, sent.days)
    _check_equal("values in the histograms", values, sent.values)
    return (
        f"The archive has all {sent.facts.total():,} facts, and histograms of all {days:,} channel-days and "
        f"{values:,} values. It has {stored.total():,} messages from {records:,} records; any others were duplicates."
    )


def check_sample(archive: Archive, sent: Sent) -> str:
    """Compare every message of the sampled patients with what the in-process runner makes of the same inputs."""
    statuses = 0
    for patient, inputs in sent.sample.items():
        expected = list(run_in_process(inputs))
        for kind in message_types():
            distinct: dict[str, Message] = {}
            for message in expected:
                if type(message) is kind:
                    distinct.setdefault(message.id, message)
            if list(archive.read(kind, patient)) != list(distinct.values()):
                raise ResultMismatch(f"{patient}'s messages of the type {type_name(kind)} differ from the runner's")
        statuses += sum(isinstance(message, Status) for message in expected)
    return f"All messages of {len(sent.sample)} patients, with {statuses:,} statuses, equal the in-process runner's."


def _check_equal(what: str, stored: int, expected: int) -> None:
    if stored != expected:
        raise ResultMismatch(f"the archive has {stored} {what}, and should have {expected}")
