"""Measure the bytes of checkpoints and the memory of a patient: `python -m benchmarks.state_costs`.

One patient at a time goes through the worker's own partitions, on a real broker: a real timeline, and then simulated
patients with two channels. Only the consumer and the clock are replaced, so that a year takes minutes. It exits with 1
if a figure is above its limit.
"""

import asyncio
import gc
import math
import os
import sys
import tempfile
import tracemalloc
from collections import Counter, deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from aiokafka import AIOKafkaProducer

from benchmarks.support.inputs import FS, chunks, lfp
from betabus.console.logs import set_up_logs
from betabus.console.text.tables import say_table
from betabus.methods.monitoring.local_time import split_by_day
from betabus.methods.units import DAY_S
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.home import SimulatedHome, simulate_home
from betabus.schemas import Message, PowerValues
from betabus.schemas.errors import InputError
from betabus.streams.config import Topics, Worker
from betabus.streams.kafka.batching_publisher import BatchingPublisher
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.local_broker import local_broker
from betabus.streams.kafka.records import Headers, Record
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.saved_states import MAX_DELTAS
from betabus.streams.topology import STAGES
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.live_saves import longest_wait_rounds
from betabus.streams.worker.partition import Partition

MAX_CHECKPOINTS_TO_DATA_RATIO = 3.0
MAX_LIVE_MB_A_DAY = 100.0
MAX_IDLE_MB = 0.5

PATIENT = "sim-0"
HOUR_S = 3600
AGES_DAYS = {"in the second month": 35, "after a year": 365}
UPLOADS = MAX_DELTAS + 1  # in each measurement, so that it includes a new base for each agent
LIVE_WARM_UP_S = 600  # by then the signal agent's buffers are full, and its checkpoints have their longest interval
LIVE_S = 3600


class Figure(NamedTuple):
    """A `Figure` is one row of the table: what was measured, its value, and the most that it may be."""

    what: str
    value: float
    limit: float = math.inf


class CountingPublisher(BatchingPublisher):
    """A `CountingPublisher` adds up the bytes of keys and values, and keeps each record that a stage reads."""

    def __init__(self, bus: Bus, producer: AIOKafkaProducer) -> None:
        super().__init__(bus, producer, producer)
        self.checkpoint_bytes = 0
        self.data_bytes = 0
        self.unread: deque[tuple[str, Record]] = deque()
        self._sources = {bus.topic_name(stage.source) for stage in STAGES}
        self._checkpoint_topics = {bus.checkpoint_topic_name(stage.name) for stage in STAGES}
        self._ends = Counter[str]()

    def try_append(self, topic: str, key: str, value: bytes) -> bool:
        """Leave every record to `send`, which counts it."""
        return False

    async def send(
        self, topic: str, key: str, value: bytes | None, partition: int | None = None, headers: Headers | None = None
    ) -> None:
        size = len(key) + len(value or b"")
        if topic in self._checkpoint_topics:
            self.checkpoint_bytes += size
        else:
            self.data_bytes += size
        if topic in self._sources:
            self.unread.append((topic, Record(self._ends[topic], key, value or b"", arrived_s=0.0, origin_s=0.0)))
            self._ends[topic] += 1
        await super().send(topic, key, value, partition, headers)


class SteppedWorker(NamedTuple):
    """A `SteppedWorker` has one partition of each stage, and takes a round of checkpoints at each step."""

    context: WorkerContext
    publisher: CountingPublisher
    partitions: dict[str, Partition]  # by their input topic

    async def step(self, inputs: Iterable[Message]) -> None:
        for message in inputs:
            await self.publisher.publish(message)
        while self.publisher.unread:
            topic, record = self.publisher.unread.popleft()
            await self.partitions[topic].consume(record)
        for partition in self.partitions.values():
            await partition.save(longest_wait=longest_wait_rounds(Worker().checkpoint_s))

    async def count_bytes(self, steps: Iterable[Iterable[Message]]) -> tuple[int, int]:
        """Take these steps, and return the bytes of their checkpoints and of their inputs and outputs."""
        self.publisher.checkpoint_bytes = 0
        self.publisher.data_bytes = 0
        for inputs in steps:
            await self.step(inputs)
        return self.publisher.checkpoint_bytes, self.publisher.data_bytes

    async def memory_mb(self) -> tuple[float, float]:
        """Restore the partitions as a new owner would. Return their memory then, and with the patient woken."""
        context = self.context._replace(metrics=WorkerMetrics())
        tracemalloc.start()
        restored = [await Partition.restore(context, stage, 0) for stage in STAGES]
        idle_mb = _traced_mb()
        for partition in restored:
            await partition.states.wake(PATIENT)
        loaded_mb = _traced_mb()
        tracemalloc.stop()
        return idle_mb, loaded_mb


def _traced_mb() -> float:
    gc.collect()
    return tracemalloc.get_traced_memory()[0] / 1e6


@asynccontextmanager
async def stepped_worker(broker: Bus, prefix: str) -> AsyncIterator[SteppedWorker]:
    """Yield a `SteppedWorker` on new topics under this prefix."""
    bus = replace(broker, prefix=prefix, topics=Topics(partitions=1))
    topics = await ensure_topics(bus)
    async with bus.producer() as producer, bus.reader() as reader:
        publisher = CountingPublisher(bus, producer)
        forgotten = ForgottenPatients(bus, topics, reader)
        context = WorkerContext(bus, topics, publisher, ModelStore(), WorkerMetrics(), forgotten, max_future_s=math.inf)
        partitions = {bus.topic_name(stage.source): await Partition.restore(context, stage, 0) for stage in STAGES}
        yield SteppedWorker(context, publisher, partitions)


