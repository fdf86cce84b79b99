"""Publish and subscribe from code that is not asynchronous.

The clients run in a thread, because a notebook's own event loop is busy.
"""

import asyncio
import atexit
import sys
import threading
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from typing import Any

from betabus.schemas import Message, Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.subscriber import subscribe
from betabus.streams.kafka.topic_setup import ensure_topics

STOP_WAIT_S = 10  # for the clients' thread, which an absent broker can hold up


def publish_blocking(bus: Bus, messages: Iterable[Message]) -> int:
    """Send each message as it comes, and return their number once the broker has them all."""
    count = 0
    clients = AsyncExitStack()
    with _background_loop() as wait_for:
        wait_for(ensure_topics(bus))
        try:
            producer = wait_for(clients.enter_async_context(bus.producer()))
            publisher = Publisher(bus, producer)
            for message in messages:
                wait_for(publisher.publish(message))
                count += 1
            wait_for(publisher.flush())
        except BaseException as error:
            wait_for(clients.__aexit__(type(error), error, error.__traceback__))  # names the broker if it failed
            raise
        wait_for(clients.aclose())
    return count


def subscribe_blocking(bus: Bus, topics: Iterable[Topic], until_idle: bool) -> Iterator[Message]:
    """Yield the topics' messages from their start, up to their present end or for ever."""

    def close() -> None:
        with suppress(RuntimeError):  # it is in the middle of a fetch, which the loop's end cancels
            wait_for(batches.aclose())

    batches = subscribe(bus, topics, until_idle)
    with _background_loop() as wait_for:
        atexit.register(close)  # any later, the loop's thread has been stopped
        try:
            while batch := wait_for(anext(batches, None)):
                messages, _ = batch
                yield from messages
        finally:
            if not sys.is_finalizing():
                atexit.unregister(close)
                close()


@contextmanager
def _background_loop() -> Iterator[Callable[[Awaitable[Any]], Any]]:
    """Run an event loop in a thread, and yield a function that waits for an awaitable on it."""

    async def awaited(step: Awaitable[Any]) -> Any:
        return await step

    def serve() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:  # on leaving, it cancels what is still running
            runner.run(finished.wait())

    loop = asyncio.new_event_loop()
    finished = asyncio.Event()
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield lambda step: asyncio.run_coroutine_threadsafe(awaited(step), loop).result()
    finally:
        if not sys.is_finalizing():
            loop.call_soon_threadsafe(finished.set)
            thread.join(timeout=STOP_WAIT_S)
