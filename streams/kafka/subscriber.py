"""Read topics as messages, outside any consumer group."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from betabus.schemas import Message, Topic, UnusableMessage, decode
from betabus.schemas.topics import DERIVED_TOPICS
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.metadata import TopicsByName, describe_topics, fetch_end_offsets, partitions_of, position_key
from betabus.streams.kafka.records import RESTORED_HEADER, Offsets, integer_header, key_of, poll_records
from betabus.streams.kafka.topic_setup import create_missing_topics
from betabus.streams.unreadable import UnreadableRecord

log = logging.getLogger(__name__)

TOPIC_CHECK_S = 5.0


@dataclass
class Batch:
    """A `Batch` is what one poll brought. Its erased and rebuilt patients must be dealt with before its messages."""

    erased: set[str] = field(default_factory=set)
    still_forgotten: set[str] = field(default_factory=set)  # those of the erased who have not been accepted again
    rebuilt: set[str] = field(default_factory=set)  # what followed from their facts so far no longer holds
    messages: list[Message] = field(default_factory=list)
    restored: set[int] = field(default_factory=set)  # the numbers of the messages that a rebuild sent
    unreadable: list[UnreadableRecord] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)  # those that have moved, by `position_key`


async def subscribe(
    bus: Bus,
    topics: Iterable[Topic],
    until_idle: bool,
    positions: Mapping[str, int] | None = None,
    on_forgotten: Callable[[Iterable[str]], object] = lambda _: None,
) -> AsyncGenerator[tuple[list[Message], dict[str, int]], None]:
    """Yield batches of messages, each with the positions after it. What is forgotten is left out.

    `on_forgotten` gets the patients whose agents start afresh, after a forgetting or for a rebuild.
    """
    async with aclosing(Subscription(bus, topics, positions or {}).batches(until_idle)) as batches:
        async for batch in batches:
            on_forgotten(batch.erased | batch.rebuilt)
            yield batch.messages, batch.positions


class Subscription:
    """A `Subscription` reads topics from given positions, and leaves out what is forgotten, apart from `spared` types.

    A topic that is made anew and an added partition are read from their start.
    """

    def __init__(
        self, bus: Bus, topics: Iterable[Topic], positions: Mapping[str, int], spared: tuple[type[Message], ...] = ()
    ) -> None:
        self._bus = bus
        self._spared = spared
        self._wanted = {bus.topic_name(topic): topic for topic in topics}
        self._positions = dict(positions)

    async def batches(self, until_idle: bool) -> AsyncGenerator[Batch, None]:
        """Yield batches up to the topics' present ends, or for ever. The first holds every partition's position."""
        while True:
            async with aclosing(self._read_until_topics_change(until_idle)) as batches:
                async for batch in batches:
                    self._positions |= batch.positions
                    yield batch
            if until_idle:
                return

    async def _read_until_topics_change(self, until_idle: bool) -> AsyncGenerator[Batch, None]:
        topics = await create_missing_topics(self._bus)
        async with self._bus.reader() as reader, self._bus.reader() as side_reader:
            forgotten = ForgottenPatients(self._bus, topics, side_reader, DERIVED_TOPICS)
            await forgotten.catch_up()
            ends = await fetch_end_offsets(reader, partitions_of(topics, list(self._wanted)))
            starts = await self._find_starts(reader, topics, ends)
            first = await self._make_batch(topics, forgotten, [], starts)
            first.erased |= forgotten.patients
            first.still_forgotten |= forgotten.patients
            yield first

            if not until_idle:
                starts[forgotten.partition] = forgotten.position  # so that an event ends the wait for records
            checked_s = time.monotonic()
            async for records, moved in poll_records(reader, starts, ends if until_idle else None):
                if moved:
                    yield await self._make_batch(topics, forgotten, records, moved)
                if not until_idle and time.monotonic() - checked_s > TOPIC_CHECK_S:
                    if await _have_changed(topics, side_reader):
                        return
                    checked_s = time.monotonic()

    async def _find_starts(
        self, reader: AIOKafkaConsumer, topics: TopicsByName, ends: Offsets
    ) -> dict[TopicPartition, int]:
        """Return the offset to read each partition from, and warn where Kafka no longer has the stored position."""
        starts = {partition: self._positions.get(position_key(topics, partition), 0) for partition in ends}
        resumed = [partition for partition, start in starts.items() if start]
        if not resumed:
            return starts
        for partition, oldest in (await reader.beginning_offsets(resumed)).items():
            if starts[partition] < oldest:
                log.warning("%s/%s: offsets %s to %s expired unread", *partition, starts[partition], oldest - 1)
            elif starts[partition] > ends[partition]:
                log.warning("%s/%s has lost its last records, and is read from its start", *partition)
                starts[partition] = oldest
        return starts

    async def _make_batch(
        self, topics: TopicsByName, forgotten: ForgottenPatients, records: list[ConsumerRecord], moved: Offsets
    ) -> Batch:
        """Decode one poll's records, and apply the events of forgetting that have come since the last batch."""
        if forgotten.partition in moved:
            await forgotten.catch_up()
        decoded = []
        for record in records:
            if record.topic in self._wanted:
                content = _decode(self._wanted[record.topic], record)
                partition = TopicPartition(record.topic, record.partition)
                is_spared = isinstance(content, self._spared)
                if is_spared or not await forgotten.should_drop(content.patient, partition, record.offset):
                    decoded.append((content, partition, record))

        events_key = position_key(topics, forgotten.partition)
        applied = self._positions.get(events_key, 0)
        batch = Batch(erased=forgotten.erased_since(applied), rebuilt=forgotten.rebuilt_since(applied))
        batch.still_forgotten = batch.erased & forgotten.patients
        batch.positions = {position_key(topics, partition): offset for partition, offset in moved.items()}
        batch.positions[events_key] = forgotten.position
        for content, partition, record in decoded:
            if forgotten.covers(content.patient, partition, record.offset) and not isinstance(content, self._spared):
                continue  # by an event that was read for a later record of this batch
            if isinstance(content, UnreadableRecord):
                batch.unreadable.append(content)
                continue
            if integer_header(record.headers, RESTORED_HEADER):
                batch.restored.add(len(batch.messages))
            batch.messages.append(content)
        return batch


async def _have_changed(topics: TopicsByName, reader: AIOKafkaConsumer) -> bool:
    """Tell whether any of the topics has been made anew or given partitions."""
    try:
        async with asyncio.timeout(TOPIC_CHECK_S):
            present = await describe_topics(reader)
    except (KafkaError, TimeoutError):
        return False  # a subscriber waits for an absent broker
    for name, before in topics.items():
        now = present.get(name, before)
        if (now.key, now.partition_count) != (before.key, before.partition_count):
            return True
    return False


def _decode(topic: Topic, record: ConsumerRecord) -> Message | UnreadableRecord:
    payload = record.value or b""
    try:
        return decode(topic, payload)
    except UnusableMessage as error:
        log.warning("%s/%s offset %s cannot be read: %s", record.topic, record.partition, record.offset, error)
        return UnreadableRecord.from_error(topic, key_of(record), payload, error)
