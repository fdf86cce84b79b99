"""The partitions that a worker holds, and whose turn it is to use them."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import AsyncExitStack

from aiokafka import TopicPartition

from betabus.streams.bus import BrokerAway
from betabus.streams.partition import Partition, Surroundings
from betabus.streams.records import Record
from betabus.streams.topology import STAGES, Stage

Offsets = Mapping[TopicPartition, int]


class Holdings:
    def __init__(self, around: Surroundings) -> None:
        self.around = around
        self.partitions: dict[TopicPartition, Partition] = {}
        self.records_taken = 0
        self.is_closed = False  # before the last checkpoint, so that a clean stop repeats nothing
        self.failure: Exception | None = None
        self._stages = {around.bus.topic_name(stage.source): stage for stage in STAGES}
        # A checkpoint never sees a record half handled. A lock each, so that a slow stage holds up no other.
        self._turns = {stage: asyncio.Lock() for stage in STAGES}

    def stage_of(self, source: TopicPartition) -> Stage:
        return self._stages[source.topic]

    async def take(self, source: TopicPartition, record: Record) -> None:
        """Never raises: Faust would restart the agent, and go on without the record."""
        async with self._turns[self.stage_of(source)]:
            if self.failure is None and not self.is_closed:
                try:
                    await (await self._held(source)).take(record)
                    self.records_taken += 1
                except Exception as error:
                    self.failure = error
                except asyncio.CancelledError:
                    self.failure = BrokerAway("a record was left half handled")
                    raise

    async def save(self) -> dict[TopicPartition, int]:
        """The offsets that may now be committed."""
        positions: dict[TopicPartition, int] = {}
        for stage, turn in self._turns.items():
            async with turn:
                positions |= await self._save(stage)
        return positions

    async def release(self) -> None:
        """The next owner, even if that is us, starts from the checkpoints."""
        async with AsyncExitStack() as held:
            for turn in self._turns.values():
                await held.enter_async_context(turn)
            try:
                for stage in STAGES:
                    await self._save(stage)
            except Exception as error:
                self.failure = error
            self.partitions = {}
            self.around.metrics.forget_patients()

    async def align(self, assigned: Callable[[], Collection[TopicPartition]], oldest: Offsets, ends: Offsets) -> None:
        """Holds just the assigned partitions, the silent ones too: their patients are the ones to worry about."""
        for source in [each for each in ends if ends[each]]:
            partition = self.partitions.get(source)
            if bool(partition) != (source in assigned()) or (partition and partition.position < oldest[source]):
                async with self._turns[self.stage_of(source)]:
                    if source not in assigned():
                        self._drop(source)
                    elif (partition := await self._held(source)).position < oldest[source]:
                        await partition.read_up_to(oldest[source], time.time())

    def _drop(self, source: TopicPartition) -> None:
        """A record that was still queued at a rebalance has brought it back."""
        if partition := self.partitions.pop(source, None):
            for patient in partition.dispatcher.agents:
                self.around.metrics.forget(self.stage_of(source), patient)

    async def _held(self, source: TopicPartition) -> Partition:
        if source not in self.partitions:
            self.partitions[source] = await Partition.restored(self.around, self.stage_of(source), source.partition)
        return self.partitions[source]

    async def _save(self, stage: Stage) -> dict[TopicPartition, int]:
        if self.failure:  # an agent may be ahead of its outputs
            raise self.failure
        partitions = [each for source, each in self.partitions.items() if self.stage_of(source) is stage]
        for partition in partitions:
            await partition.save()
        return {partition.source: partition.position for partition in partitions}
