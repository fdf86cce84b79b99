"""Make the simulated live signal that the benchmarks on Kafka publish."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from benchmarks.support.inputs import CALIBRATED, FS, LIVE_CHUNK, chunks, lfp
from betabus.schemas import encode
from betabus.streams.kafka.records import partition_for

PATIENTS = 50
SIGNALS = 5  # the patients share them
PHASES = 6  # groups that publish together, since one request for each chunk takes the load most of a core
PARTITIONS = 4  # a topic's default
CLEANER_CYCLE_S = 16  # the cleaner's work repeats this often, so the patients are spread over it
CALIBRATION_SPREAD_S = 20  # covers what a patient's calibration has beyond `CALIBRATED`


class Send(NamedTuple):
    """A `Send` is one chunk, ready to be published."""

    due_s: float  # from the start of its round
    patient: str
    last_sample: int
    record: bytes


@dataclass
class SignalLoad:
    """A `SignalLoad` deals out every patient's signal a stretch at a time. Like real patients, they are not in step."""

    total_s: float
    positions: list[int] = field(default_factory=lambda: [0] * PATIENTS)

    def next(self, lengths: Sequence[int], chunk_length: int) -> list[Send]:
        """Return the next `lengths` samples, a length for each patient, as chunks in the order that they are due."""
        sends = []
        for number, (first, length) in enumerate(zip(self.positions, lengths, strict=True)):
            patient = patient_name(number)
            samples = lfp(number % SIGNALS, self.total_s)[:, first : first + length]
            phase_s = number % PHASES / PHASES * chunk_length / FS
            for index, chunk in enumerate(chunks(samples, chunk_length, patient, first)):
                due_s = phase_s + index * chunk_length / FS
                sends.append(Send(due_s, patient, first + (index + 1) * chunk_length - 1, encode(chunk)))
            self.positions[number] += length
        return sorted(sends)

    def live(self, duration_s: int) -> list[Send]:
        """Return the next seconds of every patient, in the chunks of a live device."""
        return self.next([duration_s * FS // LIVE_CHUNK * LIVE_CHUNK] * PATIENTS, LIVE_CHUNK)

    def calibration(self, unit: int) -> list[Send]:
        """Return enough of every patient's signal for bursts to be found, in a whole number of `unit` samples."""
        lengths = []
        for number in range(PATIENTS):
            length = CALIBRATED + FS + number * CLEANER_CYCLE_S * FS // PATIENTS
            lengths.append(length // unit * unit)
        return self.next(lengths, FS)


def patient_name(number: int) -> str:
    """Name a patient so that the patients are spread evenly over the partitions, as thousands would be."""
    candidates = (f"sim-{number}-{attempt}" for attempt in itertools.count())
    return next(name for name in candidates if partition_for(name, PARTITIONS) == number % PARTITIONS)
