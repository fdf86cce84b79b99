"""Brokers are killed under a running worker and archive, which must go on by themselves."""

import asyncio
from unittest.mock import AsyncMock, Mock

import pytest
from aiokafka.errors import KafkaConnectionError

from betabus.schemas import Topic
from betabus.schemas.codec import message_types
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.local_broker import local_cluster
from betabus.streams.storage.archive import open_archive
from betabus.streams.worker import broker_monitor
from tests.streams.kafka.helpers import as_admin, committed, distinct, publish, read, wait_until
from tests.streams.services import service, worker
from tests.streams.workload import workload
from tests.support import on

pytestmark = pytest.mark.soak

BRISK = {"broker.session.timeout.ms": 5000, "broker.heartbeat.interval.ms": 500}  # a lost node is noticed sooner


def brisk_cluster(folder, nodes):
    return local_cluster([folder / str(number) for number in range(nodes)], adjust=lambda usual: usual | BRISK)


def archived(path):
    with open_archive(path) as archive:
        return distinct(e for name in archive.patients() for kind in message_types() for e in archive.read(kind, name))


def test_the_broker_is_killed_and_restarted(tmp_path, is_long):
    work, archive = workload(is_long), tmp_path / "archive.sqlite"
    *parts, last = work.parts(4 if is_long else 2)
    with brisk_cluster(tmp_path, 1) as (node,):
        bus = Bus.from_url(node.url)
        with worker(bus) as working, service("archive", archive, *on(bus)) as archiving:
            for part in parts:
                working.wait_until_ready()
                taken = working.total("betabus_messages_total", direction="in")
                publish(bus, part)
                working.wait_until_taken(taken + len(part) // 4)
                node.process.kill()
                for each in (working, archiving):
                    wait_until(lambda each=each: each.get("/readyz") == (503, "the broker is away\n"), pause_s=0.5)
                    assert each.get("/healthz")[0] == 200
                node.start()
                node.wait_until_ready()
            publish(bus, last)
            wait_until(lambda: len(archived(archive)) >= len(work.expected), 600, pause_s=5 if is_long else 1)
            for each in (working, archiving):
                each.wait_until_ready()
                each.stop()
        assert distinct(read(bus)) == archived(archive) == work.expected


def test_an_outage_is_noticed_while_a_partition_is_being_read(monkeypatch):
    """A kill lands there only now and then, so the broker's answers are scripted here."""

    async def until_noticed():
        manager = Mock(partitions={}, context=Mock(forgotten=AsyncMock()))
        manager.read_what_no_fetch_brings = lambda *_: asyncio.Event().wait()
        reader = AsyncMock(**{"end_offsets.side_effect": [{}, KafkaConnectionError()]})
        monitor = broker_monitor.BrokerMonitor(manager, [], AsyncMock(), set)
        running = asyncio.create_task(monitor.run(reader))
        while not (monitor.unavailable_since_s or running.done()):
            await asyncio.wait([running], timeout=0.01)
        return monitor.unavailable_since_s

    monkeypatch.setattr(broker_monitor, "POLL_INTERVAL_S", 0.01)
    monkeypatch.setattr(broker_monitor, "ensure_topics", AsyncMock(side_effect=KafkaConnectionError))
    assert asyncio.run(asyncio.wait_for(until_noticed(), 30))


def test_the_leader_of_three_nodes_is_lost(tmp_path, is_long):
    work = workload(is_long)
    first, rest = work.parts(2)
    with brisk_cluster(tmp_path, 3) as nodes:
        bus = Bus.from_url(",".join(node.url for node in nodes))
        with worker(bus) as working:
            working.wait_until_ready()
            coordinator = as_admin(bus, lambda admin: admin.find_coordinator(bus.group))
            partitions = [
                p for topic in as_admin(bus, lambda admin: admin.describe_topics()) for p in topic["partitions"]
            ]
            assert all(len(each["replicas"]) == 3 for each in partitions)
            assert any(each["leader"] == coordinator for each in partitions[1:])
            publish(bus, first)
            working.wait_until_taken(len(first) // 4)
            nodes[coordinator - 1].process.kill()  # the hardest to lose: it leads partitions, and the group too
            publish(bus, rest)
            wait_until(lambda: len(distinct(read(bus))) >= len(work.expected), timeout_s=240, pause_s=2)
            working.wait_until_ready()
            working.stop()
        assert committed(bus, Topic.LFP) == sum(each.topic is Topic.LFP for each in first + rest)
        assert distinct(read(bus)) == work.expected
        for node in nodes:
            node.process.kill()  # without a quorum, an orderly stop only waits
