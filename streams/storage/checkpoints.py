"""Checkpoints in a compacted topic, in the partition with the same number as their input.

A patient's snapshot is cut into records keyed `patient/offset/checksum/part/parts`, and the one before it
is deleted only afterwards. So a snapshot can exceed Kafka's message limit, a crash in mid-write leaves the
earlier one whole, and a worker that has lost its partition cannot overwrite a newer one.
"""

import asyncio
import logging
import re
import zlib
from collections import defaultdict
from collections.abc import KeysView
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from aiokafka import ConsumerRecord, TopicPartition

from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import Headers, integer_header, key_of, read_records

log = logging.getLogger(__name__)

PART_BYTES = 512 << 10
POSITION_KEY = "/position"
POSITION_HEADERS = ("last-arrived-ms", "partitions")
TOPIC_ID_HEADER = "topic-id"
PART_KEY = re.compile(r"(?P<stem>(?P<patient>[^/]+)/(?P<offset>\d{1,19})/(?P<checksum>[^/]+))/\d+/(?P<count>\d{1,5})")


class Checkpoint(NamedTuple):
    next_offset: int  # the state includes every input before this offset
    state: bytes  # empty if it is damaged


class Position(NamedTuple):
    """The offset is the record's value. The others are its headers, and 0 or empty where it has none."""

    offset: int = 0  # to read the input from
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
class CheckpointLog:
    bus: Bus
    partition: TopicPartition
    _keys: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    async def load(self) -> tuple[Position, dict[str, Checkpoint]]:
        """Return the position, and each patient's newest whole checkpoint."""
        position, parts = await self._read()
        newest: dict[str, Checkpoint] = {}
        incomplete: dict[str, Checkpoint] = {}
        seen_stems = set()
        for key in parts:
            fields = PART_KEY.fullmatch(key)
            if not fields:
                log.warning("%s/%s holds a record that is no checkpoint. It is passed over.", *self.partition)
                continue
            patient, offset = fields["patient"], int(fields["offset"])
            self._keys[patient].append(key)
            if fields["stem"] in seen_stems:
                continue
            seen_stems.add(fields["stem"])
            state = _join_parts(fields, parts)
            if state is None:
                # A write that a crash cut short lies beyond the position. Any other has lost a part since.
                if offset <= position.offset:
                    incomplete[patient] = Checkpoint(offset, b"")
            elif patient not in newest or offset > newest[patient].next_offset:
                newest[patient] = Checkpoint(offset, state)
        return position, incomplete | newest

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
        await self._send(publisher, POSITION_KEY, b"%d" % position.offset, position.headers())
        for key in outdated:
            await self._send(publisher, key, None)
        await publisher.flush()

    async def _read(self) -> tuple[Position, dict[str, bytes]]:
        """Return the last position, and the last value of each other key."""
        position = Position()
        values: dict[str, bytes] = {}
        async with self.bus.reader() as reader:
            async for batch in read_records(reader, {self.partition: 0}, await reader.end_offsets([self.partition])):
                for record in batch:
                    key = key_of(record)
                    if record.value is None:
                        values.pop(key, None)
                    elif key == POSITION_KEY and record.value.isdigit():
                        position = Position.from_kafka(record)
                    else:
                        values[key] = record.value
        return position, values

    async def _send(self, publisher: Publisher, key: str, value: bytes | None, headers: Headers | None = None) -> None:
        await publisher.send(self.partition.topic, key, value, self.partition.partition, headers)


def _join_parts(fields: re.Match[str], parts: dict[str, bytes]) -> bytes | None:
    """Put a snapshot together. Return None if a part is missing, and no bytes if the checksum does not match."""
    keys = [f"{fields['stem']}/{number}/{fields['count']}" for number in range(int(fields["count"]))]
    if not all(key in parts for key in keys):
        return None
    state = b"".join(parts[key] for key in keys)
    return state if f"{zlib.crc32(state):08x}" == fields["checksum"] else b""
