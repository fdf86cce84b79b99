"""Forget a patient through events on a compacted topic, which every reader of ours applies.

The key `<patient>` forgets: all of the patient's records are dropped. The key `<patient>/accepted-from` ends that, and
holds the end offset of every partition at that moment. Records before those offsets stay dropped, and state that was
built from them is erased. So the outcome is the same whenever a reader comes to the events.

A rebuild takes the same two steps under the key `<patient>/rebuilt-from`: first null, which pauses the patient, and
then the end offsets. It drops only what the agents make of the facts on `power`, so an archive keeps all else.
When a rebuild of every patient has published its last fact, it tells the folder bridges so with the key `/rebuilt`.
"""

import asyncio
import logging
import math
import time
from collections.abc import Collection, Iterable

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import TopicsByName, fetch_end_offsets, partitions_of
from betabus.streams.kafka.records import key_of, read_records
from betabus.streams.kafka.topic_setup import ensure_topics

log = logging.getLogger(__name__)

ACCEPTED_SUFFIX = "/accepted-from"  # no pseudonym has a slash
REBUILT_SUFFIX = "/rebuilt-from"
WHOLE_REBUILD_KEY = "/rebuilt"
MAX_AGE_S = 2.0  # no reader uses a record with an older view of the events
UNDO_DELAY_S = MAX_AGE_S + 0.5

EndOffsets = dict[str, list[int]]  # by topic key, and then by partition


class ForgottenPatients:
    """`ForgottenPatients` is one reader's view of the events.

    A rebuild drops the records of `rebuilt_topics`, which by default are those that a worker reads.
    """

    def __init__(
        self,
        bus: Bus,
        topics: TopicsByName,
        reader: AIOKafkaConsumer,
        rebuilt_topics: Iterable[Topic] = (Topic.POWER, Topic.HISTOGRAMS),
    ) -> None:
        self.partition = TopicPartition(bus.forgotten_topic_name, 0)
        self.position = 0
        self.patients: set[str] = set()  # those who are forgotten now
        self.accepted_at_s: dict[str, float] = {}  # when each patient's last forgetting was undone
        self.has_whole_rebuild = False  # one of every patient has been finished on these topics
        self.topics = topics
        self._reader = reader
        self._accepted_from: dict[str, EndOffsets] = {}
        self._event_offsets: dict[str, int] = {}  # of each patient's newest event
        self._rebuilt_topics = {bus.topic_name(topic) for topic in rebuilt_topics}
        self._paused: set[str] = set()
        self._rebuilt_from: dict[str, EndOffsets] = {}
        self._rebuild_offsets: dict[str, int] = {}  # of the event that ended each patient's last pause
        self._confirmed_until: dict[TopicPartition, int] = {}
        self._read_at_s = -math.inf
        self._lock = asyncio.Lock()

    def covers(self, patient: str, partition: TopicPartition, offset: int) -> bool:
        """Tell whether the patient's record at this offset is forgotten, by the events read so far."""
        if self._drops_all(patient, partition) or self._is_before(self._accepted_from.get(patient), partition, offset):
            return True
        is_rebuilt_topic = partition.topic in self._rebuilt_topics
        return is_rebuilt_topic and self._is_before(self._rebuilt_from.get(patient), partition, offset)

    async def should_drop(self, patient: str, partition: TopicPartition, offset: int) -> bool:
        """Tell whether a record is forgotten, after reading any events that could change the answer."""
        if self._drops_all(patient, partition) and offset >= self._confirmed_until.get(partition, 0):
            # It may have followed an undo. Every record up to this end was written before the events are read.
            ends = await self._reader.end_offsets([partition])
            await self.catch_up()
            self._confirmed_until.update(ends)
        elif time.monotonic() - self._read_at_s > MAX_AGE_S:
            await self.catch_up()
        return self.covers(patient, partition, offset)

    def erased_since(self, position: int) -> set[str]:
        """Return the patients to erase for a reader that has applied the events before this position."""
        return {patient for patient, offset in self._event_offsets.items() if offset >= position}

    def rebuilt_since(self, position: int) -> set[str]:
        """Return the patients whose rebuild is news to a reader that has applied the events before this position."""
        return {patient for patient, offset in self._rebuild_offsets.items() if offset >= position}

    async def catch_up(self) -> None:
        """Read the new events. They are applied in one step, so that nobody sees a forgetting without its undo."""
        async with self._lock:
            began_s = time.monotonic()
            ends = await self._reader.end_offsets([self.partition])
            if ends[self.partition] > self.position:
                events = []
                async for batch in read_records(self._reader, {self.partition: self.position}, ends):
                    events += batch
                paused_before = set(self._paused)
                for event in events:
                    self._apply(event)
                if self._paused - paused_before:
                    paused = ", ".join(sorted(self._paused)[:10])
                    log.info("Home monitoring is paused until `betabus rebuild` has got further, for %s.", paused)
                self.position = ends[self.partition]
            self._read_at_s = began_s

    def _drops_all(self, patient: str, partition: TopicPartition) -> bool:
        """Tell whether the patient is forgotten, or is paused for a rebuild that covers this topic."""
        return patient in self.patients or (patient in self._paused and partition.topic in self._rebuilt_topics)

    def _is_before(self, offsets: EndOffsets | None, partition: TopicPartition, offset: int) -> bool:
        """Tell whether the offset lies before the partition's end in an event. With no event, it does not."""
        if offsets is None:
            return False
        ends = offsets.get(self.topics[partition.topic].key, [])
        number: int = partition.partition
        return number < len(ends) and offset < ends[number]

    def _apply(self, event: ConsumerRecord) -> None:
        key = key_of(event)
        try:
            if key == WHOLE_REBUILD_KEY:
                self.has_whole_rebuild = True
            elif key.endswith(REBUILT_SUFFIX):
                self._apply_rebuild(key.removesuffix(REBUILT_SUFFIX), event)
            else:
                self._apply_forgetting(key, event)
        except msgspec.DecodeError:
            log.warning("%s: offset %s cannot be read, and is passed over.", event.topic, event.offset)

    def _apply_rebuild(self, patient: str, event: ConsumerRecord) -> None:
        offsets = msgspec.json.decode(event.value or b"", type=EndOffsets | None)
        if offsets is None:
            self._paused.add(patient)
            return
        self._paused.discard(patient)
        self._rebuilt_from[patient] = offsets
        self._rebuild_offsets[patient] = event.offset

    def _apply_forgetting(self, key: str, event: ConsumerRecord) -> None:
        patient = key.removesuffix(ACCEPTED_SUFFIX)
        if event.value is None:
            self.patients.discard(patient)
            if patient not in self._accepted_from:  # the first release undid with no offsets, and accepts everything
                self._event_offsets.pop(patient, None)
            return
        if key == patient:
            self.patients.add(patient)
        else:
            self._accepted_from[patient] = msgspec.json.decode(event.value, type=EndOffsets)
            self.accepted_at_s[patient] = event.timestamp / 1000
            self.patients.discard(patient)
        self._event_offsets[patient] = event.offset


