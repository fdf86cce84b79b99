"""Looks at the broker beside the work. The clients retry in silence, so it is this that notices an outage."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Collection

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from betabus.streams.kafka.bus import BrokerUnavailable
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.topic_setup import PartitionsChanged, ensure_topics
from betabus.streams.worker.partition_manager import Offsets, PartitionManager

log = logging.getLogger(__name__)

POLL_INTERVAL_S = 1.0
RESPONSE_TIMEOUT_S = 10.0
POLLS_PER_TOPIC_CHECK = 30


class BrokerMonitor:
    def __init__(
        self,
        manager: PartitionManager,
        inputs: list[TopicPartition],
        forgotten: ForgottenPatients,
        assigned: Callable[[], Collection[TopicPartition]],
    ) -> None:
        self.unavailable_since_s: float | None = None
        self._manager, self._inputs, self._forgotten, self._assigned = manager, inputs, forgotten, assigned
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

    async def poll(self, reader: AIOKafkaConsumer) -> None:
        await self._reconcile(*await self._fetch_offsets(reader))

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
            await self._forgotten.catch_up(reader)
        for partition, position in held:
            partition.check_end(position, ends[partition.source])
        return oldest, ends

    async def _reconcile(self, oldest: Offsets, ends: Offsets) -> None:
        await self._manager.reconcile(self._assigned, oldest, ends)
        positions = {source: each.position for source, each in self._manager.partitions.items()}
        self._context.metrics.lags = {
            (self._manager.stage_of(each).name, each.partition): max(ends[each] - positions.get(each, oldest[each]), 0)
            for each in self._assigned()
        }

    async def _check_topics(self) -> None:
        for name, count in (await ensure_topics(self._context.bus)).items():
            if count != (before := self._context.partition_counts[name]) and any(name == e.topic for e in self._inputs):
                raise PartitionsChanged(f"{name} had {before} partitions and now has {count}")
