import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from itertools import islice
from unittest import mock

import msgspec
import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.errors import MessageSizeTooLargeError

from betabus.agents.signal.agent import SignalAgent
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import DeadLetter, Envelope, Topic, encode
from betabus.schemas.errors import InputError
from betabus.streams.config import Topics
from betabus.streams.kafka.topic_check import TopicChecker
from betabus.streams.runner import run_in_process
from betabus.streams.storage.checkpoint_chains import Checkpoint
from betabus.streams.storage.checkpoints import CheckpointLog, Position
from betabus.streams.storage.snapshots import snapshot
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker import broker_monitor
from betabus.streams.worker.partition import Partition
from betabus.streams.worker.partition_manager import PartitionManager
from tests.streams.kafka.helpers import distinct, raw_records, read, recreate_topic, wait_until
from tests.streams.storage.helpers import load, new_log, record, run_in_context, save
from tests.support import betabus, lfp_messages, of_type, on


def test_a_state_above_kafkas_limit_is_kept_and_half_a_newer_one_is_ignored(bus):
    large = Checkpoint(5, np.random.default_rng(0).bytes(3_000_000))

    async def scenario(context):
        log, publisher = new_log(bus), context.publisher
        await save(log, publisher, Position(2), {"p": Checkpoint(2, b"old"), "q": Checkpoint(2, b"other")})
        await save(log, publisher, Position(5, 1.5, 2), {"p": large})
        await publisher.send(log.partition.topic, "p/9/00000000/0/2", b"the first of two parts", 0)
        await publisher.flush()
        return await load(bus)

    assert run_in_context(bus, scenario) == (Position(5, 1.5, 2), {"p": large, "q": Checkpoint(2, b"other")})


def test_batches_keep_their_order_go_by_themselves_and_report_a_refusal(bus):
    values = [b"%d" % number + bytes(number % 7 * 20_000) for number in range(100)]
    topic = bus.topic_name(Topic.EVENTS)

    async def scenario(context):
        for value in values:
            await context.publisher.send(topic, "p", value)
        await asyncio.to_thread(wait_until, lambda: [each.value for each in raw_records(bus, topic)] == values)
        await context.publisher.send(topic, "p", bytes(2_000_000))
        with pytest.raises(MessageSizeTooLargeError):
            await context.publisher.flush()

    run_in_context(bus, scenario)


def test_a_position_with_no_headers_is_read(bus):
    async def scenario(context):
        await context.publisher.send(new_log(bus).partition.topic, "/position", b"17", 0)
        await context.publisher.flush()
        return await load(bus)

    assert run_in_context(bus, scenario) == (Position(17), {})


def test_a_worker_that_lost_its_partition_cannot_undo_a_newer_checkpoint(bus):
    async def scenario(context):
        stale, owner = new_log(bus), new_log(bus)
        await save(stale, context.publisher, Position(1), {"p": Checkpoint(1, b"first")})
        await owner.load()
        await save(owner, context.publisher, Position(9), {"p": Checkpoint(9, b"newest")})
        await save(stale, context.publisher, Position(3), {"p": Checkpoint(3, b"stale")})
        return await load(bus)

    assert run_in_context(bus, scenario)[1] == {"p": Checkpoint(9, b"newest")}


def test_records_that_the_consumer_skipped_are_read_all_the_same(bus):
    inputs = lfp_messages(simulate_lfp(1, 20).samples_uv, 250)

    async def scenario(context):
        for message in inputs:
            await context.publisher.send(bus.topic_name(message.topic), "p", encode(message), 0)
        await context.publisher.flush()
        partition = await Partition.restore(context, STAGES[0], 0)
        for offset in (0, 1, 9, 4, 9, len(inputs) - 1):
            await partition.consume(record(offset, inputs[offset]))
        await partition.save()

    run_in_context(bus, scenario)
    found = read(bus)
    assert distinct(found) == distinct(run_in_process(inputs))
    assert len(found) == len(distinct(found))


@dataclass
class Troubled:
    """Its patient's name says what goes wrong."""

    patient: str
    state: object = 0

    def handle(self, message, models):
        self.state = 1 / (self.patient != "raises") if self.patient != "unsaveable" else object()
        values = bytes(2_000_000 if self.patient == "oversized" else 4)
        yield Envelope(patient=self.patient, recording="r", channel="0", time=0, fs=50, samples=values, threshold=1)


def test_one_patients_failure_stops_no_other(bus):
    chunk = lfp_messages(np.zeros(250), 250)[1]
    names = ["raises", "unsaveable", "oversized", "well"]

    async def scenario(context):
        partition = await Partition.restore(context, Stage("signal", Topic.LFP, Troubled), 0)
        for offset, chunk.patient in enumerate(names):
            await partition.consume(record(offset, chunk))
        await partition.save()
        assert context.metrics.health.registry.get_sample_value("betabus_checkpoint_failures_total") == 1
        return await load(bus)

    position, states = run_in_context(bus, scenario)
    assert (position.offset, set(states)) == (names.index("unsaveable"), {"raises", "oversized", "well"})
    found = read(bus)
    assert {each.patient for each in of_type(found, Envelope)} == {"unsaveable", "well"}
    assert {e.patient: e.reason for e in of_type(found, DeadLetter)} == {
        "raises": "agent-error",
        "oversized": "rejected",
    }


@dataclass
class Mended:
    patient: str
    state: float = 0

    def handle(self, message, models):
        self.state += 1
        return iter(())


