"""Describe a broker's topics with their ids, which tell a topic from an earlier one of the same name.

Kafka 2.8 added the ids to version 10 of the Metadata request. aiokafka stops at version 5, so it is declared here.
"""

from io import BytesIO
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v5
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Schema, TaggedFields

UUID_BYTES = 16


class TopicInfo(NamedTuple):
    """A `TopicInfo` describes one topic as the broker had it when it was asked."""

    name: str
    id: str  # empty where the broker has none
    cluster_id: str
    partition_count: int
    has_leaders: bool

    @property
    def key(self) -> str:
        """Name the topic in a way that a later topic of the same name does not share."""
        return f"{self.name}/{self.id or self.cluster_id}"

    @property
    def partitions(self) -> list[TopicPartition]:
        return [TopicPartition(self.name, number) for number in range(self.partition_count)]


TopicsByName = dict[str, TopicInfo]


def position_key(topics: TopicsByName, partition: TopicPartition) -> str:
    """Return `topic/id/partition`, under which a reader keeps its offset."""
    return f"{topics[partition.topic].key}/{partition.partition}"


def partitions_of(topics: TopicsByName, names: list[str]) -> list[TopicPartition]:
    """List every partition of the named topics, passing over a topic that does not exist."""
    partitions = []
    for name in names:
        if name in topics:
            partitions += topics[name].partitions
    return partitions


async def describe_topics(connected: AIOKafkaAdminClient | AIOKafkaConsumer) -> TopicsByName:
    """Describe every topic of the cluster. Asking for all never makes a broker create one."""
    client = connected._client
    response = await client.send(client.get_random_node(), _AllTopicsRequest())
    metadata = response.to_object()
    topics = {}
    for topic in metadata["topics"]:
        name = topic["topic"]
        leaders = [partition["leader"] for partition in topic["partitions"]]
        if leaders:
            topics[name] = TopicInfo(name, topic.get("id", ""), metadata["cluster_id"], len(leaders), min(leaders) >= 0)
    return topics


async def fetch_end_offsets(reader: AIOKafkaConsumer, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
    """Fetch the end offsets with a new reader, which by itself would discover one topic every 100 ms."""
    await reader._client.set_topics({partition.topic for partition in partitions})
    ends: dict[TopicPartition, int] = await reader.end_offsets(partitions)
    return ends


class _Uuid:
    @staticmethod
    def decode(data: BytesIO) -> str:
        value = data.read(UUID_BYTES)
        return value.hex() if any(value) else ""  # zeros stand for no id


_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)
_BROKERS = CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    ("partition", Int32),
    ("leader", Int32),
    ("leader_epoch", Int32),
    ("replicas", CompactArray(Int32)),
    ("isr", CompactArray(Int32)),
    ("offline_replicas", CompactArray(Int32)),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("topic", _TEXT),
    ("id", _Uuid),
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("authorized_operations", Int32),
    _TAGS,
)


class _MetadataResponseV10(Response):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _MetadataResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _AllTopicsRequest(Request[MetadataRequest_v5 | _MetadataRequestV10]):  # type: ignore[misc]
    """aiokafka builds the newest of the two versions that the broker takes."""

    API_KEY = 3

    def build(self, version: Any) -> Any:
        if version is _MetadataRequestV10:
            return version(None, False, False, False, {})
        return version(None, False)
