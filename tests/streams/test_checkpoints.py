import asyncio

import numpy as np
import pytest
from aiokafka import TopicPartition

from betabus.agents.signal.agent import SignalAgent
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import encode
from betabus.schemas.errors import InputError
from betabus.streams.checkpoints import Checkpoint, CheckpointLog
from betabus.streams.metrics import Metrics
from betabus.streams.model_store import ModelStore
from betabus.streams.partition import Partition
from betabus.streams.publisher import Publisher
from betabus.streams.runner import run_in_process
from betabus.streams.snapshots import restore, snapshot
from betabus.streams.topic_setup import ensure_topics
from betabus.streams.topology import STAGES
from tests.streams.kafka import distinct, read
from tests.support import lfp_messages


def with_publisher(bus, scenario):
    async def run():
        await ensure_topics(bus)
        async with bus.producer() as producer:
            return await scenario(Publisher(bus, producer))

    return asyncio.run(run())


def new_log(bus):
    return CheckpointLog(bus, TopicPartition(bus.checkpoint_topic_name("signal"), 0))


def test_a_state_above_kafkas_limit_is_kept_and_half_a_newer_one_is_ignored(bus):
    large = Checkpoint(5, np.random.default_rng(0).bytes(3_000_000))

    async def scenario(publisher):
        log = new_log(bus)
        await log.save(publisher, 2, {"p": Checkpoint(2, b"old"), "q": Checkpoint(2, b"other")})
        await log.save(publisher, 5, {"p": large})
        await publisher.send(log.partition.topic, "p/9/00000000/0/2", b"the first of two parts", 0)
        await publisher.flush()
        return await new_log(bus).load()

    assert with_publisher(bus, scenario) == (5, {"p": large, "q": Checkpoint(2, b"other")})


def test_a_worker_that_lost_its_partition_cannot_undo_a_newer_checkpoint(bus):
    async def scenario(publisher):
        stale, owner = new_log(bus), new_log(bus)
        await stale.save(publisher, 1, {"p": Checkpoint(1, b"first")})
        await owner.load()
        await owner.save(publisher, 9, {"p": Checkpoint(9, b"newest")})
        await stale.save(publisher, 3, {"p": Checkpoint(3, b"stale")})
        return await new_log(bus).load()

    assert with_publisher(bus, scenario)[1] == {"p": Checkpoint(9, b"newest")}


def test_records_that_the_consumer_skipped_are_read_all_the_same(bus):
    inputs = lfp_messages(simulate_lfp(1, 20).samples_uv, 250)

    async def scenario(publisher):
        for message in inputs:
            await publisher.send(bus.topic_name(message.topic), "p", encode(message), 0)
        await publisher.flush()
        partition = await Partition.restored(bus, STAGES[0], 0, publisher, ModelStore(), Metrics())
        for offset in (0, 1, 9, 4, 9, len(inputs) - 1):
            await partition.take(offset, b"p", encode(inputs[offset]))
        await partition.save()

    with_publisher(bus, scenario)
    found = read(bus)
    assert distinct(found) == distinct(run_in_process(inputs))
    assert len(found) == len(distinct(found))


def test_checkpoints_of_a_deleted_topic_are_refused(bus):
    async def scenario(publisher):
        await new_log(bus).save(publisher, 100, {})
        with pytest.raises(InputError, match="shorter than its checkpoints"):
            await Partition.restored(bus, STAGES[0], 0, publisher, ModelStore(), Metrics())

    with_publisher(bus, scenario)


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="format 200"):
        restore(SignalAgent, b"\xc8" + snapshot(SignalAgent("p"))[1:])
