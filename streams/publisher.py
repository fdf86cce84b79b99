"""Sends records without waiting for each, and still notices every failure."""

import asyncio
from collections.abc import AsyncIterable

from aiokafka import AIOKafkaProducer

from betabus.schemas import Message, encode
from betabus.streams.bus import BrokerAway, Bus
from betabus.streams.records import Headers, partition_of
from betabus.streams.topic_setup import ensure_topics


class Publisher:
    def __init__(self, bus: Bus, producer: AIOKafkaProducer) -> None:
        self._bus = bus
        self._producer = producer
        self._in_flight: set[asyncio.Future[object]] = set()
        # Kept from the first record on: with partitions added meanwhile, the client would move patients.
        self._partition_counts: dict[str, int] = {}
        self._failure: BaseException | None = None

    async def publish(self, message: Message) -> None:
        await self.send(self._bus.topic_name(message.topic), message.patient, encode(message))

    async def send(
        self, topic: str, key: str, value: bytes | None, partition: int | None = None, headers: Headers | None = None
    ) -> None:
        self._raise_failure()
        if partition is None:
            if topic not in self._partition_counts:
                self._partition_counts[topic] = len(await self._producer.partitions_for(topic))
            partition = partition_of(key, self._partition_counts[topic])
        delivery = await self._producer.send(topic, value, key.encode(), partition, headers=headers)
        self._in_flight.add(delivery)
        delivery.add_done_callback(self._note_delivery)

    async def flush(self) -> None:
        """Returns once the broker has everything sent so far."""
        if self._in_flight:
            await asyncio.wait(self._in_flight)
        self._raise_failure()

    def _note_delivery(self, delivery: asyncio.Future[object]) -> None:
        self._in_flight.discard(delivery)
        if delivery.cancelled():
            self._failure = BrokerAway(f"a message to {self._bus.url} was not delivered")
        elif error := delivery.exception():
            self._failure = error

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure


async def publish_all(bus: Bus, messages: AsyncIterable[Message] | list[Message]) -> int:
    """The number of messages, once the broker has them all."""
    await ensure_topics(bus)
    count = 0
    async with bus.producer() as producer:
        publisher = Publisher(bus, producer)
        async for message in _each(messages):
            await publisher.publish(message)
            count += 1
        await publisher.flush()
    return count


async def _each(messages: AsyncIterable[Message] | list[Message]) -> AsyncIterable[Message]:
    if isinstance(messages, list):
        for message in messages:
            yield message
    else:
        async for message in messages:
            yield message
