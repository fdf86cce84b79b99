"""Poll the broker in the background for outages, consumer lag and changed topics.

Kafka's clients retry in silence, so without these polls an outage would go unnoticed.
"""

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
RESPONSE_TIMEOUT_S = 10.0  # a broker that takes longer counts as away
POLLS_PER_TOPIC_CHECK = 30


class BrokerMonitor:
    """A `BrokerMonitor` knows whether the broker answers, and raises if the topics no longer fit the worker's state."""

    def __init__(
        self,
        manager: PartitionManager,
        inputs: list[TopicPartition],
        checker: TopicChecker,
        assigned: Callable[[], Collection[TopicPartition]],
    ) -> None:
        self.unavailable_since_s: float | None = None  # None while the broker answers
        self._manager = manager
        self._inputs = inputs
        self._checker = checker
        self._assigned = assigned
        self._context = manager.context
        self._update_task: asyncio.Task[None] | None = None

    async def run(self, reader: AIOKafkaConsumer) -> None:
        """Poll the broker until cancelled."""
        try:
            for poll in itertools.count(1):
                await asyncio.sleep(POLL_INTERVAL_S)
                try:
                    await self._poll(reader, checks_topics=poll % POLLS_PER_TOPIC_CHECK == 0)
                except (BrokerUnavailable, KafkaError, TimeoutError):
                    self._note_outage()
                else:
                    self._note_answer()
        finally:
            if self._update_task:
                self._update_task.cancel()
                await asyncio.gather(self._update_task, return_exceptions=True)

    async def catch_up(self, reader: AIOKafkaConsumer) -> None:
        """Read every partition that the worker holds to its end."""
        oldest, ends = await self._fetch_offsets(reader)
        await self._update_partitions(oldest, ends)
        for source, end in ends.items():
            await self._manager.catch_up(source, end)

    async def _poll(self, reader: AIOKafkaConsumer, checks_topics: bool) -> None:
        if self.unavailable_since_s or checks_topics:
            await self._check_topics()
        if self._update_task and self._update_task.done():
            finished = self._update_task
            self._update_task = None
            finished.result()
        oldest, ends = await self._fetch_offsets(reader)
        if not self._update_task:
            # It is a task because it may wait for the broker, whose loss the next poll must still notice.
            self._update_task = asyncio.create_task(self._update_partitions(oldest, ends))

    def _note_outage(self) -> None:
        if not self.unavailable_since_s:
            log.warning("The broker at %s does not answer. Waiting for it.", self._context.bus.url)
            self.unavailable_since_s = time.monotonic()

    def _note_answer(self) -> None:
        if self.unavailable_since_s:
            log.info("The broker is back.")
            self.unavailable_since_s = None

    async def _fetch_offsets(self, reader: AIOKafkaConsumer) -> tuple[Offsets, Offsets]:
        """Return each input partition's oldest offset and its end. Also read who has been forgotten."""
        # The positions are taken first, because a partition may move past the ends while they are on their way.
        positions = [(partition, partition.position) for partition in self._manager.partitions.values()]
        async with asyncio.timeout(RESPONSE_TIMEOUT_S):
            oldest = await reader.beginning_offsets(self._inputs)
            ends = await reader.end_offsets(self._inputs)
            await self._context.forgotten.catch_up()
        for partition, position in positions:
            partition.check_end(position, ends[partition.source])
        return oldest, ends

    async def _update_partitions(self, oldest: Offsets, ends: Offsets) -> None:
        """Move the partitions past the offsets that no fetch brings, and then set their lag."""
        await self._manager.read_what_no_fetch_brings(oldest, ends)
        lags = {}
        for source in self._assigned():
            partition = self._manager.partitions.get(source)
            position = partition.position if partition else oldest[source]
            lags[self._manager.stage_of(source).name, source.partition] = max(ends[source] - position, 0)
        self._context.metrics.lags = lags

    async def _check_topics(self) -> None:
        """Refuse to go on with topics that are no longer those that the state was built from."""
        bus = self._context.bus
        sources = {partition.topic for partition in self._inputs}
        outputs = {bus.topic_name(topic) for topic in Topic} - sources
        for name, now in (await ensure_topics(bus)).items():
            before = self._context.topics[name]
            if name not in outputs and before.id and now.id != before.id:
                raise InputError(f"{name} was deleted and made anew while the worker ran, so its records are gone")
            if name in sources and now.partition_count != before.partition_count:
                evidence = f"{name} had {before.partition_count} partitions and now has {now.partition_count}"
                raise PartitionsChanged(evidence)
        await self._checker.check()
