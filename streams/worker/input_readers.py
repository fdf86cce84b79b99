"""Fetch the records of the partitions that a worker holds, with one Kafka reader for each stage.

The readers belong to no consumer group, so a rebalance does not interrupt them. A stage with a backlog holds up no
other stage's fetches, and a fetch of raw signal asks for no other topic, which makes it cheaper.
"""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import TopicsByName
from betabus.streams.topology import STAGES

MAX_BATCH_RECORDS = 500  # Kafka's usual size of a poll
# The broker answers as soon as there is a record. So this sets how often an idle stage asks, and how long a restored
# partition may wait for its first fetch.
FETCH_WAIT_MS = 500
# While a partition's last fetch is still unread, aiokafka asks for the others alone. If they are idle, the backlog's
# next fetch waits behind that one. This is less than the signal agent needs for the batches that are queued meanwhile.
SIGNAL_FETCH_WAIT_MS = 100
POLL_TIMEOUT_MS = 1000  # a reader reports its errors only at the start of a poll


class InputReaders:
    """`InputReaders` keep every input partition paused until it is started."""

    def __init__(self, readers: dict[str, AIOKafkaConsumer]) -> None:
        self._readers = readers  # by topic

    def start(self, source: TopicPartition, offset: int) -> None:
        """Fetch the partition from this offset on."""
        reader = self._readers[source.topic]
        reader.seek(source, offset)
        reader.resume(source)

    def stop(self, source: TopicPartition) -> None:
        """Fetch no more of the partition."""
        self._readers[source.topic].pause(source)

    async def next_batch(self, topic: str) -> list[ConsumerRecord]:
        """Wait for records of the topic, and return them with each partition's together and in order."""
        reader = self._readers[topic]
        batch: list[ConsumerRecord] = []
        while not batch:
            fetched = await reader.getmany(timeout_ms=POLL_TIMEOUT_MS, max_records=MAX_BATCH_RECORDS)
            for records in fetched.values():
                batch += records
        return batch


@asynccontextmanager
async def open_input_readers(bus: Bus, topics: TopicsByName) -> AsyncIterator[InputReaders]:
    """Connect a reader to each stage's input topic."""
    readers = {}
    async with AsyncExitStack() as connections:
        for stage in STAGES:
            topic = topics[bus.topic_name(stage.source)]
            wait_ms = SIGNAL_FETCH_WAIT_MS if stage.source is Topic.LFP else FETCH_WAIT_MS
            reader = await connections.enter_async_context(bus.reader(wait_ms))
            reader.assign(topic.partitions)
            reader.pause(*topic.partitions)
            readers[topic.name] = reader
        yield InputReaders(readers)
