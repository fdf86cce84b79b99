"""Measure a patient's processor time, and how it grows: `python -m benchmarks.scaling`.

The agents run in-process, with all that a worker does for them but Kafka: decoding, encoding, waking and checkpoints.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.state_costs import home_upload
from benchmarks.support.inputs import FS, LIVE_CHUNK, chunks, lfp
from betabus.console.text.tables import say_table
from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import simulate_home
from betabus.schemas import Message, Topic, encode
from betabus.streams.runner import InProcessHost
from betabus.streams.storage.saved_states import SavedStates
from betabus.streams.storage.scratch_store import ScratchStore
from betabus.streams.storage.snapshots import pack, unpack
from betabus.streams.topology import STAGES

ROUNDS = 3
GROWTH = 10  # each size in turn is multiplied by this
LIVE_ROUND_S = 160  # the cleaner's reviews and the outputs repeat every 80 s, and a checkpoint comes every 180 s
HISTORY_CHUNK = 10 * FS
HOME_ROUND_DAYS = 3


class Size(NamedTuple):
    patients: int
    channels: int
    history: int  # in seconds or days


class Load(NamedTuple):
    """A `Load` is the patients' history, and then the batches of each round, with a checkpoint after each batch."""

    history: list[Message]
    batches: Callable[[int], list[list[Message]]]  # by the round's number
    round_s: float  # of data


def live(size: Size) -> Load:
    """Make signal in 48 ms chunks, the same for each patient."""
    samples = lfp(0, size.history + ROUNDS * LIVE_ROUND_S, size.channels)

    def interleaved_chunks(start_s: int, stop_s: int, chunk: int) -> list[Message]:
        stretch = samples[:, start_s * FS : stop_s * FS]
        by_patient = [chunks(stretch, chunk, f"sim-{number}", start_s * FS) for number in range(size.patients)]
        messages: list[Message] = []
        for simultaneous in zip(*by_patient, strict=True):
            messages += simultaneous
        return messages

    def batches(round_number: int) -> list[list[Message]]:
        start_s = size.history + round_number * LIVE_ROUND_S
        return [interleaved_chunks(start_s, start_s + LIVE_ROUND_S, LIVE_CHUNK)]

    return Load(interleaved_chunks(0, size.history, HISTORY_CHUNK), batches, LIVE_ROUND_S)


def home(size: Size) -> Load:
    """Make one upload a day of one-minute values, the same for each patient."""
    simulated = simulate_home(0, size.history + ROUNDS * HOME_ROUND_DAYS)
    first_day_s = simulated.times_s[0] // DAY_S * DAY_S

    def uploads(day: int) -> list[Message]:
        start_s = first_day_s + day * DAY_S
        messages: list[Message] = []
        for number in range(size.patients):
            messages += home_upload(simulated, f"sim-{number}", start_s, start_s + DAY_S, channels=size.channels)
        return messages

    def batches(round_number: int) -> list[list[Message]]:
        first_day = size.history + round_number * HOME_ROUND_DAYS
        return [uploads(day) for day in range(first_day, first_day + HOME_ROUND_DAYS)]

    history: list[Message] = []
    for day in range(size.history):
        history += uploads(day)
    return Load(history, batches, HOME_ROUND_DAYS * DAY_S)


class Trial:
    """A `Trial` runs one load, a round at a time."""

    def __init__(self, size: Size, load: Load) -> None:
        self.size = size
        self.load = load
        self.cores: list[float] = []  # that all its patients would keep busy, in each round
        self.bytes_by_topic = Counter[str]()
        self._host = InProcessHost()
        self._saved = {
            stage.source: SavedStates(stage.agent, ScratchStore(), writes_deltas=stage.source is not Topic.LFP)
            for stage in STAGES
        }
        self._run_batch(load.history)
        self.bytes_by_topic.clear()

    def run_round(self) -> None:
        batches = self.load.batches(len(self.cores))
        began_s = time.process_time()
        for batch in batches:
            self._run_batch(batch)
        self.cores.append((time.process_time() - began_s) / self.load.round_s)

    def _run_batch(self, batch: list[Message]) -> None:
        changed = set()
        for message in self._host.run(batch):
            self.bytes_by_topic[message.topic] += len(encode(message))
            if message.topic in self._saved:
                changed.add((message.topic, message.patient))
        for topic, patient in changed:
            self._save_and_wake(topic, patient)

    def _save_and_wake(self, topic: Topic, patient: str) -> None:
        dispatcher = self._host.dispatchers[topic]
        saved = self._saved[topic]
        saved.write(patient, pack(dispatcher.agents[patient]), next_offset=0, gauges=b"")
        if topic is not Topic.LFP:
            dispatcher.agents[patient] = unpack(dispatcher.stage.agent, saved.read(patient))


def compare(title: str, make_load: Callable[[Size], Load], base: Size, unit: str) -> None:
    """Print the cost of the base size, and of each of its dimensions grown in turn. The trials take turns."""
    sizes = [base]
    for name, value in base._asdict().items():
        sizes.append(base._replace(**{name: GROWTH * value}))
    trials = [Trial(size, make_load(size)) for size in sizes]
    for _ in range(ROUNDS):
        for trial in trials:
            trial.run_round()

    rows = []
    for trial in trials:
        costs = np.array(trial.cores) / trials[0].cores
        cost = f"{np.median(costs):.1f} ({costs.min():.1f} to {costs.max():.1f})"
        patients_a_core = trial.size.patients / np.median(trial.cores)
        rows.append([*map(str, trial.size), cost, f"{patients_a_core:,.0f}"])
    say_table([title, "Channels", f"History, {unit}", "Cost (range)", "Patients a core"], rows)

    longest = trials[-1]
    patient_days = longest.size.patients * ROUNDS * longest.load.round_s / DAY_S
    daily_kb = [f"{topic} {size / 1e3 / patient_days:,.1f}" for topic, size in longest.bytes_by_topic.most_common()]
    print("kB a patient and day:", ", ".join(daily_kb))


if __name__ == "__main__":
    compare("Live patients", live, Size(patients=5, channels=2, history=70), "s")
    compare("Home patients", home, Size(patients=2, channels=2, history=36), "days")
