"""Other people's producers, topics with the wrong settings, damaged checkpoints and forgetting, under a real worker."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

from betabus.schemas import Histogram, PowerValues, Topic, Visit, encode
from betabus.streams.kafka import forgotten
from betabus.streams.kafka.records import partition_for
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import open_archive
from tests.forked import started
from tests.streams.kafka.helpers import as_admin, committed, distinct, publish, raw_records, read, send_raw, wait_until
from tests.streams.services import worker
from tests.streams.workload import day_of, name_on
from tests.support import NEW_YEAR_S, betabus, of_type, on

RESULTS = [Topic.HISTOGRAMS, Topic.FORECASTS, Topic.ALERTS]


def results_of(inputs):
    return distinct(each for each in run_in_process(inputs) if each.topic in RESULTS)


def send_transactions(bus, outcomes):
    async def send():
        async with AIOKafkaProducer(**bus.client_options(), transactional_id=bus.prefix) as producer:
            for message, is_committed in outcomes:
                await producer.begin_transaction()
                await producer.send_and_wait(bus.topic_name(message.topic), encode(message), message.patient.encode())
                await (producer.commit_transaction() if is_committed else producer.abort_transaction())

    asyncio.run(send())


def test_only_committed_transactions_count_and_their_markers_are_no_backlog(bus, tmp_path):
    days = [day_of("p", number) for number in range(4)]
    publish(bus, [])
    send_transactions(bus, zip(days, (True, False, True, False), strict=True))
    with started("worker", *on(bus), "--until-idle") as working:
        assert working.wait(60) == 0
    assert distinct(read(bus, RESULTS)) == results_of(days[::2])

    betabus("archive", tmp_path / "a.sqlite", *on(bus), "--until-idle")
    with open_archive(tmp_path / "a.sqlite") as archive:
        assert list(archive.read(PowerValues, "p")) == days[::2]
        reached = [offset for key, offset in archive.positions().items() if ".power/" in key]
    assert sum(reached) == committed(bus, Topic.POWER) == 2 * len(days)  # a marker follows each


def test_a_damaged_checkpoint_a_wrong_partition_and_a_forgetful_topic_are_reported_and_lose_nothing(bus):
    hurt, well = name_on(0, "hurt"), name_on(0, "well")
    checkpoints = bus.checkpoint_topic_name("histogram")
    as_admin(bus, lambda admin: admin.create_topics([NewTopic(checkpoints, 2, 1)]))  # with Kafka's defaults
    first = [day_of(hurt, 0), day_of(well, 0)]
    second = [day_of(hurt, 1), day_of(well, 1)]
    visit = Visit(patient=well, channel="left", time=NEW_YEAR_S, beta_min=120, beta_max=200)
    publish(bus, first)
    betabus("worker", *on(bus), "--until-idle")

    def stored_for_hurt():
        return [each for each in raw_records(bus, checkpoints) if (each.key or b"").startswith(hurt.encode())]

    (whole,) = stored_for_hurt()
    send_raw(bus, checkpoints, [(whole.key, whole.value[:-9]), (None, b"someone else's")], partition=0)
    publish(bus, second)
    send_raw(bus, bus.topic_name(Topic.POWER), [(well.encode(), encode(visit))], partition=1)
    with worker(bus) as working:
        wait_until(lambda: committed(bus, Topic.POWER) == 6, 60)
        assert working.total("betabus_stalled_patients", reason="unreadable") == 1
        assert working.total("betabus_misplaced_messages_total") == 1
        assert working.total("betabus_misconfigured_topics") == 1
        working.stop()
        log = working.process.stderr
    assert f"The histogram checkpoint of {hurt} cannot be read" in log
    assert f"{well} came on the wrong partition" in log
    assert f"{checkpoints} deletes old records" in log
    assert len(stored_for_hurt()) == 2  # the whole one and the damaged one
    assert len({each.day for each in of_type(read(bus), Histogram) if each.patient == well}) == 2

    send_raw(bus, checkpoints, [(whole.key, whole.value)], partition=0)
    betabus("worker", *on(bus), "--until-idle")
    assert distinct(read(bus, RESULTS)) == results_of([*first, *second, visit])


def test_forget_undo_and_replay_with_everything_stopped_equals_a_new_patient(bus, tmp_path, monkeypatch):
    def catch_up():
        betabus("worker", *on(bus), "--until-idle")
        betabus("archive", elsewhere, *on(bus), "--until-idle")

    elsewhere = tmp_path / "elsewhere.sqlite"
    monkeypatch.setattr(forgotten, "UNDO_DELAY_S", 0)  # it waits for running workers
    neighbour = day_of(name_on(partition_for("p", 2), "neighbour"), 0)
    days = [day_of("p", number) for number in range(5)]
    publish(bus, [*days[:3], neighbour])
    catch_up()
    assert not asyncio.run(forgotten.accept_patient(bus, "p"))  # which must erase nothing
    publish(bus, days[3:4])  # no worker has read it
    asyncio.run(forgotten.forget_patient(bus, "p"))
    publish(bus, days[4:])
    assert asyncio.run(forgotten.accept_patient(bus, "p"))
    replayed = days[1:3]
    publish(bus, replayed)
    catch_up()

    expected = list(run_in_process([*replayed, neighbour]))
    assert distinct(read(bus)) == distinct(expected)
    with open_archive(elsewhere) as archive:
        assert list(archive.read(PowerValues, "p")) == replayed
        assert [each.day.day for each in archive.days("p")] == [2, 3]
        assert archive.count("p") + archive.count(neighbour.patient) == len(expected)
