"""Read the facts in force about a patient from the archive: band power, therapy and recordings."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from betabus.agents.status.therapy import TherapyFacts
from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.schemas import PowerValues, TherapyHistory, UploadManifest, Visit
from betabus.streams.storage.aligned_values import ValueAligner
from betabus.streams.storage.archive import Archive

# Only the latest messages and values are read, up to these numbers, which bounds the memory.
MOST_MESSAGES = 300_000
MOST_VALUES = 3_000_000
FINE_SLOT_S = 1200  # the length of a slot of the day, where values come at least this often


@dataclass(frozen=True)
class Values:
    """`Values` are one channel's band power and amplitudes in the order of time. An unknown amplitude is NaN."""

    times_s: Floats
    power: Floats
    stim_ma: Floats
    interval_s: float
    missing: int  # the seconds that were reported without a value, and got none from another upload

    @property
    def slots(self) -> int:
        """Return the number of slots to divide a day into: one every 20 minutes, or one an hour for sparser values."""
        return DAY_S // FINE_SLOT_S if self.interval_s <= FINE_SLOT_S else 24


def read_values(archive: Archive, patient: str) -> dict[str, Values]:
    """Return each channel's values, with the last one sent for each second."""
    rows: dict[str, tuple[list[float], list[float], list[float | None]]] = defaultdict(lambda: ([], [], []))
    intervals_s: dict[str, float] = {}
    missing_s: dict[str, list[float]] = defaultdict(list)
    for message in _latest_values(archive, patient):
        times_s, power, stim_ma = rows[message.channel]
        times_s += reversed(message.times)
        power += reversed(message.powers)
        stim_ma += reversed(message.stim_ma) if message.stim_ma else [None] * len(message.times)
        intervals_s.setdefault(message.channel, message.interval_s)
        missing_s[message.channel] += message.missing_times
    channels = {}
    for channel, columns in rows.items():
        table = np.array(columns, np.float64)
        # The latest value comes first in each column, and `unique` gives the index of the first.
        seconds, kept = np.unique(np.floor(table[0]), return_index=True)
        missing = len(np.setdiff1d(np.floor(missing_s[channel]), seconds))
        channels[channel] = Values(table[0, kept], table[1, kept], table[2, kept], intervals_s[channel], missing)
    return channels


def _latest_values(archive: Archive, patient: str) -> list[PowerValues]:
    """Return the latest messages first, with one time for a reading that several hold."""
    messages = []
    count = 0
    for message in archive.read_latest(PowerValues, patient, MOST_MESSAGES):
        messages.append(message)
        count += len(message.times)
        if count >= MOST_VALUES:
            break
    aligner = ValueAligner()
    oldest_first = [aligner.align(message) for message in reversed(messages)]
    return oldest_first[::-1]


def read_therapy(archive: Archive, patient: str) -> dict[str, TherapyFacts]:
    """Return each channel's visits and therapy histories, entered in the order stored."""
    facts: dict[str, TherapyFacts] = defaultdict(TherapyFacts)
    for history in archive.read(TherapyHistory, patient):
        facts[history.channel].take(history)
    for visit in archive.read(Visit, patient):
        facts[visit.channel].take(visit)
    return dict(facts)


def retracted_recordings(archive: Archive, patient: str) -> set[str]:
    """Name the recordings that only retracted uploads list."""
    names: set[str] = set()
    for manifest in archive.read_retracted(UploadManifest, patient):
        names.update(manifest.recordings)
    if names:
        for manifest in archive.read(UploadManifest, patient):
            names.difference_update(manifest.recordings)
    return names
