"""What arrives among good messages, or never arrives, stops nobody."""

import asyncio
import time

import msgspec
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete

from betabus.schemas import DeadLetter, Forecast, Gap, Histogram, LfpChunk, PowerValues, Topic, encode
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import partition_for
from betabus.streams.runner import run_in_process
from tests.streams.kafka.helpers import as_admin, distinct, publish, raw_records, read, send_raw
from tests.streams.workload import workload
from tests.support import DAY_S, NEW_YEAR_S, betabus, of_type, on, power_values

NEXT_YEAR_S = time.time() + 365 * DAY_S
replace = msgspec.structs.replace


def whole_day(start_s, **fields):
    return power_values([start_s + 600 * step for step in range(144)], range(100, 244), **fields)


@pytest.mark.soak
def test_bad_records_become_dead_letters_and_change_nothing_else(bus, is_long):
    work = workload(is_long)
    before, after = work.parts(2)
    chunk, values = of_type(after, LfpChunk)[0], of_type(after, PowerValues)[0]
    key, home_key = chunk.patient.encode(), values.patient.encode()
    days_ahead = [NEXT_YEAR_S + DAY_S * 500 * step / 20_000 for step in range(20_000)]
    bad = [
        (Topic.LFP, key, b"\xc1 not a message", "malformed"),
        (Topic.LFP, key, None, "malformed"),
        (Topic.LFP, key, encode(chunk)[:-7], "malformed"),
        (Topic.LFP, key, bytes(1_000_000), "malformed"),
        (Topic.LFP, key, bytes(3_000_000), "rejected"),
        (Topic.LFP, key, encode(replace(chunk, version=7)), "newer-version"),
        (Topic.LFP, None, encode(chunk), "wrong-key"),
        (Topic.LFP, b"\xff/..", encode(replace(chunk, id="other")), "wrong-key"),
        (Topic.LFP, key, encode(replace(chunk, time=NEXT_YEAR_S)), "rejected"),
        (
            Topic.POWER,
            home_key,
            encode(replace(values, times=days_ahead, values=[1.0] * 20_000, stim_ma=None)),
            "rejected",
        ),
        (Topic.POWER, home_key, b'{"type": "power-values", "version": 2}', "newer-version"),
        (Topic.TRIALS, home_key, b"{}", "malformed"),
    ]
    publish(bus, before)
    for number, (topic, record_key, value, _) in enumerate(bad):
        codec = ("zstd", "lz4", "gzip", "snappy")[number % 4]  # which also gets 3 MB past the broker
        send_raw(bus, bus.topic_name(topic), [(record_key, value)], compression_type=codec, max_request_size=1 << 23)
    publish(bus, after)
    betabus("worker", *on(bus), "--until-idle")

    found = read(bus)
    letters = of_type(found, DeadLetter)
    assert sorted((each.source, each.size, each.reason) for each in letters) == sorted(
        (topic, len(value or b""), why) for topic, _, value, why in bad
    )
    assert all(each.detail for each in letters)
    assert distinct(found) - distinct(letters) - {value for _, _, value, _ in bad} == work.expected


def test_a_wrong_clock_in_one_upload_leaves_its_real_values_and_the_days_after():
    days = [whole_day(NEW_YEAR_S + DAY_S * number) for number in range(4)]
    wrong = whole_day(NEXT_YEAR_S)
    mixed = power_values(days[1].times + wrong.times, days[1].values + wrong.values)
    found = list(run_in_process([days[0], mixed, *days[2:]]))
    for kind in (Histogram, Forecast):
        assert of_type(found, kind) == of_type(run_in_process(days), kind) != []
    (letter,) = of_type(found, DeadLetter)
    assert letter.detail.startswith("144 of 288 values are dated in the future")


