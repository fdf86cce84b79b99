"""Forgetting a patient, as events on a compacted topic that every reader of ours applies.

The key `<patient>` forgets: all of the patient's records are dropped. The key `<patient>/accepted-from` ends that, and
holds the end offset of every partition at that moment. Records before those offsets stay dropped, and state that was
built from them is erased. So the outcome is the same whenever a reader comes to the events.
"""

import asyncio
import logging
import math
import time

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import TopicsByName, fetch_end_offsets, partitions_of
from betabus.streams.kafka.records import key_of, read_records
from betabus.streams.kafka.topic_setup import ensure_topics

log = logging.getLogger(__name__)

ACCEPTED_SUFFIX = "/accepted-from"  # no pseudonym has a slash
MAX_AGE_S = 2.0  # no reader uses a record with an older view of the events
UNDO_DELAY_S = MAX_AGE_S + 0.5

EndOffsets = dict[str, list[int]]  # by topic key, and then by partition


class ForgottenPatients:
    """A reader's view of the events."""

    def __init__(self, bus: Bus, topics: TopicsByName, reader: AIOKafkaConsumer) -> None:
        self.partition = TopicPartition(bus.forgotten_topic_name, 0)
        self.position = 0
        self.patients: set[str] = set()  # those who are forgotten now
        self._topics = topics
        self._reader = reader
        self._accepted_from: dict[str, EndOffsets] = {}
        self._event_offsets: dict[str, int] = {}  # of each patient's newest event
        self._confirmed_until: dict[TopicPartition, int] = {}
        self._read_at_s = -math.inf
        self._lock = asyncio.Lock()

    def covers(self, patient: str, partition: TopicPartition, offset: int) -> bool:
        """Tell whether the patient's record at this offset is forgotten, by the events read so far."""
        if patient in self.patients:
            return True
        if patient not in self._accepted_from:
            return False
        ends = self._accepted_from[patient].get(self._topics[partition.topic].key, [])
        number: int = partition.partition
        return number < len(ends) and offset < ends[number]

    async def should_drop(self, patient: str, partition: TopicPartition, offset: int) -> bool:
        """Tell whether a record is forgotten, after reading any events that could change the answer."""
        if patient in self.patients and offset >= self._confirmed_until.get(partition, 0):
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

    async def catch_up(self) -> None:
        """Read the new events. They are applied in one step, so that nobody sees a forgetting without its undo."""
        async with self._lock:
            began_s = time.monotonic()
            ends = await self._reader.end_offsets([self.partition])
            if ends[self.partition] > self.position:
                events = []
                async for batch in read_records(self._reader, {self.partition: self.position}, ends):
                    events += batch
                for event in events:
                    self._apply(event)
                self.position = ends[self.partition]
            self._read_at_s = began_s

    def _apply(self, event: ConsumerRecord) -> None:
        key = key_of(event)
        patient = key.removesuffix(ACCEPTED_SUFFIX)
        if event.value is None:
            self.patients.discard(patient)
            if patient not in self._accepted_from:  # the first release undid with no offsets, and accepts everything
                self._event_offsets.pop(patient, None)
            return
        if key == patient:
            self.patients.add(patient)
        else:
            try:
                self._accepted_from[patient] = msgspec.json.decode(event.value, type=EndOffsets)
            except msgspec.DecodeError:
                log.warning("%s: offset %s cannot be read, and is passed over.", event.topic, event.offset)
                return
            self.patients.discard(patient)
        self._event_offsets[patient] = event.offset


async def forgotten_patients(bus: Bus) -> set[str]:
    """Return the patients who are forgotten now."""
    topics = await ensure_topics(bus)
    async with bus.reader() as reader:
        forgotten = ForgottenPatients(bus, topics, reader)
        await forgotten.catch_up()
    return forgotten.patients


async def forget_patient(bus: Bus, patient: str) -> None:
    """Have every reader erase the patient, and drop whatever else comes under the pseudonym."""
    await ensure_topics(bus)
    async with bus.producer() as producer:
        await producer.send_and_wait(bus.forgotten_topic_name, b"1", patient.encode(), 0)


async def accept_patient(bus: Bus, patient: str) -> bool:
    """Accept a forgotten patient's records from now on. Return False, and change nothing, for any other patient."""
    if patient not in await forgotten_patients(bus):
        return False
    # By then every worker knows of the forgetting, so no output of the old state lands behind the offsets.
    await asyncio.sleep(UNDO_DELAY_S)
    topics = await ensure_topics(bus)
    names = [bus.topic_name(topic) for topic in Topic]
    async with bus.reader() as reader, bus.producer() as producer:
        ends = await fetch_end_offsets(reader, partitions_of(topics, names))
        accepted_from: EndOffsets = {}
        for name in names:
            accepted_from[topics[name].key] = [ends[partition] for partition in topics[name].partitions]
        key = f"{patient}{ACCEPTED_SUFFIX}".encode()
        await producer.send_and_wait(bus.forgotten_topic_name, msgspec.json.encode(accepted_from), key, 0)
        await producer.send_and_wait(bus.forgotten_topic_name, None, patient.encode(), 0)
    return True
