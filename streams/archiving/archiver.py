"""Copy the output topics into an archive, going on from where it stopped."""

import asyncio
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import aclosing

from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.config_sources import load_config
from betabus.streams.kafka.bus import BrokerUnavailable, Bus
from betabus.streams.kafka.metadata import describe_topics, fetch_end_offsets, partitions_of, position_key
from betabus.streams.kafka.subscriber import Batch, Subscription
from betabus.streams.kafka.topic_setup import create_missing_topics
from betabus.streams.metrics.archive import ArchiveMetrics
from betabus.streams.metrics.health import BROKER_UNAVAILABLE, Health
from betabus.streams.storage.archive import Archive, ArchiveLocked, is_lock_error
from betabus.streams.storage.archive_retention import prune_in_steps

log = logging.getLogger(__name__)

RETRY_S = 2.0
POLL_INTERVAL_S = 5.0
RESPONSE_TIMEOUT_S = 15.0
LOCK_WAIT_S = 1.0  # is short, because a write blocks the event loop while it waits for the lock
# A poll and a commit cost as much as dozens of messages, so after a small batch the next is given time to gather.
SMALL_BATCH = 500
GATHER_S = 0.2
PRUNE_INTERVAL_S = 3600.0
CACHE_KB = 65_536  # for the pages that one batch changes, which are spread over the indexes
ARCHIVE_LOCKED = "another program has locked the archive"

Forget = Callable[[Iterable[str]], object]


async def archive_topics(bus: Bus, archive: Archive, until_idle: bool, forget: Forget = lambda _: None) -> None:
    """Copy the topics with an archiver that serves no metrics."""
    await Archiver(bus, archive, forget, Health("archive")).copy(until_idle)


