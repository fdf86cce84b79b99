"""A worker's context on a real broker, and checkpoints written and read without any agent."""

import asyncio
from dataclasses import replace

from aiokafka import TopicPartition

from betabus.schemas import encode
from betabus.streams.config import Topics
from betabus.streams.kafka.batching_publisher import BatchingPublisher
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.records import Record
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.checkpoint_chains import Checkpoint
from betabus.streams.storage.checkpoints import CheckpointLog
from betabus.streams.worker.context import WorkerContext


def run_in_context(bus, scenario):
    async def run():
        single = replace(bus, topics=Topics(partitions=1))
        topics = await ensure_topics(single)
        async with bus.producer() as producer, bus.reader() as reader:
            publisher = BatchingPublisher(bus, producer, producer)
            forgotten = ForgottenPatients(bus, topics, reader)
            return await scenario(WorkerContext(bus, topics, publisher, ModelStore(), WorkerMetrics(), forgotten, 0))

    return asyncio.run(run())


def new_log(bus, stage_name="signal"):
    return CheckpointLog(bus, TopicPartition(bus.checkpoint_topic_name(stage_name), 0))


def record(offset, message):
    return Record(offset, message.patient, encode(message), 1e9, 1e9)


async def save(log, publisher, position, bases):
    for patient, checkpoint in bases.items():
        log.add(patient, checkpoint)
    await log.save(publisher, position)


async def load(bus):
    """The position, and the last checkpoint of each patient's chain, which has no bytes if it cannot be used."""
    log = new_log(bus)
    position, chains = await log.load()
    checkpoints = {}
    for patient, chain in chains.items():
        keys = chain.links[-1].keys if chain.links else []
        checkpoints[patient] = Checkpoint(chain.next_offset, log.scratch.read(keys))
    return position, checkpoints
