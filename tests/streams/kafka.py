"""Looks at a real broker from outside."""

import asyncio
import time

from aiokafka import TopicPartition

from betabus.schemas import Topic, encode
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.subscriber import subscribe
from betabus.streams.topic_setup import DEFAULT_PARTITIONS, ensure_topics


def read(bus, topics=OUTPUT_TOPICS):
    """Every message so far, repeats too."""

    async def collect():
        return [message async for batch, _ in subscribe(bus, topics, until_idle=True) for message in batch]

    return asyncio.run(collect())


def distinct(messages):
    """Repeats aside. Two messages with one id and different content both stay."""
    return {encode(message) for message in messages if message.topic is not Topic.LFP}


def send_raw(bus, topic, records):
    async def send():
        await ensure_topics(bus)
        async with bus.producer() as producer:
            for key, value in records:
                await producer.send_and_wait(topic, value, key)

    asyncio.run(send())


def committed(bus, topic):
    async def ask():
        partitions = [TopicPartition(bus.topic_name(topic), number) for number in range(DEFAULT_PARTITIONS)]
        async with bus.admin() as admin:
            offsets = await admin.list_consumer_group_offsets(bus.group, partitions=partitions)
        return sum(max(each.offset, 0) for each in offsets.values())

    return asyncio.run(ask())


def wait_until(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.1)
