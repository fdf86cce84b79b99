import asyncio

import numpy as np
import pytest

from betabus.replay import pacing
from betabus.replay.contents import Contents, Recording
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import Burst, Histogram, LfpChunk, Visit, encode
from betabus.schemas.settings import Settings
from tests.support import analyse, of_type


def test_messages_are_due_when_their_last_sample_is(monkeypatch):
    clock = [100.0]

    async def sleep(seconds):
        clock[0] += seconds + 0.001  # every wake-up is late

    async def play():
        return [(clock[0] - 100, message) async for message in pacing.paced(feed, lambda _: None)]

    feed = Feed([Contents("p", recordings=[Recording.of_array(np.zeros((1, 5000)), 250)])], Settings(), speed=4)
    monkeypatch.setattr(pacing, "sleep", sleep)
    monkeypatch.setattr(pacing, "monotonic", lambda: clock[0])
    chunks = [(at_s, message) for at_s, message in asyncio.run(play()) if isinstance(message, LfpChunk)]
    assert len(chunks) == 50
    for at_s, chunk in chunks:
        assert at_s == pytest.approx((chunk.time + 0.4) / 4, abs=0.002)


def test_the_largest_recording_fits_in_kafkas_messages():
    recording = Recording.of_array(np.zeros((256, 4000)), 48_000)
    assert (
        max(len(encode(each)) for each in Feed([Contents("p", recordings=[recording])], Settings()).messages()) < 2**20
    )


def test_patients_play_side_by_side_and_a_visit_comes_on_its_day():
    feed = Feed([simulated_patient(number, 0, 20, 0) for number in range(2)], Settings())
    timed = list(feed)
    assert [at_s for at_s, _ in timed] == sorted(at_s for at_s, _ in timed)
    assert len({message.patient for _, message in timed[:2]}) == 2
    assert [at_s // 86_400 for at_s, message in timed if isinstance(message, Visit)] == [14, 14]


def test_a_file_given_twice_adds_nothing():
    patient = simulated_patient(0, 0, 3, 70)
    once, twice = analyse(patient), analyse(patient, patient)
    for kind in (Burst, Histogram):
        assert of_type(twice, kind) == of_type(once, kind) != []


def test_a_visit_after_the_timeline_is_due_when_the_timeline_ends():
    patient = simulated_patient(0, 0, 2, 0)
    late_s = float(patient.timelines[0].times_s[-1]) + 30 * 86_400
    patient.visits = [Visit(patient=patient.patient, channel="left", time=late_s, beta_min=1, beta_max=2)]
    feed = Feed([patient], Settings(), speed=60)
    assert [at_s for at_s, message in feed if isinstance(message, Visit)] == [feed.duration_s]
