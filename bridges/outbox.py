"""Publish through a spool, so that a bridge carries on while the broker is away."""

import asyncio
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from betabus.bridges.metrics import BridgeMetrics
from betabus.bridges.spool import Spool, SpooledMessage, SpoolError, UploadProgress
from betabus.schemas import Message
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.metrics.health import BROKER_UNAVAILABLE

log = logging.getLogger(__name__)

POLL_S = 0.02
RETRY_S = 1.0
SLOW_DELIVERY_S = 3.0
CLOSING_S = 5.0


class Outbox:
    """An `Outbox` sends from a thread of its own. A message leaves the spool only when the broker has it."""

    def __init__(self, bus: Bus, spool: Spool) -> None:
        self.spool = spool
        self.dropped = 0
        self.source_problem: str | None = None  # why the bridge cannot read its source
        self.bus = bus
        self.is_away = False  # the broker cannot be reached
        self._is_full = False
        self._is_closing = False
        self._failure: Exception | None = None
        self.metrics = BridgeMetrics()
        self.metrics.waiting.set_function(lambda: spool.waiting)
        self.metrics.fullness.set_function(lambda: spool.fullness)
        self.metrics.health.problem = lambda: BROKER_UNAVAILABLE if self.is_away else self.source_problem
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def offer(self, messages: Sequence[Message]) -> None:
        """Spool the messages of a live source, which cannot wait. What does not fit is dropped, except control."""
        self.check()
        fits = self.spool.add(messages)
        if not fits:
            control = [message for message in messages if message.is_control]
            self.spool.add(control, force=True)
            dropped_count = len(messages) - len(control)
            self.dropped += dropped_count
            self.metrics.dropped.inc(dropped_count)
        self._warn_if_full(not fits, "new data are dropped, and will show as a gap")

    def put(self, messages: Sequence[Message], progress: UploadProgress | None = None) -> None:
        """Spool messages together with an upload's progress, and wait for room if there is none."""
        while not self.spool.add(messages, progress):
            self.check()
            self._warn_if_full(self.is_away, "uploads wait in their folders")
            time.sleep(RETRY_S if self.is_away else POLL_S)

    def drain(self) -> bool:
        """Wait until the broker has everything or is found to be away, and return whether it has everything."""
        while self.spool.waiting and not self.is_away:
            self.check()
            time.sleep(POLL_S)
        return not self.spool.waiting

    def check(self) -> None:
        """Raise the error that has stopped the sending thread, if one has."""
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Give the waiting messages a few seconds, stop sending, and log what is left."""
        deadline_s = time.monotonic() + CLOSING_S
        while self.spool.waiting and not (self.is_away or self._failure) and time.monotonic() < deadline_s:
            time.sleep(POLL_S)
        self._is_closing = True
        self._thread.join(RETRY_S if self.is_away else CLOSING_S)
        if self.spool.waiting:
            log.warning("%s messages wait in %s, and are sent at the next start.", self.spool.waiting, self.spool.path)
        if self.dropped:
            log.warning("%s messages were dropped while the spool was full.", self.dropped)

    def _warn_if_full(self, is_full: bool, consequence: str) -> None:
        if is_full and not self._is_full:
            log.warning("The spool is full, so until the broker is back %s.", consequence)
        self._is_full = is_full

    def _run(self) -> None:
        try:
            asyncio.run(self._send_until_closed())
        except Exception as error:
            self._failure = error

    async def _send_until_closed(self) -> None:
        async with self.metrics.health.heartbeat():
            while not self._is_closing:
                try:
                    await self._send_while_connected()
                except SpoolError:
                    raise
                except (InputError, OSError) as error:
                    self._report_outage(error)
                    await asyncio.sleep(0 if self._is_closing else RETRY_S)

    async def _send_while_connected(self) -> None:
        await ensure_topics(self.bus)
        async with self.bus.producer() as producer:
            publisher = Publisher(self.bus, producer)
            while not self._is_closing:
                batch = self.spool.oldest()
                if batch:
                    await self._wait_for_delivery(asyncio.ensure_future(self._deliver(publisher, batch)))
                    self.spool.remove(batch)
                else:
                    await asyncio.sleep(POLL_S)
                if self.is_away:
                    log.info("The broker is back.")
                self.is_away = False

    async def _deliver(self, publisher: Publisher, batch: list[SpooledMessage]) -> None:
        for message in batch:
            await publisher.send(self.bus.topic_name(message.topic), message.patient, message.payload)
        await publisher.flush()
        for topic, count in Counter(message.topic for message in batch).items():
            self.metrics.health.messages.labels(topic, "out").inc(count)

    async def _wait_for_delivery(self, delivery: asyncio.Future[None]) -> None:
        """Wait while the client retries, silently and without duplicates, and check that the broker is there."""
        while True:
            done, _ = await asyncio.wait([delivery], timeout=SLOW_DELIVERY_S)
            if done:
                break
            try:
                await ensure_topics(self.bus)  # it may have come back empty
            except InputError as error:
                self._report_outage(error)
        delivery.result()

    def _report_outage(self, error: Exception) -> None:
        if not self.is_away:
            log.warning("Spooling to %s: %s", self.spool.path, error)
        self.is_away = True


@contextmanager
def open_outbox(bus: Bus, path: Path, max_mb: float) -> Iterator[Outbox]:
    with closing(Spool(path, max_mb)) as spool, closing(Outbox(bus, spool)) as outbox:
        yield outbox
