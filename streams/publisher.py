"""Sends records without waiting for each, and still notices every failure."""

import asyncio
from collections.abc import AsyncIterable

from aiokafka import AIOKafkaProducer

from betabus.schemas import Message, encode
from betabus.schemas.errors import InputError
from betabus.streams.bus import Bus
from betabus.streams.topic_setup import ensure_topics


class Publisher:
    def __init__(self, bus: Bus, producer: AIOKafkaProducer) -> None:
        self._bus = bus
        self._producer = producer
        self._in_flight: set[asyncio.Future[object]] = set()
        self._failure: BaseException | None = None

    async def publish(self, message: Message) -> None:
        await self.send(self._bus.topic_name(message.topic), message.patient, encode(message))

    async def send(self, topic: str, key: str, value: bytes | None, partition: int | None = None) -> None:
        self._raise_failure()
        delivery = await self._producer.send(topic, value, key.encode(), partition)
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
            self._failure = InputError(f"a message to {self._bus.url} was not delivered")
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