def test_dates_that_were_shifted_on_purpose_are_analysed_and_can_be_sent_again(bus, monkeypatch):
    shifted = [whole_day(NEXT_YEAR_S // DAY_S * DAY_S + DAY_S * number) for number in range(2)]
    expected = of_type(run_in_process(shifted), Forecast)
    publish(bus, shifted)
    betabus("worker", *on(bus), "--until-idle")
    assert read(bus, [Topic.HISTOGRAMS]) == []
    listed = betabus("dead-letters", "list", *on(bus)).stdout.splitlines()
    assert [" p  power  rejected: 144 of 144 values" in line and "max_future_h" in line for line in listed] == [
        True
    ] * 2

    monkeypatch.setenv("BETABUS_WORKER_MAX_FUTURE_H", "inf")
    assert "Sent 2 of 2" in betabus("dead-letters", "resend", "--reason", "rejected", *on(bus)).stdout
    betabus("worker", *on(bus), "--until-idle")
    assert read(bus, [Topic.FORECASTS]) == expected != []


def test_resending_mends_a_wrong_key_and_names_what_it_cannot_send(bus):
    day = whole_day(NEW_YEAR_S)
    send_raw(bus, bus.topic_name(Topic.POWER), [(b"other", encode(day)), (b"other", b"garbage")])
    betabus("worker", *on(bus), "--until-idle")
    wrong_key, garbage = (line.split()[0] for line in betabus("dead-letters", "list", *on(bus)).stdout.splitlines())
    assert "--all" in betabus("dead-letters", "resend", *on(bus), expect=2).stderr
    result = betabus("dead-letters", "resend", wrong_key, garbage, *on(bus), expect=2)
    assert (result.stdout, result.stderr.split(":")[1]) == ("Sent 1 of 2 again.\n", f" {garbage} is not sent")
    assert encode(day) in [each.value for each in raw_records(bus, bus.topic_name(Topic.POWER)) if each.key == b"p"]


def test_expired_offsets_are_a_gap_and_work_goes_on(bus):
    days = [whole_day(NEW_YEAR_S + DAY_S * number) for number in range(5)]
    source = TopicPartition(bus.topic_name(Topic.POWER), partition_for("p", bus.topics.partitions))
    publish(bus, days[:1])
    betabus("worker", *on(bus), "--until-idle")
    publish(bus, days[1:4])
    arrivals_s = [each.timestamp / 1000 for each in raw_records(bus, source.topic)]
    as_admin(bus, lambda admin: admin.delete_records({source: RecordsToDelete(before_offset=3)}))
    assert "offsets 1 to 2 expired" in betabus("worker", *on(bus), "--until-idle").stderr

    (gap,) = read(bus, [Topic.GAPS])
    assert msgspec.structs.astuple(gap.expired) == (Topic.POWER, source.partition, 1, 2)
    assert gap.time == pytest.approx(arrivals_s[0], abs=0.002)
    assert gap.time + gap.duration >= arrivals_s[2] - 0.002
    outputs = [Topic.HISTOGRAMS, Topic.FORECASTS]
    expected = [each for each in run_in_process([days[0], days[3]]) if each.topic in outputs]
    assert distinct(read(bus, outputs)) == distinct(expected)

    publish(bus, days[4:])  # and when nothing follows what has expired
    as_admin(bus, lambda admin: admin.delete_records({source: RecordsToDelete(before_offset=5)}))
    betabus("worker", *on(bus), "--until-idle")
    assert [each.expired.last_offset for each in of_type(read(bus), Gap)] == [2, 4]


def test_a_changed_partition_count_is_refused_and_moves_no_patient(bus):
    def grow(*names):
        as_admin(bus, lambda admin: admin.create_partitions({name: NewPartitions(7) for name in names}))

    async def publish_across_the_change():
        async with bus.producer() as producer:
            publisher = Publisher(bus, producer)
            await publisher.publish(whole_day(NEW_YEAR_S + DAY_S))
            await asyncio.to_thread(grow, power)
            while len(await producer.partitions_for(power)) != 7:
                await producer.client.force_metadata_update()
            await publisher.publish(whole_day(NEW_YEAR_S + 2 * DAY_S))
            await publisher.flush()

    power = bus.topic_name(Topic.POWER)
    assert partition_for("p", 7) != partition_for("p", bus.topics.partitions)
    publish(bus, [whole_day(NEW_YEAR_S)])
    betabus("worker", *on(bus), "--until-idle")
    asyncio.run(publish_across_the_change())
    assert f"{power} has 7 partitions" in betabus("replay", "--simulate", "--days", 1, *on(bus), expect=2).stderr

    grow(bus.checkpoint_topic_name("histogram"))  # now only the checkpoints know
    assert f"{power} had 2 partitions and now has 7" in betabus("worker", *on(bus), "--until-idle", expect=2).stderr
    assert {each.partition for each in raw_records(bus, power)} == {partition_for("p", 2)}
