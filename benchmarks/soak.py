"""Measure how memory and checkpoints grow over months: `python -m benchmarks.soak`.

Once the oldest values have been let go, only the record of days may grow. It exits with 1 if more does.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import SimulatedHome, simulate_home
from betabus.replay.simulation.home_changes import COURSES
from betabus.replay.simulation.patients import CHANNEL
from betabus.schemas import DeadLetter, PowerValues
from betabus.streams.runner import InProcessHost
from betabus.streams.storage.snapshots import snapshot

HOMES = 30  # patients share them, each at a gain of their own, so that the input is a small part of the memory
REPORT_DAYS = 15
# For each patient and day, over the last third of the days. A day of minute values would take 23 kB.
MAX_MEMORY_GROWTH_KB = 12.0
MAX_CHECKPOINT_GROWTH_KB = 2.5


class MemoryReading(NamedTuple):
    day: int
    peak_memory_mb: float
    mean_checkpoint_kb: float  # a patient's, of all agents together
    largest_checkpoint_kb: float  # one agent's


def uploads(homes: list[SimulatedHome], patients: int, day: int) -> Iterator[PowerValues]:
    """Yield every patient's values of one day, which is counted from 0."""
    midnight_s = min(home.times_s[0] for home in homes) // DAY_S * DAY_S + day * DAY_S
    for number in range(patients):
        home = homes[number % len(homes)]
        first, stop = np.searchsorted(home.times_s, [midnight_s, midnight_s + DAY_S])
        yield PowerValues(
            patient=f"sim-{number}",
            channel=CHANNEL,
            times=home.times_s[first:stop].tolist(),
            values=(home.values[first:stop] * (1 + number / patients)).tolist(),
            interval_s=home.interval_s,
        )


def soak(patients: int, days: int) -> Iterator[MemoryReading]:
    """Run the home agents a day at a time, and yield a reading every `REPORT_DAYS` and at the end."""
    homes = [simulate_home(seed, days, COURSES[seed % len(COURSES)]) for seed in range(min(HOMES, patients))]
    host = InProcessHost()
    for day in range(1, days + 1):
        for message in host.run(uploads(homes, patients, day - 1)):
            if isinstance(message, DeadLetter):
                sys.exit(f"{message.patient}: {message.detail}")
        if day % REPORT_DAYS == 0 or day == days:
            sizes_kb = []
            for dispatcher in host.dispatchers.values():
                sizes_kb += [len(snapshot(agent)) / 1e3 for agent in dispatcher.agents.values()]
            yield MemoryReading(day, peak_memory_mb(), sum(sizes_kb) / patients, max(sizes_kb))


def peak_memory_mb() -> float:
    units_per_mb = 1e6 if sys.platform == "darwin" else 1e3  # macOS counts bytes, and Linux kilobytes
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--days", type=int, default=180)
    options = parser.parse_args()

    print(f"{'day':>5}{'peak memory, MB':>18}{'checkpoints a patient, kB':>28}{'largest, kB':>14}{'CPU, s':>9}")
    readings = []
    for reading in soak(options.patients, options.days):
        readings.append(reading)
        checkpoints = f"{reading.mean_checkpoint_kb:28.1f}{reading.largest_checkpoint_kb:14.1f}"
        print(f"{reading.day:5}{reading.peak_memory_mb:18.0f}{checkpoints}{time.process_time():9.0f}", flush=True)
    earlier = readings[max(2 * len(readings) // 3 - 1, 0)]  # where the last third begins
    last = readings[-1]
    days = max(last.day - earlier.day, 1)
    memory_kb = 1e3 * (last.peak_memory_mb - earlier.peak_memory_mb) / options.patients / days
    checkpoint_kb = (last.mean_checkpoint_kb - earlier.mean_checkpoint_kb) / days
    print(f"From day {earlier.day} on, a patient-day adds {memory_kb:.1f} kB of memory, {checkpoint_kb:.1f} stored.")
    sys.exit(memory_kb > MAX_MEMORY_GROWTH_KB or checkpoint_kb > MAX_CHECKPOINT_GROWTH_KB)


if __name__ == "__main__":
    main()
