"""Copies the output topics into an archive, going on from where it stopped."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from aiokafka import TopicPartition
from prometheus_client import Gauge

from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.kafka.bus import BrokerUnavailable, Bus
from betabus.streams.kafka.subscriber import subscribe
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.metrics.health import BROKER_UNAVAILABLE, Health
from betabus.streams.storage.archive import Archive

log = logging.getLogger(__name__)

RETRY_S = 2.0
POLL_INTERVAL_S = 5.0
RESPONSE_TIMEOUT_S = 15.0

Forget = Callable[[Iterable[str]], object]


async def archive_topics(bus: Bus, archive: Archive, until_idle: bool, forget: Forget = lambda _: None) -> None:
    await Archiver(bus, archive, forget, Health("archive")).copy(until_idle)


class Archiver:
    def __init__(self, bus: Bus, archive: Archive, forget: Forget, health: Health) -> None:
        self._bus, self._archive, self._forget, self._health = bus, archive, forget, health
        self._positions: dict[str, int] = {}
        self._lag = Gauge("betabus_archive_lag_messages", "Outputs not yet archived.", registry=health.registry)

    async def copy(self, until_idle: bool) -> None:
        described = await self._bus.admin_request(lambda admin: admin.describe_cluster())
        cluster = f"{described['cluster_id']}/"  # offsets mean nothing on another one
        stored = self._archive.positions().items()
        self._positions = {key.removeprefix(cluster): at for key, at in stored if key.startswith(cluster)}
        batches = subscribe(self._bus, OUTPUT_TOPICS, until_idle, dict(self._positions), self._forget)
        async for messages, positions in batches:
            self._archive.store(messages, {cluster + key: offset for key, offset in positions.items()})
            self._positions |= positions
            for message in messages:
                self._health.messages.labels(message.topic, "in").inc()

    async def follow(self) -> None:
        """For ever, through outages."""
        await ensure_topics(self._bus)  # no broker at the start is more likely a wrong URL than an outage
        async with self._health.heartbeat():
            while True:
                tasks = [asyncio.create_task(self.copy(until_idle=False)), asyncio.create_task(self._watch_lag())]
                try:
                    await asyncio.gather(*tasks)
                except BrokerUnavailable as error:
                    if self._health.problem() != BROKER_UNAVAILABLE:
                        log.warning("Waiting for the broker: %s", error)
                    self._health.problem = lambda: BROKER_UNAVAILABLE
                finally:
                    for task in tasks:
                        task.cancel()
                    await asyncio.wait(tasks)
                await asyncio.sleep(RETRY_S)

    async def _watch_lag(self) -> None:
        """The reader retries in silence, so it is this that notices an outage."""
        counts = await ensure_topics(self._bus)
        names = [self._bus.topic_name(topic) for topic in OUTPUT_TOPICS]
        partitions = [TopicPartition(name, number) for name in names for number in range(counts[name])]
        async with self._bus.reader() as reader:
            while True:
                async with asyncio.timeout(RESPONSE_TIMEOUT_S):
                    oldest, ends = await reader.beginning_offsets(partitions), await reader.end_offsets(partitions)
                reached = {e: max(self._positions.get(f"{e.topic}/{e.partition}", 0), oldest[e]) for e in partitions}
                self._lag.set(sum(max(ends[each] - reached[each], 0) for each in partitions))
                if self._health.problem() == BROKER_UNAVAILABLE:
                    log.info("The broker is back.")
                self._health.problem = lambda: None
                await asyncio.sleep(POLL_INTERVAL_S)
