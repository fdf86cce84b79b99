"""One input partition of one stage: its agents, how far they have read, and their checkpoints."""

import asyncio
import logging
from dataclasses import dataclass, field
from typing import Self

from aiokafka import TopicPartition

from betabus.agents.base import Models
from betabus.schemas import DeadLetter
from betabus.schemas.errors import InputError
from betabus.streams.bus import Bus
from betabus.streams.checkpoints import Checkpoint, CheckpointLog
from betabus.streams.dispatch import Dispatcher
from betabus.streams.metrics import Metrics
from betabus.streams.publisher import Publisher
from betabus.streams.snapshots import restore, snapshot
from betabus.streams.subscriber import read_records
from betabus.streams.topology import Stage

log = logging.getLogger(__name__)


@dataclass
class Partition:
    bus: Bus
    source: TopicPartition
    dispatcher: Dispatcher
    publisher: Publisher
    metrics: Metrics
    checkpoints: CheckpointLog
    position: int  # the next offset to take
    saved_position: int
    restored_until: dict[str, int]
    changed: set[str] = field(default_factory=set)

    @classmethod
    async def restored(
        cls, bus: Bus, stage: Stage, number: int, publisher: Publisher, models: Models, metrics: Metrics
    ) -> Self:
        source = TopicPartition(bus.topic_name(stage.source), number)
        checkpoints = CheckpointLog(bus, TopicPartition(bus.checkpoint_topic_name(stage.name), number))
        position, stored = await checkpoints.load()
        if position:
            async with bus.reader() as reader:
                if position > (await reader.end_offsets([source]))[source]:
                    raise InputError(
                        f"{source.topic} is shorter than its checkpoints say, so it was deleted or cut; "
                        "replay the data under a new --prefix"
                    )
        agents = {patient: restore(stage.agent, each.state) for patient, each in stored.items()}
        until = {patient: each.next_offset for patient, each in stored.items()}
        dispatcher = Dispatcher(stage, models, agents)
        return cls(bus, source, dispatcher, publisher, metrics, checkpoints, position, position, until)

    async def take(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        if offset > self.position:
            await self._fill_hole(offset)
        if offset >= self.position:
            await self._process(offset, key, value)

    async def save(self) -> None:
        """Outputs first, then state: a crash in between repeats outputs and loses none."""
        if self.position == self.saved_position:
            return
        await self.publisher.flush()
        agents = self.dispatcher.agents
        states = {patient: Checkpoint(self.position, snapshot(agents[patient])) for patient in self.changed}
        await self.checkpoints.save(self.publisher, self.position, states)
        self.saved_position, self.changed = self.position, set()

    async def _process(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        patient = (key or b"").decode(errors="replace")
        if offset >= self.restored_until.get(patient, 0):
            if self.dispatcher.stage.is_slow:
                outputs = await asyncio.to_thread(self.dispatcher.dispatch, patient, value or b"")
            else:
                outputs = self.dispatcher.dispatch(patient, value or b"")
            for output in outputs:
                if isinstance(output, DeadLetter):
                    log.warning("Dead letter from %s for %s: %s", output.source, output.patient, output.reason)
                await self.publisher.publish(output)
                self.metrics.observe(output)
            if patient in self.dispatcher.agents:
                self.changed.add(patient)
        self.position = offset + 1

    async def _fill_hole(self, until: int) -> None:
        """Faust drops the records in its queues at a rebalance. Whatever it skipped is read here."""
        async with self.bus.reader() as reader:
            oldest = (await reader.beginning_offsets([self.source]))[self.source]
            if oldest > self.position:
                log.warning("%s/%s: offsets %s to %s expired unread", *self.source, self.position, oldest - 1)
            async for batch in read_records(reader, {self.source: max(self.position, oldest)}, {self.source: until}):
                for record in batch:
                    await self._process(record.offset, record.key, record.value)
