"""Reads topics outside any consumer group."""

import logging
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from betabus.schemas import Message, Topic, UnusableMessage, decode
from betabus.streams.bus import Bus
from betabus.streams.topic_setup import ensure_topics

log = logging.getLogger(__name__)

REMEMBERED_IDS = 1_000_000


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


async def subscribe(
    bus: Bus, topics: Iterable[Topic], until_idle: bool, positions: Mapping[str, int] | None = None
) -> AsyncGenerator[tuple[list[Message], dict[str, int]], None]:
    """Batches of messages, each with the positions after it by `topic/partition`."""
    counts = await ensure_topics(bus)
    by_name = {bus.topic_name(topic): topic for topic in topics}
    partitions = [TopicPartition(name, number) for name in by_name for number in range(counts[name])]
    async with bus.reader() as reader:
        starts = {each: (positions or {}).get(f"{each.topic}/{each.partition}", 0) for each in partitions}
        stops = await reader.end_offsets(partitions) if until_idle else None
        async for records in read_records(reader, starts, stops):
            messages = []
            for record in records:
                try:
                    messages.append(decode(by_name[record.topic], record.value or b""))
                except UnusableMessage as error:
                    log.warning("Skipped %s/%s offset %s: %s", record.topic, record.partition, record.offset, error)
            yield messages, {f"{each.topic}/{each.partition}": each.offset + 1 for each in records}


class RepeatFilter:
    """Recognises a repeat among at least the last million messages."""

    def __init__(self) -> None:
        self._recent: set[str] = set()
        self._older: set[str] = set()

    def is_new(self, message: Message) -> bool:
        key = f"{message.patient} {message.id}"
        if key in self._recent or key in self._older:
            return False
        if len(self._recent) == REMEMBERED_IDS:
            self._recent, self._older = set(), self._recent
        self._recent.add(key)
        return True
