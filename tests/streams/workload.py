"""What the fault tests feed a worker, and what an undisturbed run makes of it."""

import functools
from dataclasses import dataclass, replace
from itertools import pairwise

import msgspec
import numpy as np

from betabus.replay.contents import Contents, Timeline
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import Topic
from betabus.schemas.settings import Settings
from betabus.streams.kafka.records import partition_for
from betabus.streams.runner import run_in_process
from tests.agents.homes import Loop, loop_visit
from tests.streams.kafka.helpers import distinct, read
from tests.support import DAY_S, NEW_YEAR_S, betabus, on, power_values


@dataclass(frozen=True)
class Workload:
    feeds: list[list]  # a patient each
    expected: set[bytes]

    def parts(self, count):
        """In each, every patient moves on."""
        cuts = [pairwise(np.linspace(0, len(feed), count + 1, dtype=int)) for feed in self.feeds]
        return [
            [message for feed, (first, stop) in zip(self.feeds, spans, strict=True) for message in feed[first:stop]]
            for spans in zip(*cuts, strict=True)
        ]

    def finish(self, bus):
        """A new worker does the rest. Returns the number of repeats."""
        betabus("worker", *on(bus), "--until-idle")
        found = read(bus)
        assert distinct(found) == self.expected
        return len(found) - len(self.expected)


def day_of(patient, number):
    values = power_values([NEW_YEAR_S + number * DAY_S + 600 * step for step in range(144)], range(100, 244))
    return msgspec.structs.replace(values, patient=patient, id="")


def name_on(partition, stem):
    return next(name for number in range(99) if partition_for(name := f"{stem}-{number}", 2) == partition)


def worsening_at_home(patient, seed, days):
    """Beta rises six days before the end, so that an alert is open."""
    loop = Loop.of(np.where(np.arange(days) >= days - 6, 1.5, 1), seed=seed)
    times_s = NEW_YEAR_S + 600.0 * np.arange(loop.power.size)
    timeline = Timeline("left", times_s, loop.power.ravel(), 600.0, loop.stim_ma.ravel())
    visit = msgspec.structs.replace(loop_visit(2), patient=patient, id="")
    return Contents(patient=patient, timezone="UTC", timelines=[timeline], visits=[visit])


@functools.cache
def workload(is_long):
    patients, days, recording_s = (6, 70, 400) if is_long else (2, 20, 90)
    files = []
    for number in range(patients):
        clinic = simulated_patient(number, 1, days=0, recording_s=recording_s)
        files.append(replace(clinic, patient=name_on(number % 2, f"clinic{number}")))
        files.append(worsening_at_home(name_on(number % 2, f"home{number}"), number, days))
    feeds = [list(Feed([contents], Settings()).messages()) for contents in files]
    outputs = list(run_in_process(message for feed in feeds for message in feed))
    assert {each.topic for each in outputs} >= {Topic.BURSTS, Topic.POWER, Topic.FORECASTS, Topic.ALERTS}
    return Workload(feeds, distinct(outputs))
