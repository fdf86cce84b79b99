"""One input partition of one stage: its agents, how far they have read, and their checkpoints."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from aiokafka import TopicPartition

from betabus.agents.base import Models
from betabus.schemas import DeadLetter, Message, UnusableMessage, encode
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import expiry_gap
from betabus.streams.dispatch import Dispatcher
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import ORIGIN_HEADER, Record, partition_for, read_records
from betabus.streams.kafka.topic_setup import PartitionsChanged
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.storage.checkpoints import Checkpoint, CheckpointLog, Position
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.topology import STAGES, Stage

log = logging.getLogger(__name__)

MAX_OUTPUT_BYTES = 1_000_000  # Kafka's default limit, less a record's overhead
CHAINED_TOPICS = frozenset(stage.source for stage in STAGES)

StageLock = Callable[[Stage], AbstractAsyncContextManager[object]]  # while it is entered, the stage takes no record


class WorkerContext(NamedTuple):
    """What a worker's partitions share."""

    bus: Bus
    partition_counts: dict[str, int]
    publisher: Publisher
    models: Models
    metrics: WorkerMetrics
    forgotten: set[str]
    max_future_s: float


@dataclass
class Partition:
    context: WorkerContext
    source: TopicPartition
    dispatcher: Dispatcher
    checkpoints: CheckpointLog
    position: int  # the next offset to take
    last_arrived_s: float
    restored_until: dict[str, int]
    changed: set[str] = field(default_factory=set)
    unsaved_since_s: float | None = None
    _advanced_at_s: float | None = None  # for the first time since a checkpoint began

    @classmethod
    async def restore(cls, context: WorkerContext, stage: Stage, number: int) -> Self:
        source = TopicPartition(context.bus.topic_name(stage.source), number)
        checkpoints = CheckpointLog(context.bus, TopicPartition(context.bus.checkpoint_topic_name(stage.name), number))
        position, stored = await checkpoints.load()
        if position.partitions not in (0, count := context.partition_counts[source.topic]):
            raise PartitionsChanged(f"{source.topic} had {position.partitions} partitions and now has {count}")
        agents = await asyncio.to_thread(
            lambda: {patient: restore(stage.agent, e.state) for patient, e in stored.items()}
        )
        until = {patient: each.next_offset for patient, each in stored.items()}
        dispatcher = Dispatcher(stage, context.models, agents)
        partition = cls(context, source, dispatcher, checkpoints, position.offset, position.last_arrived_s, until)
        if position.offset:
            async with context.bus.reader() as reader:
                partition.check_end(position.offset, (await reader.end_offsets([source]))[source])
        for patient, agent in agents.items():
            context.metrics.patients.read(patient, agent)
            await asyncio.sleep(0)
        return partition

    def check_end(self, position: int, end: int) -> None:
        if position > end:
            raise InputError(
                f"{self.source.topic} is shorter than its checkpoints say, so it was deleted or cut; "
                "replay the data under a new --prefix"
            )

    async def consume(self, record: Record) -> None:
        if record.offset > self.position:
            await self.read_up_to(record.offset, record.arrived_s)
        if record.offset >= self.position:
            await self._process(record)

    async def read_up_to(self, offset: int, arrived_s: float) -> None:
        """Faust drops the records in its queues at a rebalance, and Kafka those that have expired."""
        async with self.context.bus.reader() as reader:
            oldest = min((await reader.beginning_offsets([self.source]))[self.source], offset)
            if oldest > self.position:
                await self._skip_expired(oldest, arrived_s)
            async for batch in read_records(reader, {self.source: self.position}, {self.source: offset}):
                for record in batch:
                    await self._process(Record.from_kafka(record))
                    await asyncio.sleep(0)

    async def save(self, stage_lock: StageLock = nullcontext) -> int:
        """Returns the offset that is now safe. A patient's state may reach beyond it, and says how far.

        Outputs first, then state: a crash in between repeats outputs and loses none.
        """
        stage, forgotten = self.dispatcher.stage, self.context.forgotten
        async with stage_lock(stage):
            states: dict[str, Checkpoint | None] = dict.fromkeys(forgotten & self.checkpoints.patients())
            for patient in forgotten & self.dispatcher.agents.keys():
                del self.dispatcher.agents[patient]
                self.context.metrics.forget(stage, patient)
            if self._advanced_at_s is None and not states:
                return self.position
            position = Position(self.position, self.last_arrived_s, self.context.partition_counts[self.source.topic])
            changed, self.changed, self._advanced_at_s = self.changed & self.dispatcher.agents.keys(), set(), None
        for patient in changed:
            async with stage_lock(stage):
                if checkpoint := self._checkpoint(patient):
                    states[patient] = checkpoint
        await self.context.publisher.flush()
        await self.checkpoints.save(self.context.publisher, position, states)
        self.unsaved_since_s = self._advanced_at_s
        return position.offset

    def _checkpoint(self, patient: str) -> Checkpoint | None:
        stage, agent, metrics = self.dispatcher.stage, self.dispatcher.agents[patient], self.context.metrics
        self.changed.discard(patient)
        try:
            state = snapshot(agent)
            metrics.patients.read(patient, agent)
        except Exception:  # one patient's bug must not stop the others
            log.exception("The %s agent of %s cannot be saved; its last checkpoint stays", stage.name, patient)
            metrics.checkpoint_failures.inc()
            return None
        metrics.stages[stage.name].checkpoint_bytes.observe(len(state))
        return Checkpoint(self.position, state)

    async def _process(self, record: Record) -> None:
        if record.key in self.context.forgotten:
            self.context.metrics.forgotten_messages.inc()
        elif record.offset >= self.restored_until.get(record.key, 0):
            await self._dispatch(record)
        self._advance_to(record.offset + 1)
        self.last_arrived_s = record.arrived_s

    async def _dispatch(self, record: Record) -> None:
        stage, began_s = self.dispatcher.stage, time.perf_counter()
        is_new = record.key not in self.dispatcher.agents
        arguments = (record.key, record.value, record.arrived_s + self.context.max_future_s)
        if stage.is_slow:
            outputs = await asyncio.to_thread(self.dispatcher.dispatch, *arguments)
        else:
            outputs = self.dispatcher.dispatch(*arguments)
        processing_s = time.perf_counter() - began_s
        for output in outputs:
            await self._publish(output, record)
        self.context.metrics.stages[stage.name].observe_record(processing_s, time.time() - record.origin_s)
        if record.key in self.dispatcher.agents:
            self.changed.add(record.key)
            if is_new:
                self._warn_if_misplaced(record.key)

    async def _publish(self, output: Message, cause: Record) -> None:
        if len(payload := encode(output)) > MAX_OUTPUT_BYTES and not isinstance(output, DeadLetter):
            # Kafka would refuse it at every restart, and so stop the partition's other patients for good.
            error = UnusableMessage(f"it makes a message of {len(payload)} bytes for {output.topic}, which is too big")
            payload = encode(output := self.dispatcher.dead_letter(cause.key, cause.value, error))
        if isinstance(output, DeadLetter):
            log.warning("Dead letter from %s for %s: %s", output.source, output.patient, output.reason)
        headers = [(ORIGIN_HEADER, b"%d" % (cause.origin_s * 1000))] if output.topic in CHAINED_TOPICS else None
        await self.context.publisher.send(
            self.context.bus.topic_name(output.topic), output.patient, payload, None, headers
        )
        self.context.metrics.observe(output)

    async def _skip_expired(self, oldest: int, arrived_s: float) -> None:
        log.warning("%s/%s: offsets %s to %s expired unread", *self.source, self.position, oldest - 1)
        offsets, topic = range(self.position, oldest), self.dispatcher.stage.source
        await self.context.publisher.publish(
            expiry_gap(topic, self.source.partition, offsets, self.last_arrived_s, arrived_s)
        )
        self.context.metrics.stages[self.dispatcher.stage.name].expired.inc(len(offsets))
        self._advance_to(oldest)

    def _advance_to(self, position: int) -> None:
        self.position = position
        if self._advanced_at_s is None:
            self._advanced_at_s = time.monotonic()
            self.unsaved_since_s = self.unsaved_since_s or self._advanced_at_s

    def _warn_if_misplaced(self, patient: str) -> None:
        if partition_for(patient, self.context.partition_counts[self.source.topic]) != self.source.partition:
            log.warning(
                "%s came on another partition of %s than betabus chooses, so its visits and settings would go to a "
                "second state; give its producer Kafka's murmur2 partitioner",
                *(patient, self.source.topic),
            )
