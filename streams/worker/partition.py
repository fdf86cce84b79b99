"""Give one input partition's records to its patients' agents, publish their outputs, and write their checkpoints."""

import asyncio
import logging
import sys
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Self

from aiokafka import TopicPartition

from betabus.schemas import DeadLetter, Message, UnusableMessage, encode
from betabus.schemas.base import is_patient_id
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import expiry_gap
from betabus.streams.dispatch import Dispatcher
from betabus.streams.kafka.bus import MAX_RECORD_BYTES
from betabus.streams.kafka.metadata import TopicInfo
from betabus.streams.kafka.records import ORIGIN_HEADER, Record, partition_for, read_records
from betabus.streams.kafka.topic_setup import PartitionsChanged
from betabus.streams.storage.checkpoints import CheckpointLog, Position
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.patient_states import PatientStates

log = logging.getLogger(__name__)

CHAINED_TOPICS = frozenset(stage.source for stage in STAGES)  # an output on one of these is another stage's input

StageLock = Callable[[Stage], AbstractAsyncContextManager[object]]  # while it is entered, the stage takes no record


@dataclass
class Partition:
    """A `Partition` processes each offset of its input once and in order, however its records are offered."""

    context: WorkerContext
    source: TopicPartition
    dispatcher: Dispatcher
    states: PatientStates
    checkpoints: CheckpointLog
    position: int  # the next offset to process
    last_arrived_s: float  # when the record before it reached the broker
    unsaved_since_s: float | None = None  # when the oldest work that no checkpoint includes was done
    _advanced_at_s: float | None = None  # when the position first moved after the last checkpoint began
    _misplaced: set[str] = field(default_factory=set)  # the patients whose wrong partition has been logged

    @classmethod
    async def restore(cls, context: WorkerContext, stage: Stage, number: int) -> Self:
        """Load the partition's checkpoints, and refuse those that belong to another input than the present one."""
        bus = context.bus
        topic = context.topics[bus.topic_name(stage.source)]
        source = TopicPartition(topic.name, number)
        checkpoints = CheckpointLog(bus, TopicPartition(bus.checkpoint_topic_name(stage.name), number))
        position, chains = await checkpoints.load()
        _check_same_topic(position, topic)
        await context.forgotten.catch_up()  # a checkpoint may be newer than an undo that we have not read
        states = PatientStates(context, stage, source, checkpoints)
        await states.restore(chains)
        dispatcher = Dispatcher(stage, context.models, states.agents)
        partition = cls(context, source, dispatcher, states, checkpoints, position.offset, position.last_arrived_s)
        if position.offset:
            async with bus.reader() as reader:
                ends = await reader.end_offsets([source])
            partition.check_end(position.offset, ends[source])
        return partition

    def check_end(self, position: int, end: int) -> None:
        """Refuse an input that ends before a position which the partition has already reached."""
        if position > end:
            raise InputError(
                f"{self.source.topic} is shorter than its checkpoints say, so it was deleted or cut; "
                "rebuild under a new --prefix"
            )

    async def consume(self, record: Record) -> None:
        """Process a record, after any earlier ones that are missing. One that was processed before is ignored."""
        if record.offset > self.position:
            await self.read_up_to(record.offset, record.arrived_s)
        if record.offset >= self.position:
            await self._process(record)

    async def read_up_to(self, offset: int, arrived_s: float, max_offsets: int = sys.maxsize) -> None:
        """Read and process the input before this offset with a reader of its own, up to `max_offsets` of it.

        The stage's reader brings nothing for the offsets that have expired or that end a transaction. `arrived_s` is
        when the record at `offset` reached the broker, and so ends the time span of what has expired.
        """
        async with self.context.bus.reader() as reader:
            beginnings = await reader.beginning_offsets([self.source])
            oldest = min(beginnings[self.source], offset)
            if oldest > self.position:
                await self._skip_expired(oldest, arrived_s)
            stop = min(offset, self.position + max_offsets)
            async for batch in read_records(reader, {self.source: self.position}, {self.source: stop}):
                for record in batch:
                    await self._process(Record.from_kafka(record))
                    await asyncio.sleep(0)
        self.skip_to(stop)

    def skip_to(self, offset: int) -> None:
        """Pass over offsets that are known to hold no record."""
        if offset > self.position:
            self._advance_to(offset)

    async def save(self, stage_lock: StageLock = nullcontext, longest_wait: int = 1) -> int:
        """Write checkpoints, and return the offset to commit for the consumer group.

        Outputs go first, then state: a crash in between repeats outputs and loses none. A live patient is saved at
        least once in `longest_wait` rounds, so by default everyone is. The stored position is where the next owner
        really starts, and it stays before any input that a waiting or stalled patient's checkpoint lacks.
        """
        stage = self.dispatcher.stage
        async with stage_lock(stage):
            due = self.states.begin_round(longest_wait)
            if self._advanced_at_s is None and not due and not self.checkpoints.has_changes():
                return self.states.commit_offset(self.position)
            offset = self.position
            last_arrived_s = self.last_arrived_s
            self._advanced_at_s = None
        for patient in due:
            async with stage_lock(stage):
                await self.states.save(patient, self.position)
        topic = self.context.topics[self.source.topic]
        position = Position(self.states.resume_offset(offset), last_arrived_s, topic.partition_count, topic.id)
        await self.checkpoints.save(self.context.publisher, position)
        self.unsaved_since_s = self.states.waiting_since_s() or self._advanced_at_s
        return self.states.commit_offset(offset)

    async def _process(self, record: Record) -> None:
        """Move past the next record, and use it unless it is forgotten or the patient's state already includes it."""
        if await self.context.forgotten.should_drop(record.key, self.source, record.offset):
            self.context.metrics.forgotten_messages.inc()
        else:
            self.states.erase_if_forgotten(record.key)
            if not self.states.includes(record.key, record.offset):
                await self._route(record)
        self._advance_to(record.offset + 1)
        self.last_arrived_s = record.arrived_s

    async def _route(self, record: Record) -> None:
        """Give a record to its patient's agent, which may be on another partition."""
        patient = record.key
        home = partition_for(patient, self.context.topics[self.source.topic].partition_count)
        if home != self.source.partition and is_patient_id(patient):
            self._report_misplaced(patient)
            if patient not in self.states:  # a state that an earlier release began here goes on here
                await self._forward(record, home)
                return
        if patient not in self.states.agents:
            await self.states.make_room(record.offset)
            await self.states.wake(patient)
        if self.states.stalled.get(patient) == "unreadable":
            self.states.defer(patient, record.offset)
        else:
            await self._dispatch(record)

    async def _forward(self, record: Record, partition: int) -> None:
        """Move a record to its patient's partition, or make it a dead letter if Kafka would refuse it."""
        if len(record.value) <= MAX_RECORD_BYTES:
            await self.context.publisher.send(self.source.topic, record.key, record.value, partition)
            return
        error = UnusableMessage(f"its {len(record.value)} bytes are too many to move to its patient's partition")
        await self._publish([self.dispatcher.dead_letter(record.key, record.value, error)], record)

    async def _dispatch(self, record: Record) -> None:
        """Run the patient's agent on the record, and publish its outputs."""
        stage = self.dispatcher.stage
        latest_s = record.arrived_s + self.context.max_future_s
        began_s = time.perf_counter()
        if stage.is_slow:
            outputs = await asyncio.to_thread(self.dispatcher.dispatch, record.key, record.value, latest_s)
        else:
            outputs = self.dispatcher.dispatch(record.key, record.value, latest_s)
        processing_s = time.perf_counter() - began_s
        if outputs:
            await self._publish(outputs, record)
        self.context.metrics.stages[stage.name].observe_record(processing_s, time.time() - record.origin_s)
        if record.key in self.dispatcher.agents:
            self.states.mark_changed(record.key, record.offset)

    async def _publish(self, outputs: list[Message], cause: Record) -> None:
        """Send a record's outputs, with a dead letter in the place of any that is too big for Kafka."""
        context = self.context
        for output in outputs:
            payload = encode(output)
            if len(payload) > MAX_RECORD_BYTES and not isinstance(output, DeadLetter):
                # Kafka would refuse it at every restart, and so stop the partition's other patients for good.
                problem = f"it makes a message of {len(payload)} bytes for {output.topic}, which is too big"
                letter = self.dispatcher.dead_letter(cause.key, cause.value, UnusableMessage(problem))
                await self._publish([letter], cause)
                continue
            if isinstance(output, DeadLetter):
                log.warning("Dead letter from %s for %s: %s", output.source, output.patient, output.reason)
            topic = context.bus.topic_name(output.topic)
            if output.topic in CHAINED_TOPICS:
                headers = [(ORIGIN_HEADER, b"%d" % (cause.origin_s * 1000))]
                await context.publisher.send(topic, output.patient, payload, headers=headers)
            elif not context.publisher.try_append(topic, output.patient, payload):
                await context.publisher.send(topic, output.patient, payload)
            context.metrics.observe(output)

    async def _skip_expired(self, oldest: int, arrived_s: float) -> None:
        """Publish a gap for the records that Kafka deleted before they were read, and move past them."""
        log.warning("%s/%s: offsets %s to %s expired unread", *self.source, self.position, oldest - 1)
        stage = self.dispatcher.stage
        offsets = range(self.position, oldest)
        gap = expiry_gap(stage.source, self.source.partition, offsets, self.last_arrived_s, arrived_s)
        await self.context.publisher.publish(gap)
        self.context.metrics.stages[stage.name].expired.inc(len(offsets))
        self._advance_to(oldest)

    def _advance_to(self, position: int) -> None:
        self.position = position
        if self._advanced_at_s is None:
            self._advanced_at_s = time.monotonic()
            self.unsaved_since_s = self.unsaved_since_s or self._advanced_at_s

    def _report_misplaced(self, patient: str) -> None:
        """Count a record that came on the wrong partition, and warn once for each patient."""
        self.context.metrics.misplaced_messages.inc()
        if patient in self._misplaced:
            return
        self._misplaced.add(patient)
        outcome = "has a second state there" if patient in self.states else "is moved to the right one"
        message = "%s came on the wrong partition of %s, and %s; give its producer Kafka's murmur2 partitioner"
        log.warning(message, patient, self.source.topic, outcome)


def _check_same_topic(position: Position, topic: TopicInfo) -> None:
    """Refuse a stored position if its input has since been made anew or given partitions."""
    if position.topic_id and topic.id and position.topic_id != topic.id:
        raise InputError(f"{topic.name} was made anew since its checkpoints were written; rebuild under a new --prefix")
    if position.partitions not in (0, topic.partition_count):
        raise PartitionsChanged(
            f"{topic.name} had {position.partitions} partitions and now has {topic.partition_count}"
        )