async def read_events(bus: Bus) -> ForgottenPatients:
    """Read the events so far, into a view that cannot catch up later."""
    topics = await ensure_topics(bus)
    async with bus.reader() as reader:
        forgotten = ForgottenPatients(bus, topics, reader)
        await forgotten.catch_up()
    return forgotten


async def forgotten_patients(bus: Bus) -> set[str]:
    """Return the patients who are forgotten now."""
    events = await read_events(bus)
    return events.patients


async def forget_patient(bus: Bus, patient: str) -> None:
    """Have every reader erase the patient, and drop whatever else comes under the pseudonym."""
    await ensure_topics(bus)
    async with bus.producer() as producer:
        await producer.send_and_wait(bus.forgotten_topic_name, b"1", patient.encode(), 0)


async def accept_patient(bus: Bus, patient: str) -> bool:
    """Accept a forgotten patient's records from now on. Return False, and change nothing, for any other patient."""
    if patient not in await forgotten_patients(bus):
        return False
    accepted_from = await _settled_end_offsets(bus)
    async with bus.producer() as producer:
        await producer.send_and_wait(bus.forgotten_topic_name, accepted_from, f"{patient}{ACCEPTED_SUFFIX}".encode(), 0)
        await producer.send_and_wait(bus.forgotten_topic_name, None, patient.encode(), 0)
    return True


async def start_afresh(bus: Bus, patients: Collection[str]) -> None:
    """Have the workers drop these patients' home monitoring, and the archives what followed from it, but no fact."""

    async def announce(value: bytes) -> None:
        keys = [f"{patient}{REBUILT_SUFFIX}".encode() for patient in patients]
        await asyncio.gather(*[await producer.send(bus.forgotten_topic_name, value, key, 0) for key in keys])

    async with bus.producer() as producer:
        await announce(b"null")
        await announce(await _settled_end_offsets(bus))


async def announce_whole_rebuild(bus: Bus) -> None:
    """Tell the folder bridges that the topics have all that the archive had, so they can add what it lacked."""
    async with bus.producer() as producer:
        await producer.send_and_wait(bus.forgotten_topic_name, b"1", WHOLE_REBUILD_KEY.encode(), 0)


async def _settled_end_offsets(bus: Bus) -> bytes:
    """Wait until every worker knows of the last event, so that no output of the old state lands behind the offsets."""
    await asyncio.sleep(UNDO_DELAY_S)
    topics = await ensure_topics(bus)
    names = [bus.topic_name(topic) for topic in Topic]
    async with bus.reader() as reader:
        ends = await fetch_end_offsets(reader, partitions_of(topics, names))
    offsets: EndOffsets = {}
    for name in names:
        offsets[topics[name].key] = [ends[partition] for partition in topics[name].partitions]
    return msgspec.json.encode(offsets)
