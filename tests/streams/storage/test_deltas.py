"""Chains of deltas, agents that leave memory, and live patients who are saved less often, on a real broker."""

import asyncio
import logging
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
import pytest

from betabus.agents.histogram.agent import HistogramAgent
from betabus.schemas import Topic
from betabus.streams.kafka import forgotten, topic_setup
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.runner import run_in_process
from betabus.streams.storage import checkpoints, saved_states, snapshots
from betabus.streams.storage.checkpoint_chains import Checkpoint
from betabus.streams.storage.checkpoints import CheckpointLog, Position
from betabus.streams.storage.scratch_store import ScratchUnavailable
from betabus.streams.storage.snapshots import SnapshotBody, body_of, expand, pack, restore, unpack
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker import patient_states
from betabus.streams.worker.live_saves import LiveSaves, longest_wait_rounds
from betabus.streams.worker.partition import Partition
from tests.agents.scenarios import inputs_by_topic
from tests.streams.kafka.helpers import distinct, raw_records, read
from tests.streams.storage.helpers import new_log, record, run_in_context, save
from tests.streams.workload import day_of
from tests.support import lfp_messages

STORED_CHAIN = sorted(Path(__file__).with_name("checkpoints").glob("chain-*.histogram.v4.snapshot"))


@dataclass
class Diary:
    """Its state grows by bytes that cannot be compressed, and says which inputs it has taken, and how often."""

    patient: str
    entries: list[bytes] = field(default_factory=list)

    def handle(self, message, models):
        self.entries.append(np.random.default_rng(len(self.entries)).bytes(1000 if self.entries else 20_000))
        return iter(())


HOME = Stage("histogram", Topic.POWER, Diary)
LIVE = Stage("signal", Topic.LFP, Diary)


class Feeder:
    """It publishes inputs, and gives them to a partition at once, as the worker's consumer would."""

    def __init__(self, context, stage=HOME):
        self.context = context
        self.stage = stage
        self.end = 0
        self.topic = context.bus.checkpoint_topic_name(stage.name)

    async def restore(self):
        return await Partition.restore(self.context, self.stage, 0)

    async def feed(self, partition, patient="p"):
        message = day_of(patient, 0)
        if self.stage is LIVE:
            message = msgspec.structs.replace(lfp_messages(np.zeros(250), 250)[1], patient=patient)
        await self.give(partition, message)

    async def give(self, partition, message):
        await self.context.publisher.publish(message)
        await self.context.publisher.flush()
        await partition.consume(record(self.end, message)._replace(arrived_s=2e9))
        self.end += 1

    async def feed_and_save(self, partition, count):
        for _ in range(count):
            await self.feed(partition)
            await partition.save()

    async def taken_after_restart(self, patient="p"):
        heir = await self.restore()
        await heir.read_up_to(self.end, 0)
        await heir.states.wake(patient)
        return len(heir.states.agents[patient].entries)

    async def stored(self):
        """The checkpoints that have not been deleted, oldest first."""
        records = await asyncio.to_thread(raw_records, self.context.bus, self.topic)
        latest = {each.key.decode(): each.value for each in records if each.key != b"/position"}
        return {key: value for key, value in latest.items() if value}

    async def overwrite(self, key, value):
        await self.context.publisher.send(self.topic, key, value, 0)
        await self.context.publisher.flush()


def test_real_agents_are_saved_as_deltas_leave_memory_and_go_on_as_if_they_had_stayed(bus):
    days = [day_of("p", number) for number in range(12)]

    async def scenario(context):
        feeder = Feeder(context, STAGES[1])
        partition = await feeder.restore()
        for number, day in enumerate(days):
            await feeder.give(partition, day)
            await partition.save()
            assert partition.states.agents == {}
            if number % 5 == 4:
                partition = await feeder.restore()
        return list((await feeder.stored()).values())

    stored = run_in_context(bus, scenario)
    assert body_of(stored[-1]).parent
    found = read(bus)
    assert distinct(found) == distinct(run_in_process(days, stages=STAGES[1:2]))
    assert len(found) == len(distinct(found))


