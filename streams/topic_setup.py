"""Creates the topics that are missing. Existing ones are left as they are."""

import asyncio

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import NoError, TopicAlreadyExistsError, for_code

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.bus import MAX_REQUEST_BYTES, Bus
from betabus.streams.topology import STAGES

DEFAULT_PARTITIONS = 4
MAX_REPLICAS = 3
LEADER_WAIT_S = 30
HOUR_MS = 3_600_000
BULKY_TOPICS = (Topic.LFP, Topic.ENVELOPES, Topic.SPECTRA)

CHECKPOINT_CONFIG = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a worker reads the whole partition when it starts.
    "segment.bytes": str(32 << 20),
    "segment.ms": str(HOUR_MS),
    "delete.retention.ms": str(HOUR_MS),
}


def topic_config(topic: Topic) -> dict[str, str]:
    """Kafka's own default would drop a patient's history after a week."""
    config = {"retention.ms": str(30 * 24 * HOUR_MS if topic in BULKY_TOPICS else -1)}
    if topic is Topic.DEAD_LETTERS:
        config["max.message.bytes"] = str(MAX_REQUEST_BYTES)  # a whole input, and more
    return config


async def ensure_topics(bus: Bus) -> dict[str, int]:
    """The number of partitions of each topic."""
    configs = {bus.topic_name(topic): topic_config(topic) for topic in Topic}
    configs |= {bus.checkpoint_topic_name(stage.name): CHECKPOINT_CONFIG for stage in STAGES}
    sources = {bus.checkpoint_topic_name(stage.name): bus.topic_name(stage.source) for stage in STAGES}
    async with bus.admin() as admin:
        existing = await _partition_counts(admin, list(configs))
        replicas = min(len((await admin.describe_cluster())["brokers"]), MAX_REPLICAS)
        missing = [
            NewTopic(name, existing.get(sources.get(name, ""), DEFAULT_PARTITIONS), replicas, topic_configs=config)
            for name, config in configs.items()
            if name not in existing
        ]
        for name, code, *_ in (await admin.create_topics(missing)).topic_errors if missing else []:
            if (error := for_code(code)) not in (NoError, TopicAlreadyExistsError):
                raise InputError(f"the broker at {bus.url} refused to create {name}: {error.__name__}")
        for _ in range(LEADER_WAIT_S * 10):
            if len(counts := await _partition_counts(admin, list(configs))) == len(configs):
                break
            await asyncio.sleep(0.1)
        else:
            raise InputError(f"the broker at {bus.url} gave the topics no leader within {LEADER_WAIT_S} s")
    for checkpoints, source in sources.items():
        if counts[checkpoints] != counts[source]:
            raise InputError(
                f"{source} has {counts[source]} partitions and {checkpoints} has {counts[checkpoints]}, so patients "
                "would be parted from their state; replay the data under a new --prefix"
            )
    return counts


async def _partition_counts(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, int]:
    # Asking for all topics never makes a broker create one with its own defaults.
    return {
        topic["topic"]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["topic"] in names and topic["partitions"] and all(p["leader"] >= 0 for p in topic["partitions"])
    }
