"""Checkpoints in a compacted topic, in the partition with the same number as their input.

A patient's snapshot is cut into records keyed `patient/offset/checksum/part/parts`, and the one before it
is deleted only afterwards. So a snapshot can exceed Kafka's message limit, a crash in mid-write leaves the
earlier one whole, and a worker that has lost its partition cannot overwrite a newer one.
"""

import asyncio
import zlib
from collections import defaultdict
from collections.abc import KeysView
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import TopicPartition

from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import Headers, integer_header, read_records

PART_BYTES = 512 << 10
POSITION_KEY = "/position"
POSITION_HEADERS = ("last-arrived-ms", "partitions")


class Checkpoint(NamedTuple):
    next_offset: int  # the state includes every input before this offset
    state: bytes


class Position(NamedTuple):
    """The offset is the record's value. The others are its headers, and 0 where it has none."""

    offset: int = 0  # to read the input from
    last_arrived_s: float = 0.0
    partitions: int = 0  # of the input


@dataclass
class CheckpointLog:
    bus: Bus
    partition: TopicPartition
    _keys: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    async def load(self) -> tuple[Position, dict[str, Checkpoint]]:
        """With each patient's newest whole checkpoint."""
        position, records = Position(), dict[str, bytes]()
        async with self.bus.reader() as reader:
            async for batch in read_records(reader, {self.partition: 0}, await reader.end_offsets([self.partition])):
                for record in batch:
                    if record.value is None:
                        records.pop(record.key.decode(), None)
                    elif record.key.decode() == POSITION_KEY:
                        arrived_ms, partitions = (integer_header(record.headers, name) for name in POSITION_HEADERS)
                        position = Position(int(record.value), arrived_ms / 1000, partitions)
                    else:
                        records[record.key.decode()] = record.value

        newest: dict[str, Checkpoint] = {}
        for key in records:
            patient, offset, checksum, part, count = key.split("/")
            self._keys[patient].append(key)
            if part == "0" and (patient not in newest or int(offset) > newest[patient].next_offset):
                keys = [f"{patient}/{offset}/{checksum}/{each}/{count}" for each in range(int(count))]
                if all(each in records for each in keys):
                    newest[patient] = Checkpoint(int(offset), b"".join(records[each] for each in keys))
        return position, newest

    def patients(self) -> KeysView[str]:
        return self._keys.keys()

    async def save(self, publisher: Publisher, position: Position, checkpoints: dict[str, Checkpoint | None]) -> None:
        """Null erases a patient."""
        outdated = []
        for patient, checkpoint in checkpoints.items():
            if checkpoint is None:
                outdated += self._keys.pop(patient)
                continue
            next_offset, state = checkpoint
            parts = [state[first : first + PART_BYTES] for first in range(0, len(state), PART_BYTES)]
            stem = f"{patient}/{next_offset}/{zlib.crc32(state):08x}"
            keys = [f"{stem}/{number}/{len(parts)}" for number in range(len(parts))]
            for key, part in zip(keys, parts, strict=True):
                await self._send(publisher, key, part)
                await asyncio.sleep(0)
            outdated += [key for key in self._keys[patient] if key not in keys]
            self._keys[patient] = keys
        await publisher.flush()
        numbers = (round(1000 * position.last_arrived_s), position.partitions)
        headers = [(name, b"%d" % number) for name, number in zip(POSITION_HEADERS, numbers, strict=True)]
        await self._send(publisher, POSITION_KEY, b"%d" % position.offset, headers)
        for key in outdated:
            await self._send(publisher, key, None)
        await publisher.flush()

    async def _send(self, publisher: Publisher, key: str, value: bytes | None, headers: Headers | None = None) -> None:
        await publisher.send(self.partition.topic, key, value, self.partition.partition, headers)