@pytest.mark.parametrize("stage", STAGES[1:3], ids=lambda stage: stage.name)
def test_a_restore_shows_the_gauges_and_unpacks_no_state(bus, stage, monkeypatch):
    def gauges(context):
        families = context.metrics.patients.collect()
        return [family.samples for family in families if "age_seconds" not in family.name]

    async def scenario(context):
        partition = await Partition.restore(context, stage, 0)
        for offset, message in enumerate(inputs_by_topic()[stage.source]):
            await context.publisher.publish(message)
            await partition.consume(record(offset, message)._replace(arrived_s=2e9))
        await partition.save()
        monkeypatch.delattr(saved_states.SavedStates, "read")
        restarted = context._replace(metrics=WorkerMetrics())
        assert gauges(restarted) != gauges(context)
        heir = await Partition.restore(restarted, stage, 0)
        assert gauges(restarted) == gauges(context)
        assert (heir.states.agents, heir.states.stalled) == ({}, {})

    run_in_context(bus, scenario)


def test_a_chain_that_is_too_long_or_too_heavy_gives_way_to_a_base_and_survives_compaction(bus, monkeypatch):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    monkeypatch.setattr(topic_setup, "COMPACTED", topic_setup.COMPACTED | eager)
    monkeypatch.setattr(checkpoints, "DELETION_DELAY_S", 0)

    async def scenario(context):
        async def chain():
            return [bool(body_of(value).parent) for value in (await feeder.stored()).values()]

        feeder = Feeder(context)
        monkeypatch.setattr(saved_states, "MAX_DELTAS", 3)
        await feeder.feed_and_save(await feeder.restore(), 3)
        await feeder.feed_and_save(await feeder.restore(), 3)
        assert await chain() == [False, True]
        monkeypatch.setattr(saved_states, "MAX_DELTAS_TO_BASE_RATIO", 0.1)
        await feeder.feed_and_save(await feeder.restore(), 3)
        assert await chain() == [False, True]

        async def is_compacted():
            await feeder.overwrite("/position", b"9")  # only a segment that has been closed is compacted
            records = await asyncio.to_thread(raw_records, bus, feeder.topic)
            return sum(bool(each.value) for each in records if each.key != b"/position") == 2

        async with asyncio.timeout(60):
            while not await is_compacted():
                await asyncio.sleep(0.2)
        assert await feeder.taken_after_restart() == 9

    run_in_context(bus, scenario)


@pytest.mark.parametrize("delay_s", [60, 0], ids=["it learns in time", "it deletes the owner's base"])
def test_a_worker_that_lost_its_partition_and_writes_a_base_loses_nothing(bus, monkeypatch, delay_s):
    monkeypatch.setattr(checkpoints, "DELETION_DELAY_S", delay_s)

    async def scenario(context):
        feeder = Feeder(context)
        stale = await feeder.restore()
        await feeder.feed_and_save(stale, 2)
        await feeder.feed(stale)
        owner = await feeder.restore()
        await feeder.feed_and_save(owner, 2)
        with monkeypatch.context() as patch:
            patch.setattr(saved_states, "MAX_DELTAS", 0)
            await stale.save()
        await stale.save()  # which deletes the replaced chain, if that is due
        await feeder.feed_and_save(owner, 1)

        heir = await feeder.restore()
        assert heir.position == (6 if delay_s else 3)
        assert await feeder.taken_after_restart() == 6
        await feeder.feed_and_save(heir, 1)
        assert (await feeder.restore()).position == await feeder.taken_after_restart() == 7

    run_in_context(bus, scenario)


