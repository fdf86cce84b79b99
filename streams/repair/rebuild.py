"""Rebuilds home monitoring from an archive's facts, for every patient or for some.

Nothing here erases a fact, in the archive or on the broker. So a rebuild that was interrupted can be run again.
"""

import re
from collections.abc import AsyncGenerator, Callable, Collection, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace

from betabus.schemas import Message, Retraction, Topic, encode
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import ForgottenPatients, forget_patient, forgotten_patients, start_afresh
from betabus.streams.kafka.metadata import describe_topics
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import RESTORED_HEADER
from betabus.streams.kafka.subscriber import Subscription
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.repair.facts import FACT_TOPICS, facts_in_force
from betabus.streams.storage.archive import Archive, scratch_archive

RESTORED = [(RESTORED_HEADER, b"1")]


@dataclass(frozen=True)
class Rebuilt:
    patients: list[str]
    forgotten: list[str]  # and so left out
    messages: int


async def rebuild(
    bus: Bus,
    archive: Archive,
    only: Collection[str] = (),
    in_place: bool = False,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Rebuilt:
    """Have the agents start afresh, and publish the archive's facts. `on_progress` gets the share of patients done.

    The target must be empty, unless `only` names patients or `in_place` is set. Then what it has had since the
    archive's last message counts too.
    """
    patients = _chosen_patients(archive, only)
    topics = await ensure_topics(bus)
    positions = archive.positions()
    follows_target = f"{topics[bus.topic_name(Topic.POWER)].key}/0" in positions
    if not ((only or in_place) and follows_target):
        positions = await _check_target(bus, archive, set(patients), must_be_empty=not (only or in_place))

    forgotten = await forgotten_patients(bus)
    forgotten_elsewhere = await _forgotten_under_other_prefixes(bus, archive)
    left_out = sorted((forgotten | forgotten_elsewhere).intersection(patients))
    if only and left_out:
        raise InputError(f"{left_out[0]} is forgotten; `betabus patient forget {left_out[0]} --undo` changes that")
    if not only:
        for patient in sorted(forgotten_elsewhere - forgotten):  # or the bridge would send their files again
            await forget_patient(bus, patient)
    patients = [patient for patient in patients if patient not in left_out]

    await start_afresh(bus, patients)
    news = await _read_news(bus, positions, patients)  # only now, because the workers have just dropped all before
    count = 0
    async with bus.producer() as producer:
        publisher = Publisher(bus, producer)
        for number, patient in enumerate(patients, start=1):
            for fact in _facts_with_news(archive, patient, news[patient]):
                await publisher.send(bus.topic_name(fact.topic), patient, encode(fact), headers=RESTORED)
                count += 1
            on_progress(number / len(patients))
        await publisher.flush()
    return Rebuilt(patients, left_out, count)


def _chosen_patients(archive: Archive, only: Collection[str]) -> list[str]:
    known = [patient for patient in archive.patients() if archive.has_topics(patient, FACT_TOPICS)]
    unknown = sorted(set(only) - set(known))
    if unknown:
        raise InputError(f"the archive has no facts of {unknown[0]!r}; it has {', '.join(known[:20]) or 'none'}")
    if not known:
        raise InputError("the archive has no values, visits or other facts, so there is nothing to rebuild")
    return sorted(set(only)) or known


async def _facts_on(bus: Bus, positions: dict[str, int]) -> AsyncGenerator[tuple[Message, bool], None]:
    """Yield the facts after the positions, each with whether a rebuild sent it, and move the positions on."""
    async with aclosing(Subscription(bus, FACT_TOPICS, positions).batches(until_idle=True)) as batches:
        async for batch in batches:
            for number, message in enumerate(batch.messages):
                yield message, number in batch.restored
            positions |= batch.positions


async def _check_target(bus: Bus, archive: Archive, patients: set[str], must_be_empty: bool) -> dict[str, int]:
    """Refuse a target whose facts would mix with the archive's, and return the positions at its end."""
    positions: dict[str, int] = {}
    target = f"the prefix {bus.prefix!r} at {bus.url}"
    async with aclosing(_facts_on(bus, positions)) as facts:
        async for fact, is_restored in facts:
            is_known = archive.holds(fact) or (is_restored and isinstance(fact, Retraction))
            if must_be_empty and not (is_restored and is_known):  # what an interrupted rebuild has left is no harm
                raise InputError(
                    f"{target} already holds data of {fact.patient}; give a new --prefix, or rebuild on this running "
                    "service with --patient or --in-place"
                )
            if fact.patient in patients and not is_known:
                raise InputError(
                    f"{target} holds data of {fact.patient} that this archive lacks; add them to it with `betabus "
                    "archive`, or drop them with `betabus patient forget` and its --undo"
                )
    return positions


async def _forgotten_under_other_prefixes(bus: Bus, archive: Archive) -> set[str]:
    """Return who is forgotten under the prefixes that filled the archive, if those are on this broker."""
    positions = archive.positions()
    prefixes = set(re.findall(rf"([^/ ]+)\.{Topic.POWER}/", " ".join(positions))) - {bus.prefix}
    topics = await bus.admin_request(describe_topics)
    patients = set()
    for other in (replace(bus, prefix=prefix) for prefix in prefixes):
        if other.forgotten_topic_name in topics:
            async with other.reader() as reader:
                events = ForgottenPatients(other, topics, reader)
                await events.catch_up()
            patients |= events.patients
    return patients


async def _read_news(bus: Bus, positions: Mapping[str, int], patients: list[str]) -> dict[str, list[Message]]:
    """Read the facts that the target has after the positions, apart from those of a rebuild."""
    news: dict[str, list[Message]] = {patient: [] for patient in patients}
    async for fact, is_restored in _facts_on(bus, dict(positions)):
        if fact.patient in news and not is_restored:
            news[fact.patient].append(fact)
    return news


def _facts_with_news(archive: Archive, patient: str, news: list[Message]) -> list[Message]:
    if not news:
        return list(facts_in_force(archive, patient))
    with scratch_archive() as merged:
        for topic in FACT_TOPICS:
            merged.store(archive.read_topic(topic, patient))
        merged.store(news)
        return list(facts_in_force(merged, patient))
