"""Looks at the broker beside the work. The clients retry in silence, so it is this that notices an outage."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Collection

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from betabus.streams.kafka.bus import BrokerAway
from betabus.streams.kafka.forgotten import Forgotten
from betabus.streams.kafka.topic_setup import PartitionsChanged, ensure_topics
from betabus.streams.worker.partition_manager import Holdings, Offsets

log = logging.getLogger(__name__)

LOOK_S = 1.0
ANSWER_S = 10.0
LOOKS_BETWEEN_TOPIC_CHECKS = 30


class Lookout:
    def __init__(
        self,
        holdings: Holdings,
        inputs: list[TopicPartition],
        forgotten: Forgotten,
        assigned: Callable[[], Collection[TopicPartition]],
    ) -> None:
        self.away_since_s: float | None = None
        self._holdings, self._inputs, self._forgotten, self._assigned = holdings, inputs, forgotten, assigned
        self._around = holdings.around
        self._aligning: asyncio.Task[None] | None = None

    async def run(self, reader: AIOKafkaConsumer) -> None:
        try:
            for look in itertools.count(1):
                await asyncio.sleep(LOOK_S)
                await self._watch(reader, checks_topics=look % LOOKS_BETWEEN_TOPIC_CHECKS == 0)
        finally:
            if self._aligning:
                self._aligning.cancel()
                await asyncio.gather(self._aligning, return_exceptions=True)

    async def look(self, reader: AIOKafkaConsumer) -> None:
        await self._align(*await self._offsets(reader))

    async def _watch(self, reader: AIOKafkaConsumer, checks_topics: bool) -> None:
        try:
            if self.away_since_s or checks_topics:
                await self._check_topics()
            if (aligning := self._aligning) and aligning.done():
                self._aligning = None
                aligning.result()
            offsets = await self._offsets(reader)
            if not self._aligning:  # a task, since it may wait for a broker whose loss the next look must notice
                self._aligning = asyncio.create_task(self._align(*offsets))
        except (BrokerAway, KafkaError, TimeoutError):
            if not self.away_since_s:
                log.warning("The broker at %s does not answer. Waiting for it.", self._around.bus.url)
            self.away_since_s = self.away_since_s or time.monotonic()
        else:
            if self.away_since_s:
                log.info("The broker is back.")
            self.away_since_s = None

    async def _offsets(self, reader: AIOKafkaConsumer) -> tuple[Offsets, Offsets]:
        """Of each input partition: the oldest, and the end."""
        held = [(each, each.position) for each in self._holdings.partitions.values()]
        async with asyncio.timeout(ANSWER_S):
            oldest, ends = await reader.beginning_offsets(self._inputs), await reader.end_offsets(self._inputs)
            await self._forgotten.catch_up(reader)
        for partition, position in held:
            partition.check_end(position, ends[partition.source])
        return oldest, ends

    async def _align(self, oldest: Offsets, ends: Offsets) -> None:
        await self._holdings.align(self._assigned, oldest, ends)
        positions = {source: each.position for source, each in self._holdings.partitions.items()}
        self._around.metrics.lags = {
            (self._holdings.stage_of(each).name, each.partition): max(ends[each] - positions.get(each, oldest[each]), 0)
            for each in self._assigned()
        }

    async def _check_topics(self) -> None:
        for name, count in (await ensure_topics(self._around.bus)).items():
            if count != (before := self._around.partition_counts[name]) and any(name == e.topic for e in self._inputs):
                raise PartitionsChanged(f"{name} had {before} partitions and now has {count}")
