"""Workers join, leave and are thrown out on a real broker, and restore only the partitions that come to them."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from betabus.schemas import Topic
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.model_store import ModelStore
from betabus.streams.topology import STAGES
from betabus.streams.worker import faust_driver
from betabus.streams.worker.host import run_worker
from tests.streams.kafka.helpers import as_admin, committed, distinct, publish, read, wait_until
from tests.streams.services import worker
from tests.streams.workload import workload

HALF = len(STAGES)  # of the partitions: each topic has two


def restores(service):
    return service.total("betabus_partition_restores_total")


def count_lfp(messages):
    return sum(message.topic is Topic.LFP for message in messages)


def taken_lfp(*services):
    return sum(service.total("betabus_messages_total", topic="lfp", direction="in") for service in services)


def test_only_partitions_that_move_are_restored_also_when_they_come_back_and_nothing_is_repeated(bus):
    work = workload(False)
    before, during, after = work.parts(3)
    with worker(bus, checkpoint_s=600) as staying:  # so only a handover saves its work
        publish(bus, before)
        wait_until(lambda: taken_lfp(staying) == count_lfp(before) and restores(staying) == 2 * HALF)
        with worker(bus, checkpoint_s=600) as visiting:
            wait_until(lambda: restores(visiting) == HALF)
            publish(bus, during)
            wait_until(lambda: taken_lfp(staying, visiting) == count_lfp(before + during))
            visitors_share = taken_lfp(visiting)
            assert visitors_share > 0
            assert (restores(staying), restores(visiting)) == (2 * HALF, HALF)
            visiting.stop()
        publish(bus, after)
        wait_until(lambda: taken_lfp(staying) + visitors_share >= count_lfp(before + during + after))
        wait_until(lambda: restores(staying) == 3 * HALF)
        staying.stop()
    assert work.finish(bus) == 0


def test_a_worker_that_was_thrown_out_restores_the_partitions_that_it_gets_back(bus):
    """The heir has left by the time it wakes, so its assignment is the same as before."""
    work = workload(False)
    before, during, after = work.parts(3)
    with worker(bus, session_s=2) as frozen:
        publish(bus, before)
        wait_until(lambda: committed(bus, Topic.LFP) == count_lfp(before) and restores(frozen) >= 2 * HALF)
        restored_before = restores(frozen)
        frozen.process.send(signal.SIGSTOP)
        publish(bus, during)
        with worker(bus) as heir:
            wait_until(lambda: committed(bus, Topic.LFP) == count_lfp(before + during))
            heir.stop()
        frozen.process.send(signal.SIGCONT)
        wait_until(lambda: restores(frozen) >= restored_before + 2 * HALF)
        publish(bus, after)
        wait_until(lambda: distinct(read(bus)) >= work.expected, pause_s=0.5)
        frozen.stop()
        assert "lost its place in the consumer group" in frozen.process.stderr
    assert distinct(read(bus)) == work.expected


def test_a_partition_that_stays_goes_on_while_the_group_waits_for_a_frozen_member(bus):
    first_part, *_ = workload(False).parts(3)
    with worker(bus, session_s=10) as staying, worker(bus, session_s=300) as frozen:
        frozen.wait_until_ready()
        staying.wait_until_ready()
        wait_until(lambda: len(staying.samples("betabus_consumer_lag_messages")) == HALF)
        frozen.process.send(signal.SIGSTOP)
        with worker(bus):
            wait_until(lambda: group_state(bus) == "PreparingRebalance")
            publish(bus, first_part)
            wait_until(lambda: taken_lfp(staying) > 0)
            assert group_state(bus) == "PreparingRebalance"
        frozen.process.send(signal.SIGCONT)


@pytest.mark.slow
def test_a_worker_whose_event_loop_is_stuck_leaves_the_group_and_restores_afterwards(bus, monkeypatch):
    monkeypatch.setattr(faust_driver, "MAX_GROUP_POLL_S", 3)
    metrics, stop = WorkerMetrics(), asyncio.Event()

    def signal_restores():
        return metrics.health.registry.get_sample_value("betabus_partition_restores_total", {"stage": "signal"})

    async def scenario():
        work = run_worker(bus, ModelStore(), stop, until_idle=False, checkpoint_s=1, metrics=metrics)
        working = asyncio.create_task(work)
        await asyncio.to_thread(wait_until, lambda: signal_restores() >= 2)
        with ThreadPoolExecutor(1) as pool:  # waiting for its result blocks the loop
            pool.submit(wait_until, lambda: group_state(bus) == "Empty").result()
        await asyncio.to_thread(wait_until, lambda: signal_restores() >= 4)
        stop.set()
        await working

    asyncio.run(scenario())


def group_state(bus):
    (response,) = as_admin(bus, lambda admin: admin.describe_consumer_groups([bus.group]))
    return response.to_object()["groups"][0]["state"]
