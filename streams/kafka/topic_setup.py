"""Create the topics that are missing. Existing ones are left as they are."""

import asyncio
import logging

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import NoError, TopicAlreadyExistsError, for_code

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.config import Topics
from betabus.streams.kafka.bus import MAX_REQUEST_BYTES, BrokerUnavailable, Bus
from betabus.streams.kafka.metadata import TopicsByName, describe_topics
from betabus.streams.topology import STAGES

log = logging.getLogger(__name__)

USUAL_REPLICAS = 3
LEADER_WAIT_S = 30
LEADER_POLL_S = 0.1
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
FOR_EVER_DAYS = 2**62 // DAY_MS  # Kafka holds the milliseconds in 64 bits

COMPACTED = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a worker reads the whole partition when it starts.
    "segment.bytes": str(32 << 20),
    "segment.ms": str(HOUR_MS),
    "delete.retention.ms": str(HOUR_MS),
    "max.compaction.lag.ms": str(DAY_MS),  # by when a forgotten patient's state is gone
}


class PartitionsChanged(InputError):
    """An input's number of partitions has changed, so its patients no longer map to their checkpoints."""

    def __init__(self, evidence: str) -> None:
        super().__init__(f"{evidence}, so patients would be parted from their state; rebuild under a new --prefix")


def retention_days(topic: Topic, layout: Topics) -> float:
    """Return how long a topic is to keep its records. Infinity is for ever."""
    signal_days = {
        Topic.LFP: layout.signal_retention_days,
        Topic.ENVELOPES: layout.envelopes_retention_days,
        Topic.SPECTRA: layout.spectra_retention_days,
        Topic.RECORDINGS: layout.recordings_retention_days,
    }
    if topic in signal_days:
        return signal_days[topic] or layout.signal_retention_days
    return layout.retention_days


def retention_settings(topic: Topic, layout: Topics) -> dict[str, str]:
    """Return Kafka's settings for a topic's retention. Its own default would drop a patient's history after a week."""
    days = retention_days(topic, layout)
    if days >= FOR_EVER_DAYS:
        return {"retention.ms": "-1"}
    # Kafka deletes whole segments, and by default fills one for a week, by which a record would outlast its time.
    return {"retention.ms": str(round(days * DAY_MS)), "segment.ms": str(DAY_MS)}


def topic_config(topic: Topic, layout: Topics) -> dict[str, str]:
    """Return the settings of a topic of messages."""
    config = {"cleanup.policy": "delete", **retention_settings(topic, layout)}
    if topic is Topic.DEAD_LETTERS:
        config["max.message.bytes"] = str(MAX_REQUEST_BYTES)  # a whole input, and more
    return config


def topic_configs(bus: Bus) -> dict[str, dict[str, str]]:
    """Return the settings of each topic that betabus uses, by its name on the broker."""
    configs = {bus.topic_name(topic): topic_config(topic, bus.topics) for topic in Topic}
    return configs | dict.fromkeys([*_checkpoint_sources(bus), bus.forgotten_topic_name], COMPACTED)


async def ensure_topics(bus: Bus) -> TopicsByName:
    """Create the missing topics, and refuse an input whose partitions no longer match its checkpoints'."""
    topics = await create_missing_topics(bus)
    for checkpoints, source in _checkpoint_sources(bus).items():
        source_count = topics[source].partition_count
        checkpoint_count = topics[checkpoints].partition_count
        if source_count != checkpoint_count:
            raise PartitionsChanged(f"{source} has {source_count} partitions and {checkpoints} {checkpoint_count}")
    return topics


async def create_missing_topics(bus: Bus) -> TopicsByName:
    """Create the topics that are missing, also those that a release adds, and describe them all."""
    configs = topic_configs(bus)

    async def create_and_wait(admin: AIOKafkaAdminClient) -> TopicsByName:
        found = await describe_topics(admin)
        missing = {name: config for name, config in configs.items() if name not in found}
        if len(missing) == len(configs):
            _check_new_prefix(bus, found)
        if missing:
            await _create(bus, admin, missing, _partition_counts(bus, found))
        for _ in range(round(LEADER_WAIT_S / LEADER_POLL_S)):
            if all(name in found and found[name].has_leaders for name in configs):
                return {name: found[name] for name in configs}
            await asyncio.sleep(LEADER_POLL_S)
            found = await describe_topics(admin)
        raise BrokerUnavailable(f"the broker at {bus.url} gave the topics no leader within {LEADER_WAIT_S} s")

    return await bus.admin_request(create_and_wait)


def _checkpoint_sources(bus: Bus) -> dict[str, str]:
    """Return the name of each stage's input, by the name of its checkpoint topic."""
    return {bus.checkpoint_topic_name(stage.name): bus.topic_name(stage.source) for stage in STAGES}


def _check_new_prefix(bus: Bus, found: TopicsByName) -> None:
    """Refuse a prefix that has no topics, or else log that it is set up beside others."""
    suffix = bus.forgotten_topic_name.removeprefix(bus.prefix)
    prefixes = ", ".join(sorted(name.removesuffix(suffix) for name in found if name.endswith(suffix)))
    if bus.must_exist:
        cure = f"the prefixes there are: {prefixes}" if prefixes else "`betabus worker` or `betabus replay` makes them"
        raise InputError(f"the broker at {bus.url} has no topics with the prefix {bus.prefix!r}; {cure}")
    if prefixes:
        log.info("Creating topics with the new prefix %r. The broker also has: %s.", bus.prefix, prefixes)


def _partition_counts(bus: Bus, found: TopicsByName) -> dict[str, int]:
    """Choose each topic's number of partitions. A stage's checkpoints have as many as its input."""
    counts = dict.fromkeys(topic_configs(bus), bus.topics.partitions)
    counts[bus.forgotten_topic_name] = 1
    for checkpoints, source in _checkpoint_sources(bus).items():
        if source in found:
            counts[checkpoints] = found[source].partition_count
    return counts


async def _create(
    bus: Bus, admin: AIOKafkaAdminClient, configs: dict[str, dict[str, str]], partitions: dict[str, int]
) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    replicas = bus.topics.replicas or min(brokers, USUAL_REPLICAS)
    if replicas > brokers:
        raise BrokerUnavailable(f"topics.replicas is {replicas}, and the cluster at {bus.url} has {brokers} running")
    common = {
        "min.insync.replicas": str(max(replicas - 1, 1)),
        "unclean.leader.election.enable": "false",
        # The broker's clock: a bridge's wrong one would expire its records early, or pass its future as the present.
        "message.timestamp.type": "LogAppendTime",
    }
    topics = [NewTopic(name, partitions[name], replicas, topic_configs=common | configs[name]) for name in configs]
    response = await admin.create_topics(topics)
    for name, code, *_ in response.topic_errors:
        error = for_code(code)
        if error not in (NoError, TopicAlreadyExistsError):
            raise InputError(f"the broker at {bus.url} refused to create {name}: {error.__name__}")