@pytest.mark.parametrize("sends_before_crash", [1, 2, 3, 5])
def test_a_crash_amid_the_records_of_a_save_counts_each_input_once(bus, monkeypatch, sends_before_crash):
    """One round writes a base in two parts and the position. The next writes that, and deletes a delta and a base."""
    monkeypatch.setattr(checkpoints, "DELETION_DELAY_S", 0)
    monkeypatch.setattr(saved_states, "MAX_DELTAS", 1)
    send = CheckpointLog._send
    sent = []

    async def send_until_crash(log, publisher, *arguments):
        if len(sent) == sends_before_crash:
            await publisher.flush()
            raise TimeoutError
        sent.append(await send(log, publisher, *arguments))

    async def save_twice(feeder, partition):
        await feeder.feed_and_save(partition, 1)
        await partition.save()

    async def scenario(context):
        feeder = Feeder(context)
        partition = await feeder.restore()
        await feeder.feed_and_save(partition, 2)
        with monkeypatch.context() as patch:
            patch.setattr("betabus.streams.storage.checkpoint_chains.PART_BYTES", 15_000)
            patch.setattr(CheckpointLog, "_send", send_until_crash)
            with pytest.raises(TimeoutError):
                await save_twice(feeder, partition)
        await feeder.feed_and_save(await feeder.restore(), 1)
        assert await feeder.taken_after_restart() == 4
        await (await feeder.restore()).save()
        assert len({key.split("/")[1] for key in await feeder.stored()}) <= 2  # nothing is left over

    run_in_context(bus, scenario)


def test_a_lost_delta_is_made_up_for_and_a_damaged_one_stalls_its_patient(bus, caplog):
    async def scenario(context):
        feeder = Feeder(context)
        await feeder.feed_and_save(await feeder.restore(), 4)
        before = await feeder.stored()
        key = list(before)[2]
        await feeder.overwrite(key, None)
        assert await feeder.taken_after_restart() == 4

        await feeder.overwrite(key, before[key][:-1])
        stalled = await feeder.restore()
        await feeder.feed(stalled)
        assert await stalled.save() == 5
        assert stalled.states.stalled == {"p": "unreadable"}
        await feeder.overwrite(key, before[key])
        assert await feeder.stored() == before
        assert await feeder.taken_after_restart() == 5

    with caplog.at_level(logging.WARNING):
        run_in_context(bus, scenario)
    assert "Its inputs are read again from 2" in caplog.text


def test_nothing_of_a_newer_format_is_deleted_since_its_last_checkpoint_may_be_a_delta(bus):
    async def scenario(context):
        feeder = Feeder(context)
        for offset in (0, 1):
            await save(new_log(bus, "histogram"), context.publisher, Position(), {"p": Checkpoint(offset, b"\x05")})
        partition = await feeder.restore()
        await feeder.feed_and_save(partition, 1)
        assert partition.states.stalled == {"p": "unreadable"}
        assert len(await feeder.stored()) == 2

    run_in_context(bus, scenario)


def test_a_state_that_fails_only_when_it_is_woken_stalls_and_keeps_its_input(bus):
    async def scenario(context):
        broken = Checkpoint(0, SnapshotBody(snapshots.compress(b"\x01"), gauges=b"").to_bytes())
        await save(new_log(bus), context.publisher, Position(), {"p": broken})
        feeder = Feeder(context, LIVE)
        partition = await feeder.restore()
        await feeder.feed_and_save(partition, 2)
        assert partition.states.stalled == {"p": "unreadable"}
        assert (await feeder.restore()).position == 0

    run_in_context(bus, scenario)


def test_a_backlog_holds_few_agents_in_memory_and_a_crash_in_it_loses_nothing(bus, monkeypatch):
    monkeypatch.setattr(patient_states, "MAX_AGENTS_IN_MEMORY", 2)

    async def scenario(context):
        feeder = Feeder(context)
        partition = await feeder.restore()
        for number, patient in enumerate("pqr" * 4):
            await feeder.feed(partition, patient)
            assert len(partition.states.agents) <= 2
            if number == 7:
                await partition.save()
        assert [await feeder.taken_after_restart(patient) for patient in "pqr"] == [4, 4, 4]

    run_in_context(bus, scenario)


def test_a_full_disk_is_named_and_is_no_patients_fault(bus):
    async def scenario(context):
        feeder = Feeder(context)
        partition = await feeder.restore()
        partition.checkpoints.scratch._database.execute("PRAGMA max_page_count = 1")
        with pytest.raises(ScratchUnavailable, match=r"full.*SQLITE_TMPDIR"):
            await feeder.feed_and_save(partition, 1)
        assert partition.states.stalled == {}
        assert await feeder.taken_after_restart() == 1

    run_in_context(bus, scenario)


