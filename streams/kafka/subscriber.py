"""Reads topics outside any consumer group."""

import logging
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping

from aiokafka import ConsumerRecord, TopicPartition

from betabus.schemas import Message, Topic, UnusableMessage, decode
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.topic_setup import ensure_topics

log = logging.getLogger(__name__)

REMEMBERED_IDS = 1_000_000


async def subscribe(
    bus: Bus,
    topics: Iterable[Topic],
    until_idle: bool,
    positions: Mapping[str, int] | None = None,
    on_forgotten: Callable[[Iterable[str]], object] = lambda _: None,
) -> AsyncGenerator[tuple[list[Message], dict[str, int]], None]:
    """Batches of messages, each with the positions after it by `topic/partition`. Forgotten patients are left out."""
    counts, forgotten = await ensure_topics(bus), ForgottenPatients(bus)
    by_name = {bus.topic_name(topic): topic for topic in topics}
    partitions = [TopicPartition(name, number) for name in by_name for number in range(counts[name])]
    async with bus.reader() as reader:
        await forgotten.catch_up(reader)
        on_forgotten(forgotten.patients)
        starts = {each: (positions or {}).get(f"{each.topic}/{each.partition}", 0) for each in partitions}
        if resumed := [each for each in partitions if starts[each]]:
            for each, oldest in (await reader.beginning_offsets(resumed)).items():
                if oldest > starts[each]:
                    log.warning("%s/%s: offsets %s to %s expired unread", *each, starts[each], oldest - 1)
        starts[forgotten.partition] = forgotten.position
        stops = await reader.end_offsets(list(starts)) if until_idle else None
        async for batch in read_records(reader, starts, stops):
            for record in (each for each in batch if each.topic not in by_name):
                forgotten.apply(record)
                on_forgotten(forgotten.patients)
            records = [each for each in batch if each.topic in by_name]
            messages = [each for record in records if (each := _decode(by_name[record.topic], record))]
            reached = {f"{each.topic}/{each.partition}": each.offset + 1 for each in records}
            yield [each for each in messages if each.patient not in forgotten.patients], reached


def _decode(topic: Topic, record: ConsumerRecord) -> Message | None:
    try:
        return decode(topic, record.value or b"")
    except UnusableMessage as error:
        log.warning("Skipped %s/%s offset %s: %s", record.topic, record.partition, record.offset, error)
        return None


class DuplicateFilter:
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