def home_upload(
    home: SimulatedHome, patient: str, start_s: float, stop_s: float, *, channels: int = 2
) -> list[Message]:
    """Return the values of a stretch of time, if it has any, at another gain on each channel."""
    first, stop = np.searchsorted(home.times_s, [start_s, stop_s])
    if first == stop:
        return []
    return [
        PowerValues(
            patient=patient,
            channel=str(row),
            times=home.times_s[first:stop].tolist(),
            values=(home.values[first:stop] * math.sqrt(1 + row)).tolist(),
            interval_s=home.interval_s,
        )
        for row in range(channels)
    ]


async def home_figures(broker: Bus, interval_min: int) -> list[Figure]:
    """Follow one patient through both ages with hourly uploads, and from then on with daily ones."""
    home = simulate_home(0, max(AGES_DAYS.values()) + 2 * UPLOADS, interval_min=interval_min)
    first_day_s = home.times_s[0] // DAY_S * DAY_S
    sent_until_s = first_day_s

    def uploads(count: int, period_s: float) -> Iterable[list[Message]]:
        """Yield the next uploads. A period with no values has none."""
        nonlocal sent_until_s
        while count:
            upload = home_upload(home, PATIENT, sent_until_s, sent_until_s + period_s)
            sent_until_s += period_s
            if upload:
                count -= 1
                yield upload

    async def ratio(period_s: float, label: str) -> Figure:
        checkpoint_bytes, data_bytes = await worker.count_bytes(uploads(UPLOADS, period_s))
        return Figure(f"Checkpoints ÷ data, {label}", checkpoint_bytes / data_bytes, MAX_CHECKPOINTS_TO_DATA_RATIO)

    figures = []
    async with stepped_worker(broker, f"home{interval_min}") as worker:
        for age, age_days in AGES_DAYS.items():
            history: list[Message] = []
            while sent_until_s < first_day_s + age_days * DAY_S:
                history += next(iter(uploads(1, DAY_S)))
            await worker.step(history)
            label = f"{interval_min}-minute values {age}"
            figures.append(await ratio(HOUR_S, f"hourly uploads of {label}"))
            idle_mb, loaded_mb = await worker.memory_mb()
            figures.append(Figure(f"MB of memory, idle, {label}", idle_mb, MAX_IDLE_MB))
            figures.append(Figure(f"MB of memory, loaded, {label}", loaded_mb))
        figures.append(await ratio(DAY_S, f"daily uploads of {label}"))
    return figures


async def real_figures(broker: Bus) -> list[Figure]:
    """Upload the real timeline of the test data a day at a time."""
    path = Path(os.environ.get("BETABUS_TEST_DATA", "../shared/data"), "chronic", "power_279_days.csv")
    (timeline,) = read_file(path, ReadOptions()).timelines
    uploads = []
    for _, day in split_by_day(timeline.times_s.astype(np.int64), "UTC"):
        values = PowerValues(
            patient=PATIENT,
            channel=timeline.channel,
            times=timeline.times_s[day].tolist(),
            values=timeline.values[day].tolist(),
            interval_s=timeline.interval_s,
        )
        uploads.append([values])
    async with stepped_worker(broker, "real") as worker:
        checkpoint_bytes, data_bytes = await worker.count_bytes(uploads)
        idle_mb, loaded_mb = await worker.memory_mb()
    ratio = checkpoint_bytes / data_bytes
    return [
        Figure("Checkpoints ÷ data, daily uploads of a real timeline", ratio, MAX_CHECKPOINTS_TO_DATA_RATIO),
        Figure("MB of memory, idle, at its end", idle_mb, MAX_IDLE_MB),
        Figure("MB of memory, loaded, at its end", loaded_mb),
    ]


async def live_figure(broker: Bus) -> Figure:
    """Scale an hour's checkpoints to a day. The chunks last a second, since the state does not depend on their size."""
    signal = chunks(lfp(0, LIVE_WARM_UP_S + LIVE_S), FS, PATIENT)
    round_s = round(Worker().checkpoint_s)
    rounds = [signal[first : first + round_s] for first in range(0, len(signal), round_s)]
    warm_up_rounds = LIVE_WARM_UP_S // round_s
    async with stepped_worker(broker, "live") as worker:
        await worker.count_bytes(rounds[:warm_up_rounds])
        checkpoint_bytes, _ = await worker.count_bytes(rounds[warm_up_rounds:])
    return Figure("MB of checkpoints, live all day", checkpoint_bytes / 1e6 * DAY_S / LIVE_S, MAX_LIVE_MB_A_DAY)


async def measure(broker: Bus) -> list[Figure]:
    figures = await real_figures(broker)
    for interval_min in (1, 10):
        figures += await home_figures(broker, interval_min)
    figures.append(await live_figure(broker))
    return figures


def main() -> None:
    set_up_logs(as_json=False)  # without the clients' complaints while the broker starts
    with tempfile.TemporaryDirectory(prefix="betabus-") as folder, local_broker(Path(folder)) as broker:
        try:
            figures = asyncio.run(measure(broker.bus))
        except InputError as error:
            sys.exit(str(error))
    rows = []
    for figure in figures:
        limit = f"{figure.limit:g}" if math.isfinite(figure.limit) else ""
        if figure.value > figure.limit:
            limit += " MISSED"
        rows.append([figure.what, f"{figure.value:.3g}", limit])
    say_table(["A patient's", "Measured", "At most"], rows)
    sys.exit(any(figure.value > figure.limit for figure in figures))


if __name__ == "__main__":
    main()
