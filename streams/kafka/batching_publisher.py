"""A worker's publisher. The client's cost is for each record and each request, so most records go in batches."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import Headers

LINGER_S = 0.04


class BatchingPublisher(Publisher):
    """Burst warnings go at once, through a producer of their own, and so wait for no other record."""

    def __init__(self, bus: Bus, warning_producer: AIOKafkaProducer, batch_producer: AIOKafkaProducer) -> None:
        super().__init__(bus, warning_producer)
        self._warnings_topic = bus.topic_name(Topic.BURST_WARNINGS)
        self._batch_producer = batch_producer
        self._open_batches: dict[tuple[str, int], BatchBuilder] = {}
        self._submit_lock = asyncio.Lock()
        self._linger_task: asyncio.Task[None] | None = None

    async def flush(self) -> None:
        await self._submit()
        await super().flush()

    async def _enqueue(self, topic: str, partition: int, key: bytes, value: bytes | None, headers: Headers) -> None:
        if topic == self._warnings_topic:
            return await super()._enqueue(topic, partition, key, value, headers)
        while True:
            if (batch := self._open_batches.get((topic, partition))) is None:
                batch = self._open_batches[topic, partition] = self._batch_producer.create_batch()
            if batch.append(key=key, value=value, timestamp=None, headers=headers) is not None:
                break
            await self._submit()  # it is full; an empty one takes a record of any size
        if self._linger_task is None:
            self._linger_task = asyncio.create_task(self._submit_soon())
        return None

    async def _submit_soon(self) -> None:
        while self._open_batches and not self._failure:
            await asyncio.sleep(LINGER_S)
            await self._submit()
        self._linger_task = None

    async def _submit(self) -> None:
        """Returns once these batches, and all before them, are with the client."""
        batches, self._open_batches = self._open_batches, {}
        try:
            async with self._submit_lock:
                for (topic, partition), batch in batches.items():
                    self._in_flight.append(await self._batch_producer.send_batch(batch, topic, partition=partition))
        except Exception as error:  # raised by the next send or flush
            self._failure = error
        except asyncio.CancelledError:
            self._failure = self._delivery_error()
            raise
