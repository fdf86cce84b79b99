"""Workers die, join, leave and freeze on a real broker. Each case ends as an undisturbed run does, repeats aside."""

import random
import signal

import pytest

from betabus.schemas import Burst, Topic
from betabus.streams.kafka import topic_setup
from tests.streams.kafka.helpers import committed, distinct, publish, raw_records, read, wait_until
from tests.streams.services import worker
from tests.streams.workload import workload
from tests.support import betabus, of_type, on

pytestmark = pytest.mark.soak


def lfp_count(*parts):
    return sum(message.topic is Topic.LFP for part in parts for message in part)


def test_sigkill_at_random_moments(bus, is_long):
    work, chance = workload(is_long), random.Random(0)
    *parts, last = work.parts(21 if is_long else 4)
    for number, part in enumerate(parts):
        publish(bus, part)
        # Often enough for a kill to land inside a checkpoint; or never, so that there are repeats for sure.
        with worker(bus, checkpoint_s=600 if number % 5 == 1 else 0.1) as doomed:
            doomed.wait_until_taken(chance.randint(len(part) // 10, len(part)))
            doomed.process.send(signal.SIGKILL)
    publish(bus, last)

    assert work.finish(bus) > 0, "the kills caused no repeats, so they tested nothing"
    printed = betabus("tail", "bursts", *on(bus), "--until-idle").stdout.splitlines()
    assert len(printed) == len(distinct(of_type(read(bus, [Topic.BURSTS]), Burst)))


def test_sigterm_in_mid_stream_repeats_nothing(bus, is_long):
    work = workload(is_long)
    *parts, last = work.parts(6 if is_long else 2)
    for part in parts:
        publish(bus, part)
        with worker(bus, checkpoint_s=600) as leaving:
            leaving.wait_until_taken(len(part) // 4)
            leaving.stop()
    assert committed(bus, Topic.LFP) > 0
    publish(bus, last)
    assert work.finish(bus) == 0


def test_a_second_worker_joins_and_the_first_leaves(bus, is_long):
    work = workload(is_long)
    parts = work.parts(4)
    with worker(bus, checkpoint_s=600) as first:
        first.wait_until_ready()
        publish(bus, parts[0])
        with worker(bus) as second:
            second.wait_until_ready()
            publish(bus, parts[1])
            second.wait_until_taken(5)
            wait_until(lambda: first.samples("betabus_consumer_lag_messages"))
            shared = len(first.samples("betabus_consumer_lag_messages", stage="signal"))
            assert 0 < shared < bus.topics.partitions
            publish(bus, parts[2])
            first.stop()
            wait_until(lambda: committed(bus, Topic.LFP) == lfp_count(*parts[:3]))
            second.stop()
    publish(bus, parts[3])
    work.finish(bus)


def test_a_frozen_worker_wakes_after_losing_its_partitions(bus, is_long):
    work = workload(is_long)
    parts = work.parts(4)
    publish(bus, parts[0])
    with worker(bus, checkpoint_s=600) as frozen:
        frozen.wait_until_taken(len(parts[0]) // 2)
        frozen.process.send(signal.SIGSTOP)
        with worker(bus) as heir:
            publish(bus, parts[1])
            wait_until(lambda: committed(bus, Topic.LFP) == lfp_count(*parts[:2]))
            # It now sends what it had queued, and writes its stale state after the heir's.
            frozen.process.send(signal.SIGCONT)
            wait_until(lambda: len(heir.samples("betabus_consumer_lag_messages", stage="signal")) == 1)
            publish(bus, parts[2])
            wait_until(lambda: frozen.get("/readyz")[0] == heir.get("/readyz")[0] == 200)
            heir.stop()
        frozen.stop()
    publish(bus, parts[3])
    assert work.finish(bus) > 0


def test_a_worker_with_an_empty_disk_starts_from_compacted_checkpoints(bus, is_long, tmp_path, monkeypatch):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    monkeypatch.setattr(topic_setup, "COMPACTED", topic_setup.COMPACTED | eager)
    publish(bus, [])  # so that we create the topics, and not the worker
    work = workload(is_long)
    *parts, last = work.parts(5)
    with worker(bus, checkpoint_s=0.1) as first:
        for count, part in enumerate(parts, start=1):
            publish(bus, part)
            wait_until(lambda count=count: committed(bus, Topic.LFP) == lfp_count(*parts[:count]))
        first.stop()

    def is_compacted(stage):
        records = raw_records(bus, bus.checkpoint_topic_name(stage))
        return len(records) < sum({each.partition: each.offset + 1 for each in records}.values())

    wait_until(lambda: all(map(is_compacted, ("signal", "histogram", "forecast"))), pause_s=1)
    publish(bus, last)
    for name in ("HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "BETABUS_MODELS"):
        monkeypatch.setenv(name, str(tmp_path))
    assert work.finish(bus) == 0, "it began again from the inputs, and not from the checkpoints"
