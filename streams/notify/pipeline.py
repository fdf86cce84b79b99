"""Find out when all that was on `power` at some moment has been judged and archived.

A worker commits an offset only after it has published the outputs. So the end of `power` is followed through the
stages, one after the other. Unlike waiting for no lag at all, that also ends while other patients keep sending.
"""

import asyncio
from collections.abc import Callable, Mapping

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupCoordinatorNotAvailableError, GroupLoadInProgressError, NotCoordinatorForGroupError

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import TopicsByName, describe_topics, fetch_end_offsets, partitions_of, position_key
from betabus.streams.kafka.records import Offsets

POLL_INTERVAL_S = 0.5
RESPONSE_TIMEOUT_S = 15.0


class Pipeline:
    def __init__(
        self,
        bus: Bus,
        *,
        reader: AIOKafkaConsumer,
        admin: AIOKafkaAdminClient,
        archived_positions: Callable[[], Mapping[str, int]],
    ) -> None:
        self._bus = bus
        self._reader = reader
        self._admin = admin
        self._archived_positions = archived_positions

    async def wait_until_drained(self) -> None:
        """Return once the archive has the statuses of every fact that the broker had at the call."""
        for source in (Topic.POWER, Topic.HISTOGRAMS):
            _, ends = await self._ends([self._bus.topic_name(source)])
            while ends and not await self._is_committed(ends):
                await asyncio.sleep(POLL_INTERVAL_S)
        names = [self._bus.topic_name(Topic.POWER), self._bus.topic_name(Topic.STATUS), self._bus.forgotten_topic_name]
        topics, ends = await self._ends(names)
        while not self._is_archived(topics, ends):
            await asyncio.sleep(POLL_INTERVAL_S)

    async def _ends(self, names: list[str]) -> tuple[TopicsByName, Offsets]:
        """Return the topics, and the end of each named one's partitions that have records."""
        async with asyncio.timeout(RESPONSE_TIMEOUT_S):
            topics = await describe_topics(self._reader)
            partitions = partitions_of(topics, names)
            if not partitions:
                return topics, {}
            ends = await fetch_end_offsets(self._reader, partitions)
            oldest = await self._reader.beginning_offsets(partitions)
        return topics, {partition: end for partition, end in ends.items() if end > oldest[partition]}

    async def _is_committed(self, ends: Offsets) -> bool:
        try:
            async with asyncio.timeout(RESPONSE_TIMEOUT_S):
                committed = await self._admin.list_consumer_group_offsets(self._bus.group, partitions=list(ends))
        except (GroupCoordinatorNotAvailableError, GroupLoadInProgressError, NotCoordinatorForGroupError):
            return False  # usual on a broker that has just started
        return all(partition in committed and committed[partition].offset >= end for partition, end in ends.items())

    def _is_archived(self, topics: TopicsByName, ends: Offsets) -> bool:
        positions = self._archived_positions()
        return all(positions.get(position_key(topics, partition), 0) >= end for partition, end in ends.items())
