"""Tell whether an archive has followed a service's topics, and read the facts that those hold."""

import re
from collections.abc import AsyncGenerator
from contextlib import aclosing

from betabus.schemas import DeviceBinding, Message, Retraction, Topic, UploadBlock
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import TopicsByName, partitions_of, position_key
from betabus.streams.kafka.subscriber import Subscription
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.repair.facts import FACT_TOPICS
from betabus.streams.storage.archive import Archive

# These messages hold no measurements. They record an operator's decision about which data belong to the patient.
DECISIONS = (Retraction, UploadBlock, DeviceBinding)


def follows(archive: Archive, bus: Bus, topics: TopicsByName) -> bool:
    """Tell whether the archive has read these very topics, and not just others of the same names."""
    return f"{topics[bus.topic_name(Topic.POWER)].key}/0" in archive.positions()


def followed_prefixes(archive: Archive) -> set[str]:
    """Return the prefixes that have filled the archive, on any broker."""
    return set(re.findall(rf"([^/ ]+)\.{Topic.POWER}/", " ".join(archive.positions())))


def first_release_positions(archive: Archive, bus: Bus, topics: TopicsByName) -> dict[str, int]:
    """Translate the positions that the first release kept by cluster and name. They may be of earlier topics."""
    stored = archive.positions()
    positions = {}
    for partition in partitions_of(topics, [bus.topic_name(topic) for topic in FACT_TOPICS]):
        key = f"{topics[partition.topic].cluster_id}/{partition.topic}/{partition.partition}"
        if key in stored:
            positions[position_key(topics, partition)] = stored[key]
    return positions


async def facts_on(
    bus: Bus, positions: dict[str, int], spared: tuple[type[Message], ...] = ()
) -> AsyncGenerator[tuple[Message, bool], None]:
    """Yield the facts after the positions, each with whether a rebuild sent it, and move the positions on.

    Facts of the `spared` types are yielded even if they are forgotten.
    """
    async with aclosing(Subscription(bus, FACT_TOPICS, positions, spared).batches(until_idle=True)) as batches:
        async for batch in batches:
            for number, message in enumerate(batch.messages):
                yield message, number in batch.restored
            positions |= batch.positions


async def check_prefix_holds(bus: Bus, archive: Archive, patient: str) -> None:
    """Refuse a prefix that is not where the archive's patient is monitored."""
    prefixes = followed_prefixes(archive)
    if prefixes == {bus.prefix} and follows(archive, bus, await ensure_topics(bus)):
        return  # also when the patient's records have expired
    async with aclosing(facts_on(bus, {})) as facts:
        async for fact, _ in facts:
            if fact.patient == patient and not isinstance(fact, DECISIONS):
                return
    others = ", ".join(sorted(prefixes - {bus.prefix}))
    cure = f"the archive has followed {others}" if others else "check --prefix and --broker, or rebuild first"
    raise InputError(f"the prefix {bus.prefix!r} at {bus.url} holds no data of {patient}; {cure}")
