"""Rebuild home monitoring from an archive's facts, for every patient or for some.

Nothing here erases a fact, in the archive or on the broker. So a rebuild that was interrupted can be run again.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace

from betabus.schemas import Message, Retraction, encode
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import (
    ForgottenPatients,
    announce_whole_rebuild,
    forget_patient,
    read_events,
    start_afresh,
)
from betabus.streams.kafka.metadata import TopicsByName, describe_topics, position_key
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import RESTORED_HEADER
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.repair.facts import FACT_TOPICS, facts_in_force
from betabus.streams.repair.following import DECISIONS, facts_on, first_release_positions, followed_prefixes, follows
from betabus.streams.storage.archive import Archive, scratch_archive

RESTORED = [(RESTORED_HEADER, b"1")]


class TargetInUse(InputError):
    """The target of a whole rebuild holds data that no rebuild from this archive has put there."""


@dataclass(frozen=True)
class Rebuilt:
    """`Rebuilt` says which patients a rebuild sent, and how many messages that took."""

    patients: list[str]
    forgotten: list[str]  # and so left out
    messages: int
    revived: list[str]  # forgotten and accepted again since the archive was written, and so brought back


async def rebuild(
    bus: Bus,
    archive: Archive,
    only: Collection[str] = (),
    in_place: bool = False,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Rebuilt:
    """Have the agents start afresh, and publish the archive's facts. `on_progress` gets the share of patients done.

    The target must be empty, unless `only` names patients or `in_place` is set. In those cases the facts that the
    target has received since the archive's last message, called its news, are merged in. Its retractions count even if
    the patient has been forgotten since.
    """
    patients = _chosen_patients(archive, only)
    topics = await ensure_topics(bus)
    if only or in_place:
        positions = await _positions_of_news(bus, archive, topics, set(patients))
    else:
        positions = await _check_target(bus, archive, set(patients), must_be_empty=True)

    events = await read_events(bus)
    forgotten = events.patients
    erased_since = events.erased_since(archive.positions().get(position_key(topics, events.partition), 0))
    forgotten_elsewhere = await _forgotten_under_other_prefixes(bus, archive)
    left_out = sorted((forgotten | forgotten_elsewhere).intersection(patients))
    if only and left_out:
        raise InputError(f"{left_out[0]} is forgotten; `betabus patient forget {left_out[0]} --undo` changes that")
    if not only:
        for patient in sorted(forgotten_elsewhere - forgotten):  # or the bridge would send their files again
            await forget_patient(bus, patient)
    patients = [patient for patient in patients if patient not in left_out]

    await start_afresh(bus, patients)
    # The news is read after the fresh start, because the workers drop everything that came before it.
    news = await _read_news(bus, positions, patients)
    count = 0
    async with bus.producer() as producer:
        publisher = Publisher(bus, producer)
        for number, patient in enumerate(patients, start=1):
            for fact in _facts_with_news(archive, patient, news[patient]):
                await publisher.send(bus.topic_name(fact.topic), patient, encode(fact), headers=RESTORED)
                count += 1
            on_progress(number / len(patients))
        await publisher.flush()
    if not only:
        await announce_whole_rebuild(bus)
    return Rebuilt(patients, left_out, count, sorted(erased_since.intersection(patients)))


def _chosen_patients(archive: Archive, only: Collection[str]) -> list[str]:
    known = [patient for patient in archive.patients() if archive.has_topics(patient, FACT_TOPICS)]
    unknown = sorted(set(only) - set(known))
    if unknown:
        raise InputError(f"the archive has no facts of {unknown[0]!r}; it has {', '.join(known[:20]) or 'none'}")
    if not known:
        raise InputError("the archive has no values, visits or other facts, so there is nothing to rebuild")
    return sorted(set(only)) or known


async def _positions_of_news(bus: Bus, archive: Archive, topics: TopicsByName, patients: set[str]) -> dict[str, int]:
    """Return the positions on a running service from which its facts are newer than the archive's."""
    if follows(archive, bus, topics):
        return archive.positions()
    positions = first_release_positions(archive, bus, topics)
    if not positions:
        return await _check_target(bus, archive, patients, must_be_empty=False)
    # Topics that were made anew can have the same cluster and names, so the archive must hold all that came before.
    unknown = set()
    async for fact, _ in facts_on(bus, {}):
        if fact.patient in patients and not archive.holds(fact):
            unknown.add((fact.patient, fact.id))
    async for fact, _ in facts_on(bus, dict(positions)):
        unknown.discard((fact.patient, fact.id))
    if unknown:
        patient, _ = min(unknown)
        raise _mismatch(bus, patient)
    return positions


async def _check_target(bus: Bus, archive: Archive, patients: set[str], must_be_empty: bool) -> dict[str, int]:
    """Refuse a target whose facts would mix with the archive's, and return the positions at its end."""
    positions: dict[str, int] = {}
    target = f"the prefix {bus.prefix!r} at {bus.url}"
    async with aclosing(facts_on(bus, positions)) as facts:
        async for fact, is_restored in facts:
            is_known = archive.holds(fact) or (is_restored and isinstance(fact, Retraction))
            if must_be_empty and not (is_restored and is_known):  # what an interrupted rebuild has left is no harm
                raise TargetInUse(
                    f"{target} already holds data of {fact.patient}; give a new --prefix, or rebuild on this running "
                    "service with --patient or --in-place"
                )
            if fact.patient in patients and not is_known:
                raise _mismatch(bus, fact.patient)
    return positions


def _mismatch(bus: Bus, patient: str) -> InputError:
    return InputError(
        f"the prefix {bus.prefix!r} at {bus.url} holds data of {patient} that this archive lacks, and the archive has "
        "not followed these topics; check --prefix, rebuild from an archive that has followed them, or add them to a "
        "copy of this one with `betabus archive COPY --until-idle`"
    )


async def _forgotten_under_other_prefixes(bus: Bus, archive: Archive) -> set[str]:
    """Return who is forgotten under the prefixes that filled the archive, if those are on this broker."""
    prefixes = followed_prefixes(archive) - {bus.prefix}
    topics = await bus.admin_request(describe_topics)
    patients = set()
    for prefix in prefixes:
        other = replace(bus, prefix=prefix)
        if other.forgotten_topic_name in topics:
            async with other.reader() as reader:
                events = ForgottenPatients(other, topics, reader)
                await events.catch_up()
            patients |= events.patients
    return patients


async def _read_news(bus: Bus, positions: Mapping[str, int], patients: list[str]) -> dict[str, list[Message]]:
    """Read the facts that the target has after the positions, apart from those of a rebuild."""
    news: dict[str, list[Message]] = {patient: [] for patient in patients}
    async for fact, is_restored in facts_on(bus, dict(positions), spared=DECISIONS):
        if fact.patient in news and not is_restored:
            news[fact.patient].append(fact)
    return news


def _facts_with_news(archive: Archive, patient: str, news: list[Message]) -> list[Message]:
    """Return the patient's facts in force. Any news is first merged with the archive's facts in a scratch archive."""
    if not news:
        return list(facts_in_force(archive, patient))
    with scratch_archive() as merged:
        for topic in FACT_TOPICS:
            merged.store(archive.read_topic(topic, patient))
        merged.store(news)
        return list(facts_in_force(merged, patient))
