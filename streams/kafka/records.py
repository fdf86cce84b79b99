"""Kafka's records: what a worker needs of one, and reading a stretch of them outside any consumer group."""

import functools
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import NamedTuple, Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

ORIGIN_HEADER = "betabus-origin-ms"
MAX_DIGITS = 15

Headers = list[tuple[str, bytes]]


class Record(NamedTuple):
    offset: int
    key: str
    value: bytes
    arrived_s: float  # by the broker's clock
    origin_s: float  # when the first record of its chain arrived, such as the chunk behind a minute value

    @classmethod
    def from_kafka(cls, record: ConsumerRecord) -> Self:
        arrived_s = record.timestamp / 1000
        origin_ms = record.headers and integer_header(record.headers, ORIGIN_HEADER)
        key = (record.key or b"").decode(errors="replace")
        return cls(record.offset, key, record.value or b"", arrived_s, origin_ms / 1000 if origin_ms else arrived_s)


def integer_header(headers: Iterable[tuple[str, bytes | None]] | None, name: str) -> int:
    """0 if it is missing, or another producer's nonsense."""
    for key, text in headers or ():
        if key == name and text and len(text) <= MAX_DIGITS and text.isdigit():
            return int(text)
    return 0


@functools.lru_cache(maxsize=1 << 17)
def partition_for(key: str, count: int) -> int:
    """As Kafka's Java client chooses."""
    return int(DefaultPartitioner()(key.encode(), range(count), ()))


async def read_records(
    reader: AIOKafkaConsumer, starts: Mapping[TopicPartition, int], stops: Mapping[TopicPartition, int] | None
) -> AsyncIterator[list[ConsumerRecord]]:
    """Batches from each partition's start up to its stop, or for ever."""
    reader.assign(list(starts))
    for partition, offset in starts.items():
        reader.seek(partition, offset)
    unfinished = {each for each in starts if stops is None or starts[each] < stops[each]}
    reader.pause(*(starts.keys() - unfinished))
    while unfinished:
        fetched = await reader.getmany(*unfinished, timeout_ms=200, max_records=2000)
        batch = [r for each, records in fetched.items() for r in records if stops is None or r.offset < stops[each]]
        if batch:
            yield batch
        if stops is not None:
            # By position, not by the last record: compaction and expiry leave holes.
            finished = [each for each in unfinished if await reader.position(each) >= stops[each]]
            reader.pause(*finished)
            unfinished.difference_update(finished)
