"""The two ways to reach a search's agents: in this process with an archive, or over Kafka."""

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
    place: str

    def send(self, messages: list[Message]) -> None:
        """Returns once they are stored."""

    def receive(self, timeout_s: float) -> list[Message]:
        """The first call gives all that was there before. Empty if nothing came in time."""


class ArchiveTransport:
    def __init__(self, archive: Archive, patient: str, place: str) -> None:
        self.place, self._archive, self._host = place, archive, InProcessHost()
        self._host.dispatchers[SearchOpen.topic].agents[patient] = stored_searches(archive, patient)
        self._news = [each for topic in TOPICS for each in archive.read_topic(topic, patient)]

    def send(self, messages: list[Message]) -> None:
        outputs = list(self._host.run(messages))
        self._archive.store(outputs)
        self._news += [each for each in outputs if each.topic in TOPICS]

    def receive(self, timeout_s: float) -> list[Message]:
        news, self._news = self._news, []
        return news


class KafkaTransport:
    """The event loop runs only inside these calls, so the terminal can block in between."""

    def __init__(self, bus: Bus, runner: asyncio.Runner, publisher: Publisher) -> None:
        self.place, self._runner, self._publisher = bus.url, runner, publisher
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
            if not arrival.cancel():
                return arrival.result()
            if self._following.done():
                self._following.result()  # it ends only by failing
            return []

        return self._runner.run(wait())

    async def close(self) -> None:
        self._following.cancel()
        await asyncio.gather(self._following, return_exceptions=True)

    async def _follow(self, bus: Bus) -> None:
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
        link = KafkaTransport(bus, runner, Publisher(bus, runner.run(stack.enter_async_context(bus.producer()))))
        stack.push_async_callback(link.close)
        yield link
    finally:
        runner.run(stack.aclose())
