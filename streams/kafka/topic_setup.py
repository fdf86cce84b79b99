"""Creates the topics that are missing. Existing ones are left as they are."""

import asyncio
import math

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import NoError, TopicAlreadyExistsError, for_code

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.config import Topics
from betabus.streams.kafka.bus import MAX_REQUEST_BYTES, BrokerUnavailable, Bus
from betabus.streams.topology import STAGES

USUAL_REPLICAS = 3
LEADER_WAIT_S = 30
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
SIGNAL_TOPICS = (Topic.LFP, Topic.ENVELOPES, Topic.SPECTRA)

COMPACTED = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a worker reads the whole partition when it starts.
    "segment.bytes": str(32 << 20),
    "segment.ms": str(HOUR_MS),
    "delete.retention.ms": str(HOUR_MS),
    "max.compaction.lag.ms": str(DAY_MS),  # by when a forgotten patient's state is gone
}


class PartitionsChanged(InputError):
    def __init__(self, evidence: str) -> None:
        super().__init__(f"{evidence}, so patients would be parted from their state; replay under a new --prefix")


def topic_config(topic: Topic, layout: Topics) -> dict[str, str]:
    """Kafka's own default would drop a patient's history after a week."""
    days = layout.signal_retention_days if topic in SIGNAL_TOPICS else layout.retention_days
    config = {"cleanup.policy": "delete", "retention.ms": str(-1 if math.isinf(days) else round(days * DAY_MS))}
    if topic is Topic.DEAD_LETTERS:
        config["max.message.bytes"] = str(MAX_REQUEST_BYTES)  # a whole input, and more
    return config


async def ensure_topics(bus: Bus) -> dict[str, int]:
    """The number of partitions of each topic."""
    configs = {bus.topic_name(topic): topic_config(topic, bus.topics) for topic in Topic}
    sources = {bus.checkpoint_topic_name(stage.name): bus.topic_name(stage.source) for stage in STAGES}
    configs |= dict.fromkeys([*sources, bus.forgotten_topic_name], COMPACTED)

    async def create_missing(admin: AIOKafkaAdminClient) -> dict[str, int]:
        counts, leaderless = await _describe(admin, list(configs))
        if missing := {name: config for name, config in configs.items() if name not in counts}:
            wanted = {name: counts.get(sources.get(name, ""), bus.topics.partitions) for name in missing}
            await _create(bus, admin, missing, wanted | {bus.forgotten_topic_name: 1})
        for _ in range(LEADER_WAIT_S * 10):
            if len(counts) == len(configs) and not leaderless:
                return counts
            await asyncio.sleep(0.1)
            counts, leaderless = await _describe(admin, list(configs))
        raise BrokerUnavailable(f"the broker at {bus.url} gave the topics no leader within {LEADER_WAIT_S} s")

    counts = await bus.admin_request(create_missing)
    for checkpoints, source in sources.items():
        if counts[checkpoints] != counts[source]:
            raise PartitionsChanged(f"{source} has {counts[source]} partitions and {checkpoints} {counts[checkpoints]}")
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
    topics = [NewTopic(name, partitions[name], replicas, topic_configs=common | own) for name, own in configs.items()]
    for name, code, *_ in (await admin.create_topics(topics)).topic_errors:
        if (error := for_code(code)) not in (NoError, TopicAlreadyExistsError):
            raise InputError(f"the broker at {bus.url} refused to create {name}: {error.__name__}")


async def _describe(admin: AIOKafkaAdminClient, names: list[str]) -> tuple[dict[str, int], bool]:
    """The partition counts, and whether any partition lacks a leader."""
    # Asking for all topics never makes a broker create one with its own defaults.
    ours = [topic for topic in await admin.describe_topics() if topic["topic"] in names and topic["partitions"]]
    leaderless = any(partition["leader"] < 0 for topic in ours for partition in topic["partitions"])
    return {topic["topic"]: len(topic["partitions"]) for topic in ours}, leaderless
