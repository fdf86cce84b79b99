"""A real worker beside programs that only pass records on. The broker and the load share the machine with them."""

import asyncio
import gc
import itertools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.inputs import CALIBRATED, FS, LIVE_CHUNK, chunks, lfp
from benchmarks.ratios import Comparison, ResultMismatch
from betabus.schemas import BurstWarning, LfpChunk, Topic, decode, encode
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import partition_for, read_records
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.runner import run_in_process

PATIENTS = 50
SIGNALS = 5  # the patients share them
PHASES = 6  # groups that publish together, since one request for each chunk takes the load most of a core
BACKLOG_S = 128  # of each patient, a round
LIVE_S = 15  # a round; three checkpoints fall in it
PATIENCE_S = 300

Send = tuple[float, str, int, bytes]  # when it is due, the patient, the index of its last sample, and the record
_prefixes = (f"bench{number}" for number in itertools.count())


@dataclass
class SignalLoad:
    """Every patient's signal, dealt out a stretch at a time. They are not in step, as real ones would not be."""

    total_s: float
    positions: list[int] = field(default_factory=lambda: [0] * PATIENTS)

    def next(self, lengths: Sequence[int], chunk: int) -> list[Send]:
        sends = []
        for number, (first, length) in enumerate(zip(self.positions, lengths, strict=True)):
            samples, phase_s = lfp(number % SIGNALS, self.total_s), number % PHASES / PHASES * chunk / FS
            for at, each in enumerate(chunks(samples[:, first : first + length], chunk, patient_name(number), first)):
                sends.append((phase_s + at * chunk / FS, each.patient, first + (at + 1) * chunk - 1, encode(each)))
            self.positions[number] += length
        return sorted(sends)

    def calibration(self, unit: int) -> list[Send]:
        """In whole `unit`s of samples, and spread over the 16 s in which the cleaner's work repeats."""
        return self.next([(CALIBRATED + FS + n * 16 * FS // PATIENTS) // unit * unit for n in range(PATIENTS)], FS)


def patient_name(number: int) -> str:
    """Spread evenly over four partitions, as thousands would be."""
    return next(name for n in itertools.count() if partition_for(name := f"sim-{number}-{n}", 4) == number % 4)


@dataclass
class Relay:
    """Processes that read `lfp` and write `output`."""

    bus: Bus
    output: Topic
    is_worker: bool
    processes: list[psutil.Process]
    sent: int = 0
    live_cores: list[float] = field(default_factory=list)  # used in each live round

    def processor_s(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in self.processes)

    def partitions(self, topic: Topic) -> list[TopicPartition]:
        return [TopicPartition(self.bus.topic_name(topic), number) for number in range(self.bus.topics.partitions)]

    async def drain_backlog(self, sends: list[Send], outputs: int) -> float:
        """Seconds from the first record until there are that many more outputs."""
        async with self.bus.producer() as producer, self.bus.reader() as reader:
            wanted, publisher = await self._count(reader) + outputs, Publisher(self.bus, producer)
            began_s = time.monotonic()
            for _, patient, _, record in sends:
                await publisher.send(self.bus.topic_name(Topic.LFP), patient, record)
            while await self._count(reader) < wanted:
                _check_timeout(began_s)
                await asyncio.sleep(0.05)
            taken_s = time.monotonic() - began_s
        await self._settle(len(sends))
        return taken_s

    async def play_live(self, sends: list[Send]) -> tuple[dict[tuple[str, int], float], list[tuple[float, bytes]]]:
        """When each chunk was published, and when each output was received."""
        published, received = {}, list[tuple[float, bytes]]()

        async def listen(reader: AIOKafkaConsumer, starts: dict[TopicPartition, int]) -> None:
            async for batch in read_records(reader, starts, None):
                received.extend((time.monotonic(), each.value) for each in batch)

        async with self.bus.producer() as producer, self.bus.reader() as reader:
            listening = asyncio.create_task(listen(reader, await reader.end_offsets(self.partitions(self.output))))
            await producer.partitions_for(topic := self.bus.topic_name(Topic.LFP))
            publisher, began_s = Publisher(self.bus, producer), time.monotonic() + 0.5
            for due_s, patient, last, record in sends:
                if (wait_s := began_s + due_s - time.monotonic()) > 0:
                    await asyncio.sleep(wait_s)
                published[patient, last] = time.monotonic()
                await publisher.send(topic, patient, record)
            await asyncio.sleep(1)
            listening.cancel()
        await self._settle(len(sends))
        return published, received

    async def _count(self, reader: AIOKafkaConsumer) -> int:
        return cast(int, sum((await reader.end_offsets(self.partitions(self.output))).values()))

    async def _settle(self, sent: int) -> None:
        """A worker's last checkpoint must not fall in the other program's turn."""
        self.sent, began_s = self.sent + sent, time.monotonic()
        group, inputs = self.bus.group, self.partitions(Topic.LFP)
        while self.is_worker:
            offsets = await self.bus.admin_request(
                lambda admin: admin.list_consumer_group_offsets(group, partitions=inputs)
            )
            if sum(max(each.offset, 0) for each in offsets.values()) >= self.sent:
                break
            _check_timeout(began_s)
            await asyncio.sleep(0.3)


def _check_timeout(began_s: float) -> None:
    if time.monotonic() > began_s + PATIENCE_S:
        raise ResultMismatch(f"some outputs had not come after {PATIENCE_S} s")


@contextmanager
def running(address: str, program: str, output: Topic, count: int = 1) -> Iterator[Relay]:
    bus = Bus(address, next(_prefixes))
    asyncio.run(ensure_topics(bus))
    arguments = ["benchmarks.peers.relays", program, address, bus.topic_name(Topic.LFP), bus.topic_name(output)]
    if program == "worker":
        arguments = ["betabus.console", program, "--broker", bus.url, "--prefix", bus.prefix]
    with ExitStack() as stack:
        processes = [stack.enter_context(subprocess.Popen([sys.executable, "-m", *arguments])) for _ in range(count)]
        for process in processes:
            stack.callback(process.terminate)
        yield Relay(bus, output, program == "worker", [psutil.Process(each.pid) for each in processes])


def _backlogs_us(relay: Relay, rounds: int) -> Callable[[], float]:
    """Each call publishes a backlog and gives the time a chunk. An envelope comes for each channel and second."""
    stream = SignalLoad(CALIBRATED / FS + 20 + BACKLOG_S * (rounds + 1))

    def one_round() -> float:
        sends = stream.next([BACKLOG_S * FS] * PATIENTS, FS)
        return 1e6 * asyncio.run(relay.drain_backlog(sends, len(sends) * (2 if relay.is_worker else 1))) / len(sends)

    asyncio.run(relay.drain_backlog(sends := stream.calibration(FS), 0 if relay.is_worker else len(sends)))
    one_round()  # the broker and the kernels warm up, and every worker has joined
    return one_round


def throughput(address: str, rounds: int) -> Comparison:
    found = Comparison("A worker's time for a 1 s chunk", "Faust, forwarding", "µs", 0.5)
    with running(address, "worker", Topic.ENVELOPES) as ours, running(address, "faust", Topic.ENVELOPES) as theirs:
        found.measure(_backlogs_us(ours, rounds), _backlogs_us(theirs, rounds), rounds)
    found.agree(ours.sent == theirs.sent, f"each answered all {ours.sent:,} chunks")
    return found


def two_workers(address: str, rounds: int) -> Comparison:
    found = Comparison("Two workers' time for a 1 s chunk", "one worker", "µs", 0)
    with running(address, "worker", Topic.ENVELOPES, 2) as two, running(address, "worker", Topic.ENVELOPES) as one:
        found.measure(_backlogs_us(two, rounds), _backlogs_us(one, rounds), rounds)
    found.agree(two.sent == one.sent, f"each answered all {one.sent:,} chunks")
    return found


def _delays_ms(relay: Relay, rounds: int, seen: list[bytes]) -> Callable[[], float]:
    """Each call plays the patients in real time, and gives the 99th percentile."""
    stream = SignalLoad(CALIBRATED / FS + 20 + LIVE_S * (rounds + 1))

    def one_round() -> float:
        sends = stream.next([LIVE_S * FS // LIVE_CHUNK * LIVE_CHUNK] * PATIENTS, LIVE_CHUNK)
        before_s = relay.processor_s()
        gc.disable()  # a pause of the load itself is no delay of the relay's
        published, received = asyncio.run(relay.play_live(sends))
        gc.enable()
        relay.live_cores.append((relay.processor_s() - before_s) / LIVE_S)
        chunk_of = {
            (patient, last - back): at for (patient, last), at in published.items() for back in range(LIVE_CHUNK)
        }
        delays_s = []
        for received_s, record in received:
            message = cast(BurstWarning | LfpChunk, decode(relay.output if relay.is_worker else Topic.LFP, record))
            delays_s.append(received_s - chunk_of[message.patient, round(message.time * FS)])
            seen.append(record)
        return 1e3 * float(np.quantile(delays_s, 0.99))

    asyncio.run(relay.drain_backlog(sends := stream.calibration(LIVE_CHUNK), 0 if relay.is_worker else len(sends)))
    one_round()
    return one_round


def delay(address: str, rounds: int) -> Comparison:
    found = Comparison("99th-percentile delay, 50 patients", "aiokafka, echoing", "ms", 1 / 3)
    warnings, output = list[bytes](), Topic.BURST_WARNINGS
    with running(address, "worker", output) as ours, running(address, "aiokafka", output) as theirs:
        found.measure(_delays_ms(ours, rounds, warnings), _delays_ms(theirs, rounds, []), rounds)
    own = [each for each in warnings if decode(output, each).patient == patient_name(0)]
    signal = chunks(lfp(0, CALIBRATED / FS + 20 + LIVE_S * (rounds + 1)), FS, patient_name(0))
    expected = {encode(each) for each in run_in_process(signal) if each.topic is output}
    found.agree(own and expected.issuperset(own), f"of {len(warnings):,} warnings, one patient's match `analyze`")
    found.agreement += "; the worker used {:.2f} cores and the echo {:.2f}".format(
        *(np.median(each.live_cores[1:]) for each in (ours, theirs))
    )
    return found
