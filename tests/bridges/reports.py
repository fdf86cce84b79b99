"""Small Percept reports of a few stimulators, and what a folder bridge makes of them."""

import itertools

import numpy as np

from betabus.replay.identity import device_pseudonym
from betabus.schemas import Topic, UploadManifest
from tests.replay.devices import percept_report, percept_trend, write_json
from tests.streams.kafka.helpers import read
from tests.support import NEW_YEAR_S, of_type

SERIALS = ("NPI204817H", "NPI731905H", "NPI558210H")
OWN, SECOND, THIRD = map(device_pseudonym, SERIALS)
CLOCK_S = itertools.count(0, 10)
POWERS = itertools.count(1)


def write_report(path, serial):
    trend = percept_trend(NEW_YEAR_S + 600 * np.arange(3), [next(POWERS)] * 3)
    return write_json(path, percept_report(NEW_YEAR_S + 3600, serial, DiagnosticData=trend))


def settle(bridge):
    bridge.poll(next(CLOCK_S))
    assert bridge.poll(next(CLOCK_S)) == 0
    bridge.outbox.drain()


def manifests(bus):
    return of_type(read(bus, [Topic.POWER]), UploadManifest)
