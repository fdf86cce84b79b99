"""Measure the worker's batching publisher beside aiokafka's own batching, with the same linger and batch size."""

import asyncio
import time

from aiokafka import AIOKafkaProducer

from benchmarks.support.inputs import FS, chunks, lfp
from benchmarks.support.ratios import Comparison
from benchmarks.support.relay import new_bus
from benchmarks.support.signal_load import PATIENTS, patient_name
from betabus.schemas import Topic, encode
from betabus.streams.kafka.batching_publisher import LINGER_S, BatchingPublisher
from betabus.streams.kafka.bus import MAX_BATCH_BYTES, Bus
from betabus.streams.kafka.metadata import fetch_end_offsets, partitions_of
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.runner import run_in_process

SIGNAL_S = 240  # of one patient, whose outputs are then sent under every patient's name
RECORDS_PER_TURN = 100  # about what a worker with a backlog makes between two turns of its event loop

Output = tuple[str, str, bytes]  # the topic, the patient and the record


def batching(address: str, rounds: int) -> Comparison:
    """Compare the processor time for a record, on the signal agent's outputs other than warnings."""
    comparison = Comparison("Publishing one of a worker's outputs", "aiokafka's own batching", "µs", 1.5)
    our_bus = new_bus(address)
    their_bus = new_bus(address)
    our_outputs = _signal_outputs(our_bus)
    their_outputs = _signal_outputs(their_bus)

    async def with_ours() -> float:
        async with our_bus.producer() as producer:
            return await _time_per_record_us(BatchingPublisher(our_bus, producer, producer), our_outputs)

    async def with_theirs() -> float:
        batching_options = {"linger_ms": round(1000 * LINGER_S), "max_batch_size": MAX_BATCH_BYTES}
        producer = AIOKafkaProducer(**their_bus.client_options(), **batching_options, enable_idempotence=True)
        async with producer:
            return await _time_per_record_us(Publisher(their_bus, producer), their_outputs)

    comparison.measure(lambda: asyncio.run(with_ours()), lambda: asyncio.run(with_theirs()), rounds)
    sent = rounds * len(our_outputs)
    stored = [asyncio.run(_count_records(bus)) for bus in (our_bus, their_bus)]
    comparison.agree(stored == [sent, sent], f"the broker has all {sent:,} records of each")
    return comparison


def _signal_outputs(bus: Bus) -> list[Output]:
    """Return one patient's outputs of the signal agent, repeated under every patient's name."""
    patients = [patient_name(number) for number in range(PATIENTS)]
    outputs = []
    for message in run_in_process(chunks(lfp(0, SIGNAL_S), FS)):
        if message.topic not in (Topic.LFP, Topic.BURST_WARNINGS):
            record = encode(message)
            outputs += [(bus.topic_name(message.topic), patient, record) for patient in patients]
    return outputs


async def _time_per_record_us(publisher: Publisher, outputs: list[Output]) -> float:
    began_s = time.process_time()
    for number, (topic, patient, record) in enumerate(outputs):
        await publisher.send(topic, patient, record)
        if number % RECORDS_PER_TURN == 0:
            await asyncio.sleep(0)
    await publisher.flush()
    return 1e6 * (time.process_time() - began_s) / len(outputs)


async def _count_records(bus: Bus) -> int:
    partitions = partitions_of(await ensure_topics(bus), [bus.topic_name(topic) for topic in Topic])
    async with bus.reader() as reader:
        ends = await fetch_end_offsets(reader, partitions)
    return sum(ends.values())
