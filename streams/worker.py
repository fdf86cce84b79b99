"""The Kafka host: one Faust agent for each stage of the topology."""

import asyncio
import logging
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, cast

from aiokafka import TopicPartition
from aiokafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError
from faust import StreamT

from betabus.agents.base import Models
from betabus.schemas.errors import InputError
from betabus.streams.bus import Bus
from betabus.streams.faust_driver import CommittingConsumer, WorkerApp
from betabus.streams.metrics import Metrics
from betabus.streams.partition import Partition
from betabus.streams.publisher import Publisher
from betabus.streams.topic_setup import ensure_topics
from betabus.streams.topology import STAGES, Stage

log = logging.getLogger(__name__)

COORDINATOR_NOT_READY = (CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError)
TICK_S = 0.2
SESSION_TIMEOUT_S = 10.0  # how long a killed worker's partitions wait for a new owner


async def run_worker(
    bus: Bus, models: Models, stop: asyncio.Event, until_idle: bool, checkpoint_s: float, metrics: Metrics | None = None
) -> None:
    """Runs until `stop` is set, or until the whole consumer group has caught up."""
    counts = await ensure_topics(bus)
    sources = [bus.topic_name(stage.source) for stage in STAGES]
    inputs = [TopicPartition(name, number) for name in sources for number in range(counts[name])]
    async with bus.producer() as producer, bus.admin() as admin, bus.reader() as reader:

        async def has_caught_up() -> bool:
            # In this order: an offset is committed after its outputs, so the ends then include them.
            try:
                committed = await admin.list_consumer_group_offsets(bus.group, partitions=inputs)
            except COORDINATOR_NOT_READY:
                return False
            oldest, ends = await reader.beginning_offsets(inputs), await reader.end_offsets(inputs)
            return all(max(committed[each].offset, oldest[each]) >= ends[each] for each in inputs)

        async with Worker(bus, Publisher(bus, producer), models, metrics or Metrics()).running() as worker:
            log.info("Worker started on %s", bus.url)
            saved_at_s = time.monotonic()
            while not stop.is_set():
                taken = worker.records_taken
                await asyncio.sleep(TICK_S)
                worker.raise_failure()
                may_be_done = until_idle and worker.records_taken == taken
                if may_be_done or time.monotonic() - saved_at_s >= checkpoint_s:
                    await worker.checkpoint()
                    saved_at_s = time.monotonic()
                if may_be_done and await has_caught_up():
                    break
            await worker.checkpoint()
            log.info("Worker stopped after %s messages", worker.records_taken)


class Worker:
    def __init__(self, bus: Bus, publisher: Publisher, models: Models, metrics: Metrics) -> None:
        self.records_taken = 0
        self._bus, self._publisher, self._models, self._metrics = bus, publisher, models, metrics
        self._partitions: dict[tuple[str, int], Partition] = {}
        self._committed: dict[TopicPartition, int] = {}
        # A checkpoint never sees a record half handled. A lock each, so that a slow stage holds up no other.
        self._turns = {stage.name: asyncio.Lock() for stage in STAGES}
        self._failure: Exception | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="betabus-")  # Faust wants a folder; we keep nothing in it
        self._app = WorkerApp(
            bus.group,
            broker=bus.url,
            datadir=self._scratch.name,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
            stream_buffer_maxsize=256,
            broker_session_timeout=SESSION_TIMEOUT_S,
            broker_heartbeat_interval=1.0,
        )
        self._app.on_partitions_revoked.connect(self._release_partitions)
        for stage in STAGES:
            self._add_agent(stage)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Worker"]:
        # As a task: starting waits for a place in the group, and a stop must not wait for that.
        starting = asyncio.create_task(self._app.start())
        try:
            yield self
        finally:
            await self._app.stop()
            starting.cancel()
            await asyncio.gather(starting, return_exceptions=True)
            self._scratch.cleanup()

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
        if self._app.crashed:
            raise InputError(f"the worker lost the broker at {self._bus.url}; start it again, and it goes on")

    async def checkpoint(self) -> None:
        positions: dict[TopicPartition, int] = {}
        for name, turn in self._turns.items():
            async with turn:
                positions |= await self._save(name)
        if news := {each: at for each, at in positions.items() if self._committed.get(each) != at}:
            consumer = cast(CommittingConsumer, self._app.consumer)
            if not self._app.rebalancing and await consumer.commit_offsets(news):
                self._committed |= news

    def _add_agent(self, stage: Stage) -> None:
        async def consume(stream: StreamT[bytes]) -> None:
            async for event in stream.events():
                record = event.message
                async with self._turns[stage.name]:
                    if self._failure is None:
                        await self._take(stage, record)

        name = self._bus.topic_name(stage.source)
        topic = self._app.topic(name, key_serializer="raw", value_serializer="raw", acks=False, allow_empty=True)
        self._app.agent(topic, name=stage.name)(consume)

    async def _take(self, stage: Stage, record: Any) -> None:
        key = (stage.name, record.partition)
        try:
            if key not in self._partitions:
                self._partitions[key] = await Partition.restored(
                    self._bus, stage, record.partition, self._publisher, self._models, self._metrics
                )
            await self._partitions[key].take(record.offset, record.key, record.value)
            self.records_taken += 1
        except Exception as error:  # Faust would restart the agent and go on without the record
            self._failure = error

    async def _save(self, stage_name: str) -> dict[TopicPartition, int]:
        self.raise_failure()
        partitions = [each for (name, _), each in self._partitions.items() if name == stage_name]
        for partition in partitions:
            await partition.save()
        return {partition.source: partition.position for partition in partitions}

    async def _release_partitions(self, *_: object, **__: object) -> None:
        """The next owner, even if that is us, starts from the checkpoints."""
        async with AsyncExitStack() as held:
            for turn in self._turns.values():
                await held.enter_async_context(turn)
            try:
                for name in self._turns:
                    await self._save(name)
            except Exception as error:
                self._failure = error
            self._partitions, self._committed = {}, {}
            self._metrics.forget_patients()
