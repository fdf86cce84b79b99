"""What a patient costs, and how that grows: `python -m benchmarks.scaling`.

The agents run in-process, with all that a worker does for them but Kafka: decoding, encoding and checkpoints.
"""

import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import FS, LIVE_CHUNK, chunks, lfp
from betabus.console.text.tables import say_table
from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import simulate_home
from betabus.schemas import Message, PowerValues, encode
from betabus.streams.runner import InProcessHost
from betabus.streams.storage.snapshots import restore, snapshot

ROUNDS = 3
LIVE_ROUND_S, CHECKPOINT_S = 80, 5  # the cleaner's reviews and the outputs repeat every 80 s
HOME_ROUND_DAYS = 3


class Size(NamedTuple):
    patients: int
    channels: int
    history: int  # in seconds or days


class Load(NamedTuple):
    """The history, and then batches with a checkpoint after each."""

    history: Iterator[Message]
    batches: Callable[[int], list[list[Message]]]  # of a round
    round_s: float


def live(size: Size) -> Load:
    samples = lfp(0, size.history + ROUNDS * LIVE_ROUND_S, size.channels)

    def of_all(first: int, stop: int, chunk: int) -> list[Message]:
        each = [chunks(samples[:, first:stop], chunk, f"sim-{number}", first) for number in range(size.patients)]
        return [message for at_once in zip(*each, strict=True) for message in at_once]

    def batches(number: int) -> list[list[Message]]:
        starts_s = range(size.history + number * LIVE_ROUND_S, size.history + (number + 1) * LIVE_ROUND_S, CHECKPOINT_S)
        return [of_all(first_s * FS, (first_s + CHECKPOINT_S) * FS, LIVE_CHUNK) for first_s in starts_s]

    return Load(iter(of_all(0, size.history * FS, 10 * FS)), batches, LIVE_ROUND_S)


def home(size: Size) -> Load:
    """One upload a day, of one-minute values."""
    simulated = simulate_home(0, size.history + ROUNDS * HOME_ROUND_DAYS)
    days = (simulated.times_s // DAY_S - simulated.times_s[0] // DAY_S).astype(int)

    def uploads(day: int) -> list[Message]:
        times_s, values = simulated.times_s[days == day].tolist(), simulated.values[days == day]
        return [
            PowerValues(patient=f"sim-{number}", channel=str(row), times=times_s, values=own, interval_s=60)
            for number in range(size.patients)
            for row in range(size.channels)
            for own in [(values * (1 + row)).tolist()]
        ]

    def batches(number: int) -> list[list[Message]]:
        return [uploads(size.history + number * HOME_ROUND_DAYS + day) for day in range(HOME_ROUND_DAYS)]

    return Load((each for day in range(size.history) for each in uploads(day)), batches, HOME_ROUND_DAYS * DAY_S)


class LoadRun:
    def __init__(self, size: Size, load: Load) -> None:
        self.size, self.load, self.host = size, load, InProcessHost()
        self.cores: list[float] = []  # a patient, in each round
        self.sizes = Counter[str]()
        for _ in self.host.run(load.history):
            pass

    def run_round(self) -> None:
        batches, began_s = self.load.batches(len(self.cores)), time.process_time()
        for batch in batches:
            changed = set()
            for message in self.host.run(batch):
                self.sizes[message.topic] += len(encode(message))
                if message.topic in self.host.dispatchers:
                    changed.add((message.topic, message.patient))
            for topic, patient in changed:
                self.sizes["checkpoints"] += len(snapshot(self.host.dispatchers[topic].agents[patient]))
        self.cores.append((time.process_time() - began_s) / self.load.round_s / self.size.patients)

    def memory_kb(self) -> float:
        stored = [(type(a), snapshot(a)) for each in self.host.dispatchers.values() for a in each.agents.values()]
        tracemalloc.start()
        agents = [restore(*each) for each in stored]
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        del agents
        return held / 1e3 / self.size.patients


def compare(title: str, load: Callable[[Size], Load], base: Size, unit: str) -> None:
    sizes = [base, *(base._replace(**{name: 10 * getattr(base, name)}) for name in base._fields)]
    trials = [LoadRun(size, load(size)) for size in sizes]
    for _ in range(ROUNDS):
        for trial in trials:
            trial.run_round()

    def cells(trial: LoadRun) -> list[str]:
        costs = np.array(trial.cores) * trial.size.patients / (np.array(trials[0].cores) * base.patients)
        cost = f"{np.median(costs):.1f} ({costs.min():.1f} to {costs.max():.1f})"
        return [*map(str, trial.size), cost, f"{1 / np.median(trial.cores):,.0f}", f"{trial.memory_kb():,.0f}"]

    header = [title, "Channels", f"History, {unit}", "Cost (range)", "Patients a core", "Memory a patient, kB"]
    say_table(header, map(cells, trials))
    last = trials[-1]
    patient_days = last.size.patients * ROUNDS * last.load.round_s / DAY_S
    print("kB a patient and day:", ", ".join(f"{n} {b / 1e3 / patient_days:,.1f}" for n, b in last.sizes.most_common()))


if __name__ == "__main__":
    compare("Live patients", live, Size(patients=5, channels=2, history=70), "s")
    compare("Home patients", home, Size(patients=2, channels=2, history=36), "days")
