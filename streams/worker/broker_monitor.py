"""Polls the broker in the background for outages, consumer lag and changed topics. The clients retry in silence."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Collection

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import BrokerUnavailable
from betabus.streams.kafka.records import Offsets
from betabus.streams.kafka.topic_check import TopicChecker
from betabus.streams.kafka.topic_setup import PartitionsChanged, ensure_topics
from betabus.streams.worker.partition_manager import PartitionManager

log = logging.getLogger(__name__)

POLL_INTERVAL_S = 1.0
RESPONSE_TIMEOUT_S = 10.0
POLLS_PER_TOPIC_CHECK = 30


class BrokerMonitor:
    def __init__(
        self,
        manager: PartitionManager,
        inputs: list[TopicPartition],
        checker: TopicChecker,
        assigned: Callable[[], Collection[TopicPartition]],
    ) -> None:
        self.unavailable_since_s: float | None = None
        self._manager = manager
        self._inputs = inputs
        self._checker = checker
        self._assigned = assigned
        self._context = manager.context
        self._reconcile_task: asyncio.Task[None] | None = None

    async def run(self, reader: AIOKafkaConsumer) -> None:
        try:
            for poll in itertools.count(1):
                await asyncio.sleep(POLL_INTERVAL_S)
                await self._poll_in_background(reader, checks_topics=poll % POLLS_PER_TOPIC_CHECK == 0)
        finally:
            if self._reconcile_task:
                self._reconcile_task.cancel()
                await asyncio.gather(self._reconcile_task, return_exceptions=True)

    async def catch_up(self, reader: AIOKafkaConsumer) -> None:
        """Read every partition that the worker holds to its end."""
        oldest, ends = await self._fetch_offsets(reader)
        await self._reconcile(oldest, ends)
        for source, end in ends.items():
            await self._manager.catch_up(source, end)

    async def _poll_in_background(self, reader: AIOKafkaConsumer, checks_topics: bool) -> None:
        try:
            if self.unavailable_since_s or checks_topics:
                await self._check_topics()
            if (reconcile_task := self._reconcile_task) and reconcile_task.done():
                self._reconcile_task = None
                reconcile_task.result()
            offsets = await self._fetch_offsets(reader)
            if not self._reconcile_task:  # a task, since it may wait for a broker whose loss the next look must notice
                self._reconcile_task = asyncio.create_task(self._reconcile(*offsets))
        except (BrokerUnavailable, KafkaError, TimeoutError):
            if not self.unavailable_since_s:
                log.warning("The broker at %s does not answer. Waiting for it.", self._context.bus.url)
            self.unavailable_since_s = self.unavailable_since_s or time.monotonic()
        else:
            if self.unavailable_since_s:
                log.info("The broker is back.")
            self.unavailable_since_s = None

    async def _fetch_offsets(self, reader: AIOKafkaConsumer) -> tuple[Offsets, Offsets]:
        """Of each input partition: the oldest, and the end."""
        held = [(each, each.position) for each in self._manager.partitions.values()]
        async with asyncio.timeout(RESPONSE_TIMEOUT_S):
            oldest, ends = await reader.beginning_offsets(self._inputs), await reader.end_offsets(self._inputs)
            await self._context.forgotten.catch_up()
        for partition, position in held:
            partition.check_end(position, ends[partition.source])
        return oldest, ends

    async def _reconcile(self, oldest: Offsets, ends: Offsets) -> None:
        await self._manager.read_what_no_fetch_brings(oldest, ends)
        positions = {source: each.position for source, each in self._manager.partitions.items()}
        self._context.metrics.lags = {
            (self._manager.stage_of(each).name, each.partition): max(ends[each] - positions.get(each, oldest[each]), 0)
            for each in self._assigned()
        }

    async def _check_topics(self) -> None:
        """Refuse to go on with topics that are no longer those that the state was built from."""
        sources = {partition.topic for partition in self._inputs}
        bus = self._context.bus
        outputs = {bus.topic_name(topic) for topic in Topic} - sources
        for name, now in (await ensure_topics(bus)).items():
            before = self._context.topics[name]
            if name not in outputs and before.id and now.id != before.id:
                raise InputError(f"{name} was deleted and made anew while the worker ran, so its records are gone")
            if name in sources and now.partition_count != before.partition_count:
                evidence = f"{name} had {before.partition_count} partitions and now has {now.partition_count}"
                raise PartitionsChanged(evidence)
        await self._checker.check()
