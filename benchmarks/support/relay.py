"""Run a worker, or a peer that only passes records on, as a process, and time its answers through the broker."""

import asyncio
import gc
import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple, cast

import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.support.inputs import FS, LIVE_CHUNK
from benchmarks.support.ratios import ResultMismatch
from benchmarks.support.signal_load import Send
from betabus.schemas import BurstWarning, LfpChunk, Topic, decode
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.topic_setup import ensure_topics

PATIENCE_S = 300
LEAD_IN_S = 0.5  # before the first live chunk, so that the load's own clients are ready
LEAD_OUT_S = 1.0  # after the last one, for its output to come
SUSPENDED_SESSION = {"BETABUS_WORKER_SESSION_TIMEOUT_S": "300"}  # a worker keeps its partitions between its turns

TimedCall = tuple[float, Callable[[], None]]  # the seconds from the first chunk, and what to call then
_prefixes = (f"bench{os.getpid()}-{number}" for number in itertools.count())


class LiveOutput(NamedTuple):
    patient: str
    delay_s: float  # from publishing the chunk to receiving this
    record: bytes


@dataclass
class Relay:
    """A `Relay` is the processes of one program, which read `lfp` and write `output`."""

    bus: Bus
    output: Topic
    is_worker: bool
    command: list[str]
    processes: list[psutil.Process]
    sent: int = 0

    def processor_s(self) -> float:
        times = [process.cpu_times() for process in self.processes]
        return float(sum(spent.user + spent.system for spent in times))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Suspend a worker after the block until its next turn, so that no checkpoint falls in the other's turn."""
        for process in self.processes:
            process.resume()
        yield
        if self.is_worker:
            for process in self.processes:
                process.suspend()

    def calibrate(self, sends: list[Send]) -> None:
        """Publish the patients' first signal, and wait until it has been processed."""
        if self.is_worker:
            self.drain_backlog(sends, 0)
            asyncio.run(self._wait_for_commits())
        else:
            self.drain_backlog(sends, len(sends))

    def drain_backlog(self, sends: list[Send], outputs: int) -> float:
        """Publish the chunks at once, and return the seconds from the first until there are that many more outputs."""
        self.sent += len(sends)
        return asyncio.run(self._drain_backlog(sends, outputs))

    def play_live(self, sends: list[Send], call: TimedCall | None = None) -> list[LiveOutput]:
        """Publish each chunk when it is due, and return the outputs with their delays."""
        self.sent += len(sends)
        gc.disable()  # a pause of the load itself is no delay of the relay's
        published_s, received = asyncio.run(self._play_live(sends, call))
        gc.enable()
        sample_published_s = {}
        for send, time_s in zip(sends, published_s, strict=True):
            for sample in range(send.last_sample - LIVE_CHUNK + 1, send.last_sample + 1):
                sample_published_s[send.patient, sample] = time_s
        topic = self.output if self.is_worker else Topic.LFP
        outputs = []
        for received_s, record in received:
            message = cast(BurstWarning | LfpChunk, decode(topic, record))
            chunk_published_s = sample_published_s.get((message.patient, round(message.time * FS)))
            if chunk_published_s is None:
                raise ResultMismatch(f"an output came over {LEAD_OUT_S} s after its round")
            outputs.append(LiveOutput(message.patient, received_s - chunk_published_s, record))
        return outputs

    async def _drain_backlog(self, sends: list[Send], outputs: int) -> float:
        async with self.bus.producer() as producer, self.bus.reader() as reader:
            wanted = await self._count_outputs(reader) + outputs
            publisher = Publisher(self.bus, producer)
            began_s = time.monotonic()
            for send in sends:
                await publisher.send(self.bus.topic_name(Topic.LFP), send.patient, send.record)
            while await self._count_outputs(reader) < wanted:
                _check_timeout(began_s)
                await asyncio.sleep(0.05)
            return time.monotonic() - began_s

    async def _play_live(
        self, sends: list[Send], call: TimedCall | None
    ) -> tuple[list[float], list[tuple[float, bytes]]]:
        """Return when each chunk was published, and each output with when it was received."""
        published_s = []
        received: list[tuple[float, bytes]] = []

        async def listen(reader: AIOKafkaConsumer, starts: dict[TopicPartition, int]) -> None:
            async for batch in read_records(reader, starts, None):
                received.extend((time.monotonic(), record.value) for record in batch)

        topic = self.bus.topic_name(Topic.LFP)
        async with self.bus.producer() as producer, self.bus.reader() as reader:
            listening = asyncio.create_task(listen(reader, await reader.end_offsets(self._partitions(self.output))))
            await producer.partitions_for(topic)
            publisher = Publisher(self.bus, producer)
            began_s = time.monotonic() + LEAD_IN_S
            if call:
                after_s, function = call
                asyncio.get_running_loop().call_later(LEAD_IN_S + after_s, function)
            for send in sends:
                wait_s = began_s + send.due_s - time.monotonic()
                if wait_s > 0:
                    await asyncio.sleep(wait_s)
                published_s.append(time.monotonic())
                await publisher.send(topic, send.patient, send.record)
            await asyncio.sleep(LEAD_OUT_S)
            listening.cancel()
        return published_s, received

    async def _wait_for_commits(self) -> None:
        began_s = time.monotonic()
        inputs = self._partitions(Topic.LFP)
        while True:
            offsets = await self.bus.admin_request(
                lambda admin: admin.list_consumer_group_offsets(self.bus.group, partitions=inputs)
            )
            if sum(max(committed.offset, 0) for committed in offsets.values()) >= self.sent:
                return
            _check_timeout(began_s)
            await asyncio.sleep(0.3)

    async def _count_outputs(self, reader: AIOKafkaConsumer) -> int:
        ends: dict[TopicPartition, int] = await reader.end_offsets(self._partitions(self.output))
        return sum(ends.values())

    def _partitions(self, topic: Topic) -> list[TopicPartition]:
        return [TopicPartition(self.bus.topic_name(topic), number) for number in range(self.bus.topics.partitions)]


def new_bus(address: str) -> Bus:
    """Create topics under a prefix that no other measurement uses."""
    bus = Bus(address, next(_prefixes))
    asyncio.run(ensure_topics(bus))
    return bus


@contextmanager
def running(address: str, program: str, output: Topic, count: int = 1) -> Iterator[Relay]:
    """Start `count` processes of `worker`, or of a program in benchmarks/peers/relays.py, on topics of their own."""
    bus = new_bus(address)
    arguments = ["benchmarks.peers.relays", program, address, bus.topic_name(Topic.LFP), bus.topic_name(output)]
    if program == "worker":
        arguments = ["betabus.console", program, "--broker", bus.url, "--prefix", bus.prefix]
    relay = Relay(bus, output, program == "worker", [sys.executable, "-m", *arguments], [])
    with ExitStack() as stack:
        for _ in range(count):
            child = stack.enter_context(subprocess.Popen(relay.command, env=os.environ | SUSPENDED_SESSION))
            process = psutil.Process(child.pid)
            stack.callback(process.resume)
            stack.callback(process.terminate)
            relay.processes.append(process)
        yield relay


def _check_timeout(began_s: float) -> None:
    if time.monotonic() > began_s + PATIENCE_S:
        raise ResultMismatch(f"some outputs had not come after {PATIENCE_S} s")
