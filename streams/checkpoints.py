"""Checkpoints in a compacted topic, in the partition with the same number as their input.

A patient's snapshot is cut into records keyed `patient/offset/checksum/part/parts`, and the one before it
is deleted only afterwards. So a snapshot can exceed Kafka's message limit, a crash in mid-write leaves the
earlier one whole, and a worker that has lost its partition cannot overwrite a newer one.
"""

import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import TopicPartition

from betabus.streams.bus import Bus
from betabus.streams.publisher import Publisher
from betabus.streams.subscriber import read_records

PART_BYTES = 512 << 10
POSITION_KEY = "/position"


class Checkpoint(NamedTuple):
    next_offset: int  # the state includes every input before this offset
    state: bytes


@dataclass
class CheckpointLog:
    bus: Bus
    partition: TopicPartition
    _keys: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    async def load(self) -> tuple[int, dict[str, Checkpoint]]:
        """The offset to read the input from, and each patient's newest whole checkpoint."""
        records: dict[str, bytes] = {}
        async with self.bus.reader() as reader:
            async for batch in read_records(reader, {self.partition: 0}, await reader.end_offsets([self.partition])):
                for record in batch:
                    if record.value is None:
                        records.pop(record.key.decode(), None)
                    else:
                        records[record.key.decode()] = record.value
        position = int(records.pop(POSITION_KEY, b"0"))

        newest: dict[str, Checkpoint] = {}
        for key in records:
            patient, offset, checksum, part, count = key.split("/")
            self._keys[patient].append(key)
            if part == "0" and (patient not in newest or int(offset) > newest[patient].next_offset):
                keys = [f"{patient}/{offset}/{checksum}/{each}/{count}" for each in range(int(count))]
                if all(each in records for each in keys):
                    newest[patient] = Checkpoint(int(offset), b"".join(records[each] for each in keys))
        return position, newest

    async def save(self, publisher: Publisher, position: int, checkpoints: dict[str, Checkpoint]) -> None:
        outdated = []
        for patient, (next_offset, state) in checkpoints.items():
            parts = [state[first : first + PART_BYTES] for first in range(0, len(state), PART_BYTES)]
            stem = f"{patient}/{next_offset}/{zlib.crc32(state):08x}"
            keys = [f"{stem}/{number}/{len(parts)}" for number in range(len(parts))]
            for key, part in zip(keys, parts, strict=True):
                await self._send(publisher, key, part)
            outdated += [key for key in self._keys[patient] if key not in keys]
            self._keys[patient] = keys
        await publisher.flush()
        await self._send(publisher, POSITION_KEY, str(position).encode())
        for key in outdated:
            await self._send(publisher, key, None)
        await publisher.flush()

    async def _send(self, publisher: Publisher, key: str, value: bytes | None) -> None:
        await publisher.send(self.partition.topic, key, value, self.partition.partition)