class Archiver:
    """An `Archiver` stores each batch with its offsets, erases forgotten patients, and applies the retention."""

    def __init__(
        self, bus: Bus, archive: Archive, forget: Forget, health: Health, forget_in_clinic: Forget = lambda _: None
    ) -> None:
        """Prepare to copy.

        `forget` is called with every patient who was forgotten. `forget_in_clinic` gets only those who still are, so
        that what the clinic entered after an undo stays.
        """
        self._bus = bus
        self._archive = archive
        self._forget = forget
        self._forget_in_clinic = forget_in_clinic
        self._health = health
        self._metrics = ArchiveMetrics(health.registry)
        self._positions = archive.positions()
        self._broker_problem: str | None = "starting"
        self._is_locked = False
        self._metrics.locked.set_function(lambda: self._is_locked)
        health.problem = lambda: ARCHIVE_LOCKED if self._is_locked else self._broker_problem
        archive.set_lock_timeout(LOCK_WAIT_S)
        archive.database.execute(f"PRAGMA cache_size = -{CACHE_KB}")

    async def copy(self, until_idle: bool) -> None:
        """Store what an earlier release could not read, and then what is new on the topics."""
        await self._retry_while_locked(self._recover_unread)
        batches = Subscription(self._bus, OUTPUT_TOPICS, self._positions).batches(until_idle)
        async with aclosing(batches):
            async for batch in batches:
                await self._archive_batch(batch)
                if not until_idle and len(batch.messages) < SMALL_BATCH:
                    await asyncio.sleep(GATHER_S)
        await self._retry_while_locked(self._prune)

    async def follow(self) -> None:
        """Copy until cancelled. When the broker goes away, wait for it and go on from the stored offsets."""
        await create_missing_topics(self._bus)  # no broker at the start is more likely a wrong URL than an outage
        async with self._health.heartbeat():
            while True:
                jobs = (self.copy(until_idle=False), self._watch_lag(), self._prune_hourly())
                tasks = [asyncio.create_task(job) for job in jobs]
                try:
                    await asyncio.gather(*tasks)
                except BrokerUnavailable as error:
                    if self._broker_problem != BROKER_UNAVAILABLE:
                        log.warning("Waiting for the broker: %s", error)
                    self._broker_problem = BROKER_UNAVAILABLE
                finally:
                    for task in tasks:
                        task.cancel()
                    await asyncio.wait(tasks)
                await asyncio.sleep(RETRY_S)

    async def _archive_batch(self, batch: Batch) -> None:
        async def write() -> None:
            # Erasing comes first, because the batch may hold messages that were sent after the forgetting was undone.
            if batch.erased:
                await asyncio.to_thread(self._forget, batch.erased)
            if batch.still_forgotten:
                await asyncio.to_thread(self._forget_in_clinic, batch.still_forgotten)
            self._archive.store(batch.messages, batch.positions, batch.unreadable, batch.rebuilt, batch.restored)

        await self._retry_while_locked(write)
        self._report_topic_changes(batch.positions)
        self._positions |= batch.positions
        for topic, count in Counter(message.topic for message in batch.messages).items():
            self._health.messages.labels(topic, "in").inc(count)
        if batch.unreadable or batch.erased:
            self._metrics.set_unread(self._archive.count_unread())

    async def _prune_hourly(self) -> None:
        while True:
            await self._retry_while_locked(self._prune)
            await asyncio.sleep(PRUNE_INTERVAL_S)

    async def _prune(self) -> None:
        total = 0
        for deleted in prune_in_steps(self._archive, load_config().archive_retention, time.time()):
            total += deleted
            await asyncio.sleep(0)  # so that copying goes on meanwhile
        if total:
            log.info("Deleted %s messages, as archive_retention in the configuration asks.", total)

    async def _recover_unread(self) -> None:
        recovered = self._archive.recover_unread()
        if recovered:
            log.info("Took up %s messages that an earlier release could not read.", recovered)
        counts = self._archive.count_unread()
        if counts.get("newer-version"):
            log.warning("%s messages of a newer betabus are kept until an upgrade.", counts["newer-version"])
        self._metrics.set_unread(counts)

    async def _retry_while_locked(self, write: Callable[[], Awaitable[None]]) -> None:
        """Wait for as long as another program holds the write lock. Kafka keeps the messages meanwhile."""
        while True:
            try:
                await write()
                break
            except (sqlite3.OperationalError, ArchiveLocked) as error:
                if isinstance(error, sqlite3.Error) and not is_lock_error(error):
                    raise
            if not self._is_locked:
                log.warning("Waiting, because %s.", ARCHIVE_LOCKED)
            self._is_locked = True
            await asyncio.sleep(LOCK_WAIT_S)
        if self._is_locked:
            log.info("The archive can be written again.")
        self._is_locked = False

    def _report_topic_changes(self, positions: Mapping[str, int]) -> None:
        """Log and count each known topic that turns up with another id, or with more partitions."""
        new_topic_keys = {key.rpartition("/")[0] for key in positions if key not in self._positions}
        for topic_key in sorted(new_topic_keys):
            name = topic_key.partition("/")[0]
            if f"{topic_key}/0" in self._positions:
                log.warning("%s has more partitions than before. The new ones are read too.", name)
                self._metrics.topic_changes.labels("partitions-added").inc()
            elif any(key.startswith(f"{name}/") for key in self._positions):
                log.warning("%s was made anew, and is read from its start.", name)
                self._metrics.topic_changes.labels("recreated").inc()

    async def _watch_lag(self) -> None:
        """Measure the backlog. This also notices an outage, which the copying reader would silently wait out."""
        await create_missing_topics(self._bus)
        names = [self._bus.topic_name(topic) for topic in OUTPUT_TOPICS]
        async with self._bus.reader() as reader:
            while True:
                async with asyncio.timeout(RESPONSE_TIMEOUT_S):
                    topics = await describe_topics(reader)
                    if not topics.keys() >= set(names):
                        raise BrokerUnavailable("a topic has been deleted")
                    partitions = partitions_of(topics, names)
                    ends = await fetch_end_offsets(reader, partitions)
                    oldest = await reader.beginning_offsets(partitions)
                keys = {position_key(topics, partition): partition for partition in partitions}
                read = {key: max(self._positions.get(key, 0), oldest[partition]) for key, partition in keys.items()}
                self._metrics.set_backlog({key: ends[partition] for key, partition in keys.items()}, read)
                if self._broker_problem == BROKER_UNAVAILABLE:
                    log.info("The broker is back.")
                self._broker_problem = None
                await asyncio.sleep(POLL_INTERVAL_S)
