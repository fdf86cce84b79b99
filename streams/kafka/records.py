"""Take what a worker needs from Kafka's records, and read a stretch of them outside any consumer group."""

import functools
import sys
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import NamedTuple, Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

ORIGIN_HEADER = "betabus-origin-ms"
RESTORED_HEADER = "betabus-restored"  # 1 on what a rebuild sends
MAX_DIGITS = 15  # a float holds every such number exactly
POLL_TIMEOUT_MS = 200
MAX_POLL_RECORDS = 2000

Headers = list[tuple[str, bytes]]
Offsets = Mapping[TopicPartition, int]


class Record(NamedTuple):
    """A `Record` is one input of a stage, before it is decoded."""

    offset: int
    key: str
    value: bytes
    arrived_s: float  # by the broker's clock
    origin_s: float  # when the first record of its chain arrived, such as the chunk behind a minute value

    @classmethod
    def from_kafka(cls, record: ConsumerRecord) -> Self:
        arrived_s = record.timestamp / 1000
        origin_s = arrived_s
        if record.headers:
            origin_s = integer_header(record.headers, ORIGIN_HEADER) / 1000 or arrived_s
        return cls(record.offset, key_of(record), record.value or b"", arrived_s, origin_s)


def key_of(record: ConsumerRecord) -> str:
    """Return the record's key as text, whatever its producer put there."""
    key: bytes = record.key or b""
    return key.decode(errors="replace")


def integer_header(headers: Iterable[tuple[str, bytes | None]] | None, name: str) -> int:
    """Return a header's number, or 0 if it is missing or another producer has put something else there."""
    for key, text in headers or ():
        if key == name and text and len(text) <= MAX_DIGITS and text.isdigit():
            return int(text)
    return 0


@functools.lru_cache(maxsize=1 << 17)
def partition_for(key: str, count: int) -> int:
    """Return the key's partition by murmur2, as Kafka's Java client chooses it."""
    return int(DefaultPartitioner()(key.encode(), range(count), ()))


async def read_records(
    reader: AIOKafkaConsumer, starts: Offsets, stops: Offsets | None
) -> AsyncIterator[list[ConsumerRecord]]:
    """Yield batches of records from each partition's start up to its stop, or for ever."""
    async for records, _ in poll_records(reader, starts, stops):
        if records:
            yield records


async def poll_records(
    reader: AIOKafkaConsumer, starts: Offsets, stops: Offsets | None
) -> AsyncIterator[tuple[list[ConsumerRecord], dict[TopicPartition, int]]]:
    """Yield the records of each poll, even if there are none, with the positions that have moved.

    A position also moves without a record: compaction, expiry and transactions leave holes in the offsets.
    """
    reader.assign(list(starts))
    for partition, offset in starts.items():
        reader.seek(partition, offset)
    limits = stops or dict.fromkeys(starts, sys.maxsize)
    unfinished = {partition: offset for partition, offset in starts.items() if offset < limits[partition]}
    reader.pause(*(starts.keys() - unfinished.keys()))
    while unfinished:
        fetched = await reader.getmany(*unfinished, timeout_ms=POLL_TIMEOUT_MS, max_records=MAX_POLL_RECORDS)
        records = []
        moved = {}
        for partition, before in list(unfinished.items()):
            records += [record for record in fetched.get(partition, ()) if record.offset < limits[partition]]
            position = min(await reader.position(partition), limits[partition])
            if position != before:
                moved[partition] = position
                unfinished[partition] = position
            if position == limits[partition]:
                reader.pause(partition)
                del unfinished[partition]
        yield records, moved
