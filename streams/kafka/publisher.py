"""Send records without waiting for each, and still notice every failure."""

import asyncio
from collections import deque
from collections.abc import AsyncIterable

from aiokafka import AIOKafkaProducer

from betabus.schemas import Message, encode
from betabus.streams.kafka.bus import BrokerUnavailable, Bus
from betabus.streams.kafka.records import Headers, partition_for
from betabus.streams.kafka.topic_setup import ensure_topics


class Publisher:
    """A `Publisher` raises a failed delivery from its next `send` or `flush`, and from every one after that."""

    def __init__(self, bus: Bus, producer: AIOKafkaProducer) -> None:
        self._bus = bus
        self._producer = producer
        self._in_flight: deque[asyncio.Future[object]] = deque()
        # Kept from the first record on: with partitions added meanwhile, the client would move patients.
        self._partition_counts: dict[str, int] = {}
        self._failure: BaseException | None = None

    async def publish(self, message: Message) -> None:
        """Send a message to its topic, with its patient as the key."""
        await self.send(self._bus.topic_name(message.topic), message.patient, encode(message))

    async def send(
        self, topic: str, key: str, value: bytes | None, partition: int | None = None, headers: Headers | None = None
    ) -> None:
        """Send a record, by default to its key's partition. A value of None deletes the key from a compacted topic."""
        self._check_deliveries()
        if partition is None:
            if topic not in self._partition_counts:
                self._partition_counts[topic] = len(await self._producer.partitions_for(topic))
            partition = partition_for(key, self._partition_counts[topic])
        await self._enqueue(topic, partition, key.encode(), value, headers or [])

    async def flush(self) -> None:
        """Wait until the broker has everything that was sent so far."""
        for delivery in reversed(list(self._in_flight)):  # the newest first, by when the others are mostly done
            if not delivery.done():
                await asyncio.wait([delivery])
        self._check_deliveries()

    async def _enqueue(self, topic: str, partition: int, key: bytes, value: bytes | None, headers: Headers) -> None:
        self._in_flight.append(await self._producer.send(topic, value, key, partition, headers=headers))

    def _delivery_error(self) -> BrokerUnavailable:
        return BrokerUnavailable(f"a message to {self._bus.url} was not delivered")

    def _check_deliveries(self) -> None:
        """Raise if a finished delivery has failed. A callback for each delivery would cost as much as sending it."""
        while self._in_flight and self._in_flight[0].done():
            delivery = self._in_flight.popleft()
            if delivery.cancelled():
                self._failure = self._delivery_error()
            elif delivery.exception():
                self._failure = delivery.exception()
        if self._failure:
            raise self._failure


async def publish_all(bus: Bus, messages: AsyncIterable[Message] | list[Message]) -> int:
    """Publish the messages, and return their number once the broker has them all."""
    await ensure_topics(bus)
    count = 0
    async with bus.producer() as producer:
        publisher = Publisher(bus, producer)
        async for message in _as_async_iterable(messages):
            await publisher.publish(message)
            count += 1
        await publisher.flush()
    return count


async def _as_async_iterable(messages: AsyncIterable[Message] | list[Message]) -> AsyncIterable[Message]:
    if isinstance(messages, list):
        for message in messages:
            yield message
    else:
        async for message in messages:
            yield message
