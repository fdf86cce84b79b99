"""A worker's outputs never have a hole, because the forecast agent takes what comes too late for a repeat."""

import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import KafkaTimeoutError

from betabus.schemas import Topic
from betabus.streams.kafka import batching_publisher
from betabus.streams.kafka.batching_publisher import BatchingPublisher
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.topic_setup import ensure_topics


def test_no_batch_overtakes_one_that_timed_out_in_an_outage(bus):
    partition = TopicPartition(bus.topic_name(Topic.HISTOGRAMS), 0)

    async def end_offset_after_outage():
        await ensure_topics(bus)
        is_waiting = asyncio.Event()
        has_waited_too_long = asyncio.Event()

        async def time_out_once(*_, **__):
            del producer.send_batch
            is_waiting.set()
            await has_waited_too_long.wait()
            raise KafkaTimeoutError

        async with bus.producer() as producer:
            producer.send_batch = time_out_once
            publisher = BatchingPublisher(bus, producer, producer)
            await publisher.send(partition.topic, "p", b"a visit", partition.partition)
            await is_waiting.wait()
            await publisher.send(partition.topic, "p", b"the next upload", partition.partition)
            has_waited_too_long.set()
            with pytest.raises(KafkaTimeoutError):
                await publisher.flush()
        async with bus.reader() as reader:
            ends = await reader.end_offsets([partition])
        return ends[partition]

    assert asyncio.run(end_offset_after_outage()) == 0


def test_the_warnings_of_a_backlog_wait_for_its_end_and_keep_their_place(bus, monkeypatch):
    monkeypatch.setattr(batching_publisher, "LINGER_S", 3600)
    partition = TopicPartition(bus.topic_name(Topic.BURST_WARNINGS), 0)

    async def publish_and_read():
        await ensure_topics(bus)
        async with bus.producer() as warning_producer, bus.producer() as batch_producer, bus.reader() as reader:
            publisher = BatchingPublisher(bus, warning_producer, batch_producer)
            await publisher.send(partition.topic, "p", b"live", partition.partition)
            publisher.begin_backlog()
            await publisher.send(partition.topic, "p", b"late", partition.partition)
            await warning_producer.flush()
            assert await reader.end_offsets([partition]) == {partition: 1}
            await publisher.end_backlog()
            await publisher.send(partition.topic, "p", b"live again", partition.partition)
            await warning_producer.flush()
            values = []
            async for batch in read_records(reader, {partition: 0}, await reader.end_offsets([partition])):
                values += [record.value for record in batch]
            return values

    assert asyncio.run(publish_and_read()) == [b"live", b"late", b"live again"]
