"""Small histories of home monitoring, whose truth is plain to see."""

import functools

import numpy as np

from betabus.replay.contents import Contents, Timeline
from betabus.streams.storage.archive import open_archive
from tests.support import DAY_S, NEW_YEAR_S, analyse

A_DAY = 100 * 10 ** np.linspace(-0.15, 0.15, 48)  # half-hourly, so 10 % of a day lie below 76 and 10 % above 132


def home(levels, patient="p", channel="left", first_s=NEW_YEAR_S, **contents):
    """A day for each level."""
    wobble = np.random.default_rng(0).lognormal(0, 0.01, len(levels))
    values = np.outer(wobble * levels, A_DAY).ravel()
    timeline = Timeline(channel, first_s + DAY_S / len(A_DAY) * np.arange(len(values)), values, DAY_S / len(A_DAY))
    return Contents(patient=patient, timezone="UTC", timelines=[timeline], **contents)


@functools.cache
def shifted():
    """Beta triples on the 13th of 18 days."""
    return analyse(home([1] * 12 + [3] * 6, "shifted"))


@functools.cache
def steady():
    return analyse(home([1] * 10, "calm"))


def stored(path, *batches):
    with open_archive(path, create=True) as archive:
        for messages in batches:
            archive.store(messages)
    return path