def test_an_idle_patient_who_is_rebuilt_loses_every_chain_and_starts_from_a_base(bus, monkeypatch):
    monkeypatch.setattr(forgotten, "UNDO_DELAY_S", 0)
    monkeypatch.setattr(saved_states, "MAX_DELTAS", 1)

    async def scenario(context):
        feeder = Feeder(context)
        partition = await feeder.restore()
        await feeder.feed_and_save(partition, 4)
        await forgotten.start_afresh(bus, ["p"])
        await context.forgotten.catch_up()
        await partition.save()
        assert await feeder.stored() == {}
        await feeder.feed_and_save(partition, 2)
        assert await feeder.taken_after_restart() == 2

    run_in_context(bus, scenario)


@pytest.mark.parametrize("stored_format", [1, 2, 3])
def test_an_earlier_format_in_the_topic_goes_on_and_an_earlier_worker_refuses_what_follows(bus, stored_format):
    old = (Path(__file__).parents[2] / "agents/checkpoints" / f"histogram.v{stored_format}.snapshot").read_bytes()
    days = [day_of("p", 400), day_of("p", 401)]
    expected = restore(HistogramAgent, old)
    for day in days:
        list(expected.handle(day, None))

    async def scenario(context):
        feeder = Feeder(context, STAGES[1])
        await feeder.overwrite(f"p/0/{zlib.crc32(old):08x}/0/1", old)
        partition = await feeder.restore()
        assert context.metrics.health.registry.get_sample_value("betabus_patients") == 1
        for day in days:
            await feeder.give(partition, day)
            await partition.save()
        heir = await feeder.restore()
        await heir.states.wake("p")
        assert pack(heir.states.agents["p"]) == pack(unpack(HistogramAgent, pack(expected)))
        return await feeder.stored()

    # An earlier worker takes the highest offset whose checksum holds, and refuses it by its first byte.
    *_, (key, delta) = run_in_context(bus, scenario).items()
    assert re.fullmatch(f"p/2/{zlib.crc32(delta):08x}/0/1", key)
    assert delta[0] == 4


def test_a_stored_chain_opens():
    """It holds the days 0 to 2 of `day_of`, a checkpoint each."""
    agent = unpack(HistogramAgent, expand(HistogramAgent, [path.read_bytes() for path in STORED_CHAIN]))
    days = [day_of("p", number) for number in range(4)]
    undisturbed = HistogramAgent("p")
    outputs = [list(undisturbed.handle(day, None)) for day in days]
    assert len(STORED_CHAIN) == 3
    assert list(agent.handle(days[3], None)) == outputs[3] != []


def test_a_waiting_live_patient_holds_the_position_back_until_a_last_save(bus):
    async def scenario(context):
        feeder = Feeder(context, LIVE)
        partition = await feeder.restore()
        for _ in range(10):
            await feeder.feed(partition)
            offset = await partition.save(longest_wait=36)
        await feeder.feed(partition, "other")
        assert await partition.save(longest_wait=36) == offset == (await feeder.restore()).position == 8
        assert partition.unsaved_since_s
        assert (await feeder.taken_after_restart(), await feeder.taken_after_restart("other")) == (10, 1)

        assert await partition.save() == (await feeder.restore()).position == 11
        assert (partition.unsaved_since_s, set(partition.states.agents)) == (None, {"p", "other"})
        for _ in range(40):
            await partition.save(longest_wait=36)
        assert partition.states.agents == {}
        await feeder.feed(partition)
        assert len(partition.states.agents["p"].entries) == 11

    run_in_context(bus, scenario)


def saving_rounds(input_rounds, longest_wait=36):
    saves = LiveSaves()
    return [number for number in range(1, 400) if saves.next_round(["p"] * (number in input_rounds), longest_wait)]


def test_the_wait_of_a_live_patient_doubles_up_to_its_limit_and_ends_with_the_signal():
    assert saving_rounds(range(1, 151)) == [1, 2, 4, 8, 16, 32, 64, 100, 136, 152]
    assert saving_rounds(range(1, 6), longest_wait=1) == [1, 2, 3, 4, 5]
    assert len(saving_rounds(range(1, 360, 6))) < 15  # a chunk every half minute
    assert [longest_wait_rounds(seconds) for seconds in (0.1, 5, 60, 600)] == [36, 36, 3, 1]
