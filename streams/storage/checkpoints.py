"""Read and write checkpoints in a compacted topic, in the partition with the same number as their input.

Outputs are written first, then the checkpoints that cover them, then the position to read the input from, and only then
are old checkpoints deleted. So a crash at any point leaves every patient a whole chain, and a position not past it.
"""

import asyncio
import logging
import math
import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Self

from aiokafka import ConsumerRecord, TopicPartition

from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import Headers, integer_header, key_of, read_records
from betabus.streams.storage.checkpoint_chains import Chain, Checkpoint, keys_by_patient, newest_chain
from betabus.streams.storage.scratch_store import ScratchStore

log = logging.getLogger(__name__)

POSITION_KEY = "/position"
POSITION_HEADERS = ("last-arrived-ms", "partitions")
TOPIC_ID_HEADER = "topic-id"
# A chain is deleted this long after Kafka has the base that replaces it. A worker that has lost its partition learns of
# that sooner, and so never gets to delete a chain on which the new owner builds.
DELETION_DELAY_S = 60.0


class Position(NamedTuple):
    """A `Position` says where a partition's next owner starts, and which input that offset belongs to.

    The offset is the record's value. The other fields are its headers, and are 0 or empty where it has none.
    """

    offset: int = 0
    last_arrived_s: float = 0.0
    partitions: int = 0  # of the input
    topic_id: str = ""  # of the input

    @classmethod
    def from_kafka(cls, record: ConsumerRecord) -> Self:
        arrived_ms, partitions = (integer_header(record.headers, name) for name in POSITION_HEADERS)
        topic_id = dict(record.headers).get(TOPIC_ID_HEADER) or b""
        return cls(int(record.value), arrived_ms / 1000, partitions, topic_id.decode(errors="replace"))

    def headers(self) -> Headers:
        numbers = (round(1000 * self.last_arrived_s), self.partitions)
        headers = [(name, b"%d" % number) for name, number in zip(POSITION_HEADERS, numbers, strict=True)]
        return [*headers, (TOPIC_ID_HEADER, self.topic_id.encode())]


@dataclass
class ReplacedChain:
    """A `ReplacedChain` waits to be deleted."""

    patient: str
    keys: list[str]
    delete_at_s: float = math.inf  # by the monotonic clock; it is set once the new base has been written


class CheckpointLog:
    """A `CheckpointLog` is one partition of a stage's checkpoints. Changes to it are collected until `save`."""

    def __init__(self, bus: Bus, partition: TopicPartition) -> None:
        self.bus = bus
        self.partition = partition
        self.scratch = ScratchStore()  # `load` copies the chains here
        self._keys: dict[str, list[str]] = {}  # of each patient's chain
        self._replaced: deque[ReplacedChain] = deque()
        self._to_write: dict[str, bytes] = {}
        self._to_delete: dict[str, None] = {}  # an ordered set

    async def load(self) -> tuple[Position, dict[str, Chain]]:
        """Return the position, and each patient's newest chain."""
        position, keys = await self._copy_to_scratch()
        chains = await asyncio.to_thread(self._choose_chains, keys, position.offset)
        for patient, chain in chains.items():
            if chain.is_behind:
                message = "%s/%s lacks a record of the newest checkpoint of %s. Its inputs are read again from %s."
                log.warning(message, *self.partition, patient, chain.next_offset)
                position = position._replace(offset=min(position.offset, chain.next_offset))
        return position, chains

    def add(self, patient: str, checkpoint: Checkpoint, *, is_delta: bool = False) -> None:
        """Append a delta to the patient's chain, or replace the chain with a new base."""
        if not is_delta and patient in self._keys:
            self._replaced.append(ReplacedChain(patient, self._keys.pop(patient)))
        for key, part in checkpoint.records(patient).items():
            self._keys.setdefault(patient, []).append(key)
            self._to_write[key] = part
            self._to_delete.pop(key, None)  # the same inputs give the same key as in a write that was cut short

    def erase(self, patient: str) -> None:
        """Delete all of the patient's checkpoints, with no delay."""
        for chain in self._replaced:
            if chain.patient == patient:
                self._delete(chain.keys)
        self._delete(self._keys.pop(patient, []))

    def has_changes(self) -> bool:
        """Tell whether `save` has anything to write or delete."""
        self._delete_replaced_chains()
        return bool(self._to_write or self._to_delete)

    async def save(self, publisher: Publisher, position: Position) -> None:
        """Write the changes so far and the position, after the publisher's outputs. Return once Kafka has them."""
        self._delete_replaced_chains()
        newly_replaced = [chain for chain in self._replaced if math.isinf(chain.delete_at_s)]
        to_write = self._to_write
        to_delete = self._to_delete
        self._to_write = {}
        self._to_delete = {}
        await publisher.flush()
        for key, part in to_write.items():
            await self._send(publisher, key, part)
            await asyncio.sleep(0)
        await publisher.flush()
        await self._send(publisher, POSITION_KEY, b"%d" % position.offset, position.headers())
        for key in to_delete:
            await self._send(publisher, key, None)
        await publisher.flush()
        for chain in newly_replaced:
            chain.delete_at_s = time.monotonic() + DELETION_DELAY_S

    def _delete_replaced_chains(self) -> None:
        while self._replaced and self._replaced[0].delete_at_s <= time.monotonic():
            self._delete(self._replaced.popleft().keys)

    def _delete(self, keys: list[str]) -> None:
        """Delete a chain from its end, so that a crash leaves no delta without its base."""
        self._to_delete.update(dict.fromkeys(reversed(keys)))

    async def _copy_to_scratch(self) -> tuple[Position, list[str]]:
        """Copy the last value of each key, a fetch at a time. Return the last position, and the other keys."""
        position = Position()
        keys: dict[str, None] = {}
        async with self.bus.reader() as reader:
            async for batch in read_records(reader, {self.partition: 0}, await reader.end_offsets([self.partition])):
                values: dict[str, bytes] = {}
                deleted = []
                for record in batch:
                    key = key_of(record)
                    if record.value is None:
                        keys.pop(key, None)
                        values.pop(key, None)
                        deleted.append(key)
                    elif key == POSITION_KEY and record.value.isdigit():
                        position = Position.from_kafka(record)
                    else:
                        keys[key] = None
                        values[key] = record.value
                if deleted:
                    await asyncio.to_thread(self.scratch.delete, deleted)
                await asyncio.to_thread(self.scratch.write, values)
        return position, list(keys)

    def _choose_chains(self, keys: list[str], position: int) -> dict[str, Chain]:
        """Find each patient's newest chain, and have the next `save` delete the patient's other checkpoints."""
        grouped = keys_by_patient(keys)
        if sum(map(len, grouped.values())) < len(keys):
            log.warning("%s/%s holds a record that is no checkpoint. It is passed over.", *self.partition)
        chains = {}
        for patient, stored_keys in grouped.items():
            unused_keys = stored_keys
            chain = newest_chain(stored_keys, self.scratch, position)
            if chain:
                chains[patient] = chain
                self._keys[patient] = chain.keys() if chain.is_understood else stored_keys
                used_keys = set(self._keys[patient])
                unused_keys = [key for key in stored_keys if key not in used_keys]
            self._delete(unused_keys)
            self.scratch.delete(unused_keys)
        return chains

    async def _send(self, publisher: Publisher, key: str, value: bytes | None, headers: Headers | None = None) -> None:
        await publisher.send(self.partition.topic, key, value, self.partition.partition, headers)
