"""Reach a search's agents in one of two ways: in this process with an archive, or over Kafka."""

import asyncio
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from typing import Protocol

from betabus.schemas import Message, SearchOpen, Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.subscriber import subscribe
from betabus.streams.runner import InProcessHost
from betabus.streams.storage.archive import Archive
from betabus.studies.report.search.stored import stored_searches

TOPICS = (Topic.TRIALS, Topic.SUGGESTIONS)


class Transport(Protocol):
    """A `Transport` carries messages to the agents and back. `place` names the archive or broker to the operator."""

    place: str

    def send(self, messages: list[Message]) -> None:
        """Send the messages, and return once they are stored."""

    def receive(self, timeout_s: float) -> list[Message]:
        """Return the new messages, or none if nothing came in time. The first call gives all earlier ones."""


class ArchiveTransport:
    """An `ArchiveTransport` runs the agents in this process, and keeps their output in an archive."""

    def __init__(self, archive: Archive, patient: str, place: str) -> None:
        self.place = place
        self._archive = archive
        self._host = InProcessHost()
        self._host.dispatchers[SearchOpen.topic].agents[patient] = stored_searches(archive, patient)
        self._news: list[Message] = []
        for topic in TOPICS:
            self._news += archive.read_topic(topic, patient)

    def send(self, messages: list[Message]) -> None:
        outputs = list(self._host.run(messages))
        self._archive.store(outputs)
        self._news += [output for output in outputs if output.topic in TOPICS]

    def receive(self, timeout_s: float) -> list[Message]:
        news = self._news
        self._news = []
        return news


class KafkaTransport:
    """A `KafkaTransport` reaches the agents of a worker.

    The event loop runs only inside its calls, so the terminal can block in between.
    """

    def __init__(self, bus: Bus, runner: asyncio.Runner, publisher: Publisher) -> None:
        self.place = bus.url
        self._runner = runner
        self._publisher = publisher
        self._arrived: asyncio.Queue[list[Message]] = asyncio.Queue()
        self._following = runner.get_loop().create_task(self._follow(bus))

    def send(self, messages: list[Message]) -> None:
        async def publish() -> None:
            for message in messages:
                await self._publisher.publish(message)
            await self._publisher.flush()

        self._runner.run(publish())

    def receive(self, timeout_s: float) -> list[Message]:
        async def wait() -> list[Message]:
            arrival = asyncio.ensure_future(self._arrived.get())
            await asyncio.wait([arrival, self._following], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            if arrival.done():
                return arrival.result()
            arrival.cancel()
            if self._following.done():
                self._following.result()  # it ends only by failing
            return []

        return self._runner.run(wait())

    async def close(self) -> None:
        self._following.cancel()
        await asyncio.gather(self._following, return_exceptions=True)

    async def _follow(self, bus: Bus) -> None:
        """Queue all that the topics hold as one batch, and then each new batch as it comes."""
        history: list[Message] = []
        reached: dict[str, int] = {}
        async for messages, positions in subscribe(bus, TOPICS, until_idle=True):
            history += messages
            reached |= positions
        self._arrived.put_nowait(history)
        async for messages, _ in subscribe(bus, TOPICS, until_idle=False, positions=reached):
            if messages:
                self._arrived.put_nowait(messages)


@contextmanager
def kafka_transport(bus: Bus, runner: asyncio.Runner) -> Iterator[KafkaTransport]:
    stack = AsyncExitStack()
    try:
        producer = runner.run(stack.enter_async_context(bus.producer()))
        transport = KafkaTransport(bus, runner, Publisher(bus, producer))
        stack.push_async_callback(transport.close)
        yield transport
    finally:
        runner.run(stack.aclose())
