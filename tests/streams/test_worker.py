"""The worker as a process, on a real broker."""

import asyncio
import signal
import subprocess
from contextlib import contextmanager

import msgspec
import pytest

from betabus.replay.feed import Feed
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import Burst, DeadLetter, Topic, encode
from betabus.schemas.settings import Settings
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.publisher import publish_all
from betabus.streams.runner import run_in_process
from tests.streams.kafka import committed, distinct, read, send_raw, wait_until
from tests.support import BETABUS, betabus, json_lines, lfp_messages, of_type, on


@contextmanager
def worker_process(bus, checkpoint_s):
    with subprocess.Popen([*BETABUS, "worker", *on(bus), "--checkpoint-s", str(checkpoint_s)]) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_real_recordings_give_the_same_lines_as_analyze(bus, recordings, chronic_csv, tmp_path):
    inputs = [(recordings / "bids-stn", "--channel", "LFP_RIGHT_1-LFP_RIGHT_2"), (chronic_csv,)]
    for number, arguments in enumerate(inputs):
        betabus("analyze", *arguments, "--out", tmp_path / str(number))
        betabus("replay", *arguments, *on(bus), "--speed", ["20", "max"][number])
    betabus("worker", *on(bus), "--until-idle")

    for topic in OUTPUT_TOPICS:
        expected = [line for out in "01" for line in (tmp_path / out / f"{topic}.jsonl").read_text().splitlines()]
        assert sorted(betabus("tail", topic, *on(bus), "--until-idle").stdout.splitlines()) == sorted(expected)
    (calibration,) = json_lines(tmp_path / "0/calibrations.jsonl")
    assert calibration["clear_peak"]
    assert calibration["beta_hz"] == pytest.approx(18, abs=1)
    assert all(json_lines(tmp_path / name) for name in ("0/bursts.jsonl", "1/forecasts.jsonl", "1/alerts.jsonl"))


def test_a_worker_killed_in_mid_replay_loses_and_changes_nothing(bus):
    patients = [simulated_patient(number, 1, days=0, recording_s=200) for number in range(2)]
    patients += [simulated_patient(number, 2, days=40, recording_s=0) for number in range(2)]
    lfp, power = (list(Feed(pair, Settings()).messages()) for pair in (patients[:2], patients[2:]))
    thirds = [
        lfp[n * len(lfp) // 3 : (n + 1) * len(lfp) // 3] + power[n * len(power) // 3 : (n + 1) * len(power) // 3]
        for n in range(3)
    ]

    asyncio.run(publish_all(bus, thirds[0]))
    with worker_process(bus, checkpoint_s=0.5) as first:
        wait_until(lambda: committed(bus, Topic.LFP) == len(lfp) // 3)
        first.send_signal(signal.SIGTERM)
        assert first.wait(60) == 0
    # This one starts from checkpoints, and dies with outputs that no checkpoint covers.
    with worker_process(bus, checkpoint_s=600) as second:
        bursts_before = len(read(bus, [Topic.BURSTS]))
        asyncio.run(publish_all(bus, thirds[1]))
        wait_until(lambda: len(read(bus, [Topic.BURSTS])) > bursts_before + 20)
        second.send_signal(signal.SIGKILL)
    asyncio.run(publish_all(bus, thirds[2]))
    betabus("worker", *on(bus), "--until-idle")

    found = read(bus)
    assert distinct(found) == distinct(run_in_process(lfp + power))
    assert len(found) > len(distinct(found)), "the kill caused no repeats, so it tested nothing"
    printed = betabus("tail", "bursts", *on(bus), "--until-idle").stdout.splitlines()
    assert len(printed) == len(distinct(of_type(found, Burst)))


def test_a_second_worker_joins_in_mid_stream(bus):
    patients = [simulated_patient(number, 3, days=0, recording_s=100) for number in range(6)]
    inputs = list(Feed(patients, Settings()).messages())
    asyncio.run(publish_all(bus, inputs[:200]))
    with worker_process(bus, checkpoint_s=600):
        wait_until(lambda: read(bus, [Topic.SPECTRA]))
        with worker_process(bus, checkpoint_s=0.5):
            wait_until(lambda: committed(bus, Topic.LFP))
            asyncio.run(publish_all(bus, inputs[200:]))
            expected = distinct(run_in_process(inputs))
            wait_until(lambda: len(distinct(read(bus))) >= len(expected))
    assert distinct(read(bus)) == expected


def test_unusable_records_become_dead_letters_and_the_stream_goes_on(bus):
    good = lfp_messages(simulate_lfp(1, 30).samples_uv, 250)
    bad = [
        (b"p", b"\xc1 not a message", "malformed"),
        (b"p", None, "malformed"),
        (b"p", encode(good[3])[:-7], "malformed"),
        (b"p", encode(msgspec.structs.replace(good[3], version=7)), "newer-version"),
        (None, encode(good[4]), "wrong-key"),
        (b"\xff/..", encode(good[5]), "wrong-key"),
        (b"p", bytes(1_000_000), "malformed"),
    ]
    records = [(b"p", encode(message)) for message in good]
    send_raw(bus, bus.topic_name(Topic.LFP), records[:10] + [each[:2] for each in bad] + records[10:])
    betabus("worker", *on(bus), "--until-idle")

    found = read(bus)
    letters = of_type(found, DeadLetter)
    assert {(each.payload, each.reason) for each in letters} == {(value or b"", why) for _, value, why in bad}
    assert all(each.detail and each.source is Topic.LFP for each in letters)
    assert distinct(found) - distinct(letters) == distinct(run_in_process(good))


def test_an_idle_worker_with_nothing_to_do_exits(bus):
    assert "after 0 messages" in betabus("worker", *on(bus), "--until-idle").stderr