def test_the_inputs_of_a_state_that_could_not_be_saved_are_read_again_and_no_others(bus):
    chunk = lfp_messages(np.zeros(250), 250)[1]
    names = ["well", "unsaveable", "well", "unsaveable"]

    async def scenario(context):
        partition = await Partition.restore(context, Stage("signal", Topic.LFP, Troubled), 0)
        for offset, chunk.patient in enumerate(names):
            await context.publisher.publish(chunk)
            await partition.consume(record(offset, chunk))
            await partition.save()
        assert partition.states.stalled == {"unsaveable": "unsaved"}
        heir = await Partition.restore(context, Stage("signal", Topic.LFP, Mended), 0)
        await heir.read_up_to(len(names), 0)
        await heir.save()
        await heir.states.wake("well")
        assert {name: agent.state for name, agent in heir.states.agents.items()} == {"well": 1, "unsaveable": 2}
        return await load(bus)

    assert run_in_context(bus, scenario)[0].offset == len(names)


def test_a_checkpoint_that_has_lost_a_part_is_not_taken_for_a_new_patient(bus):
    async def scenario(context):
        await save(new_log(bus), context.publisher, Position(5), {})
        for key in ("lost/5/00000000/1/2", "crashed/9/00000000/0/2"):
            await context.publisher.send(new_log(bus).partition.topic, key, b"one of two parts", 0)
        await context.publisher.flush()
        return await load(bus)

    assert run_in_context(bus, scenario)[1] == {"lost": Checkpoint(5, b"")}


def test_an_input_that_was_made_anew_is_refused_however_long_it_is(bus):
    async def take_one(context):
        start = lfp_messages(np.zeros(250), 250)[0]
        await context.publisher.publish(start)
        await context.publisher.flush()
        partition = await Partition.restore(context, STAGES[0], 0)
        await partition.consume(record(0, start))
        await partition.save()

    run_in_context(bus, take_one)
    recreate_topic(replace(bus, topics=Topics(partitions=1)), bus.topic_name(Topic.LFP))
    with pytest.raises(InputError, match="lfp was made anew"):
        run_in_context(bus, take_one)


def test_a_running_worker_refuses_checkpoints_that_were_made_anew(bus, monkeypatch):
    async def scenario(context):
        monitor = broker_monitor.BrokerMonitor(PartitionManager(context, asyncio.Event()), [], TopicChecker(bus), set)
        single = replace(bus, topics=Topics(partitions=1))
        await asyncio.to_thread(recreate_topic, single, bus.checkpoint_topic_name("signal"))
        async with bus.reader() as reader:
            with pytest.raises(InputError, match=r"checkpoints\.signal was deleted and made anew"):
                await asyncio.wait_for(monitor.run(reader), 30)

    monkeypatch.setattr(broker_monitor, "POLL_INTERVAL_S", 0)
    monkeypatch.setattr(broker_monitor, "POLLS_PER_TOPIC_CHECK", 1)
    run_in_context(bus, scenario)


def test_no_checkpoint_follows_one_that_failed(bus):
    async def scenario(context):
        manager, source = PartitionManager(context, asyncio.Event()), TopicPartition(bus.topic_name(Topic.LFP), 0)
        partition = manager.partitions[source] = await Partition.restore(context, STAGES[0], 0)
        first, second = lfp_messages(np.zeros(250), 250)[:2]
        await partition.consume(record(0, first))
        with mock.patch.object(CheckpointLog, "save", side_effect=TimeoutError), pytest.raises(TimeoutError):
            await manager.save()
        await partition.consume(record(1, msgspec.structs.replace(second, patient="q")))
        with pytest.raises(TimeoutError):
            await manager.release([source])
        return await load(bus)

    assert run_in_context(bus, scenario) == (Position(), {})


def test_checkpoints_of_a_deleted_topic_are_refused(bus):
    async def scenario(context):
        await save(new_log(bus), context.publisher, Position(100), {})
        with pytest.raises(InputError, match="shorter than its checkpoints"):
            await Partition.restore(context, STAGES[0], 0)

    run_in_context(bus, scenario)


def test_a_newer_format_is_refused(bus):
    newer = b"\xc8" + snapshot(SignalAgent("p"))[1:]

    async def scenario(context):
        await context.publisher.send(bus.topic_name(Topic.LFP), "p", b"", 0)
        await save(new_log(bus), context.publisher, Position(), {"p": Checkpoint(0, newer)})

    run_in_context(bus, scenario)
    log = betabus("worker", *on(bus), "--until-idle", expect=2).stderr
    assert "checkpoint of p cannot be read: a checkpoint has format 200" in log


def test_records_taken_during_a_checkpoint_are_neither_lost_nor_taken_twice(bus):
    lfp = lfp_messages(simulate_lfp(1, 20).samples_uv, 250)
    inputs = [msgspec.structs.replace(each, patient=name, id="") for each in lfp for name in "pqr"]

    async def scenario(context):
        partition, waiting = await Partition.restore(context, STAGES[0], 0), iter(enumerate(inputs))
        for message in inputs:
            await context.publisher.send(bus.topic_name(message.topic), message.patient, encode(message), 0)

        @asynccontextmanager
        async def amid_records(_):
            for offset, message in islice(waiting, 13):
                await partition.consume(record(offset, message))
            yield

        assert await partition.save(amid_records) == 13
        assert sorted(each.next_offset for each in (await load(bus))[1].values()) == [26, 39, 52]
        heir = await Partition.restore(context, STAGES[0], 0)
        await heir.consume(record(len(inputs) - 1, inputs[-1]))
        await heir.save()

    run_in_context(bus, scenario)
    assert distinct(read(bus)) == distinct(run_in_process(inputs))
