"""Publish a worker's outputs in batches that it builds itself.

aiokafka's own batching makes a future for each record and looks up the topic's metadata each time.
`python -m benchmarks.speed --only batching` compares the two.
"""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import Headers, partition_for

# A request for a dozen partitions takes the worker and the broker a few milliseconds, and delays a warning that comes
# meanwhile. This interval keeps such requests to about a hundredth of the time.
LINGER_S = 0.2


class BatchingPublisher(Publisher):
    """A `BatchingPublisher` sends burst warnings at once through a producer of their own, and the rest in batches.

    The warnings from a backlog are late already, so they may be batched too. They keep their producer and their order.
    """

    def __init__(self, bus: Bus, warning_producer: AIOKafkaProducer, batch_producer: AIOKafkaProducer) -> None:
        super().__init__(bus, warning_producer)
        self._warnings_topic = bus.topic_name(Topic.BURST_WARNINGS)
        self._batch_producer = batch_producer
        self._batches_warnings = False
        self._open_batches: dict[tuple[str, int], BatchBuilder] = {}  # by topic and partition
        self._submit_lock = asyncio.Lock()
        self._linger_task: asyncio.Task[None] | None = None

    def begin_backlog(self) -> None:
        """Batch the warnings like any other output, until `end_backlog`."""
        self._batches_warnings = True

    async def end_backlog(self) -> None:
        """Send the open batches without their linger, and later warnings at once. None may be sent during the call."""
        await self._submit()
        self._batches_warnings = False

    def try_append(self, topic: str, key: str, value: bytes) -> bool:
        """Add a record to its partition's open batch, which is quicker than `send`. Return False if none has room."""
        self._check_deliveries()
        if topic not in self._partition_counts:
            return False
        batch = self._open_batches.get((topic, partition_for(key, self._partition_counts[topic])))
        return batch is not None and batch.append(key=key.encode(), value=value, timestamp=None) is not None

    async def flush(self) -> None:
        await self._submit()
        await super().flush()

    async def _enqueue(self, topic: str, partition: int, key: bytes, value: bytes | None, headers: Headers) -> None:
        if topic == self._warnings_topic and not self._batches_warnings:
            await super()._enqueue(topic, partition, key, value, headers)
            return
        while True:
            batch = self._open_batches.get((topic, partition))
            if batch is None:
                batch = self._batch_producer.create_batch()
                self._open_batches[topic, partition] = batch
            if batch.append(key=key, value=value, timestamp=None, headers=headers) is not None:
                break
            await self._submit()  # the batch is full, and an empty one takes a record of any size
        if self._linger_task is None:
            self._linger_task = asyncio.create_task(self._submit_after_linger())

    async def _submit_after_linger(self) -> None:
        while self._open_batches and not self._failure:
            await asyncio.sleep(LINGER_S)
            await self._submit()
        self._linger_task = None

    async def _submit(self) -> None:
        """Hand the open batches to their producers, after all earlier ones."""
        batches = self._open_batches
        self._open_batches = {}
        try:
            async with self._submit_lock:
                if self._failure:  # these would overtake a lost batch, which would look like a repeat when sent again
                    return
                for (topic, partition), batch in batches.items():
                    producer = self._producer if topic == self._warnings_topic else self._batch_producer
                    self._in_flight.append(await producer.send_batch(batch, topic, partition=partition))
        except Exception as error:  # the next send or flush raises it
            self._failure = error
        except asyncio.CancelledError:
            self._failure = self._delivery_error()
            raise
