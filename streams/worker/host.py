"""The Kafka host: runs the topology, writes checkpoints, and starts over from them when a connection fails."""

import asyncio
import gc
import logging
import time
from contextlib import suppress
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from betabus.agents.base import STARTER_MODEL, Models, ModelUnavailable
from betabus.schemas.errors import InputError
from betabus.streams.config_sources import load_config
from betabus.streams.kafka.batching_publisher import BatchingPublisher
from betabus.streams.kafka.bus import BrokerUnavailable, Bus
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.metadata import partitions_of
from betabus.streams.kafka.topic_check import TopicChecker
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.metrics.health import BROKER_UNAVAILABLE
from betabus.streams.metrics.worker import WorkerMetrics
from betabus.streams.topology import STAGES
from betabus.streams.warm_up import load_kernels
from betabus.streams.worker.broker_monitor import BrokerMonitor
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.faust_driver import WorkerApp, running_app
from betabus.streams.worker.partition_manager import PartitionManager

log = logging.getLogger(__name__)

TICK_S = 0.2
RETRY_S = 2.0
COLLECT_AFTER_OBJECTS = 20_000  # Python's 700 sweep a fetch's records again and again, and then every patient


async def run_worker(
    bus: Bus,
    models: Models,
    stop: asyncio.Event,
    until_idle: bool,
    checkpoint_s: float,
    metrics: WorkerMetrics | None = None,
) -> None:
    """Runs until `stop` is set, or until the whole consumer group has caught up."""
    await Worker(bus, models, stop, until_idle, checkpoint_s, metrics or WorkerMetrics()).run()


@dataclass
class Worker:
    bus: Bus
    models: Models
    stop: asyncio.Event
    until_idle: bool
    checkpoint_s: float
    metrics: WorkerMetrics
    records_consumed: int = 0

    async def run(self) -> None:
        await ensure_topics(self.bus)  # no broker at the start is more likely a wrong URL than an outage
        log.info("Worker started on %s", self.bus.url)
        complaint = ""
        async with self.metrics.health.heartbeat():
            await asyncio.to_thread(self._warm_up)
            gc.freeze()  # going through the libraries' objects would hold every patient up for a quarter of a second
            gc.set_threshold(COLLECT_AFTER_OBJECTS)
            while not self.stop.is_set():
                try:
                    await self._run_connected()
                    break
                except BrokerUnavailable as error:
                    if str(error) != complaint:
                        log.warning("Starting over from the checkpoints, because %s", error)
                    complaint = str(error)
                    self.metrics.health.problem = lambda: BROKER_UNAVAILABLE
                    self.metrics.forget_patients()
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self.stop.wait(), RETRY_S)
        log.info("Worker stopped after %s messages", self.records_consumed)

    def _warm_up(self) -> None:
        """On the event loop, this would stop the heartbeat."""
        load_kernels()
        with suppress(ModelUnavailable):  # the forecasts will say so
            self.models.load(STARTER_MODEL)

    async def _run_connected(self) -> None:
        bus, settings = self.bus, load_config().worker
        topics = await ensure_topics(bus)
        inputs = partitions_of(topics, [bus.topic_name(stage.source) for stage in STAGES])
        checker = TopicChecker(bus)
        self.metrics.misconfigured_topics.set_function(lambda: len(checker.problems))
        async with (
            bus.producer() as batch_producer,
            bus.producer() as warning_producer,
            bus.admin() as admin,
            bus.reader() as reader,
        ):
            await checker.check()
            forgotten = ForgottenPatients(bus, topics, reader)
            await forgotten.catch_up()
            publisher = BatchingPublisher(bus, warning_producer, batch_producer)
            max_future_s = 3600 * settings.max_future_h
            context = WorkerContext(bus, topics, publisher, self.models, self.metrics, forgotten, max_future_s)
            manager = PartitionManager(context, self.stop)
            async with running_app(manager, settings.session_timeout_s) as app:
                monitor = BrokerMonitor(manager, inputs, checker, app.assigned)
                self._connect_metrics(app, manager, monitor)
                monitor_task = asyncio.create_task(monitor.run(reader))
                try:
                    while await self._run_until_checkpoint(app, manager, monitor_task):
                        if self.until_idle and app.has_joined and await _has_caught_up(bus, admin, reader, inputs):
                            # The group's offsets say nothing of what has expired, is forgotten, or was stalled.
                            await monitor.catch_up(reader)
                            await app.commit_positions(await manager.save())
                            if await _has_caught_up(bus, admin, reader, inputs):
                                break
                    manager.is_closed = True
                    await app.commit_positions(await manager.save())
                except (BrokerUnavailable, KafkaError, TimeoutError):
                    self.metrics.health.problem = lambda: BROKER_UNAVAILABLE  # now, since closing waits for it
                    raise
                finally:
                    self.records_consumed += manager.records_consumed
                    monitor_task.cancel()
                    await asyncio.gather(monitor_task, return_exceptions=True)
                stalled = sorted({patient for patient, _ in manager.stalled_patients()})
        if self.until_idle and stalled:
            raise InputError(f"the state of {', '.join(stalled)} cannot be read or saved; the log above says why")

    async def _run_until_checkpoint(
        self, app: WorkerApp, manager: PartitionManager, monitor_task: asyncio.Task[None]
    ) -> bool:
        """Up to and including the next checkpoint. False if it is time to stop."""
        due_s = time.monotonic() + self.checkpoint_s
        while not self.stop.is_set():
            taken = manager.records_consumed
            await asyncio.sleep(min(TICK_S, self.checkpoint_s))
            if monitor_task.done():
                monitor_task.result()
            if manager.failure:
                raise manager.failure
            if app.crashed:
                raise BrokerUnavailable(f"the consumer failed: {app.crash_reason!r}")
            if time.monotonic() >= due_s or (self.until_idle and manager.records_consumed == taken):
                await app.commit_positions(await manager.save())
                return True
        return False

    def _connect_metrics(self, app: WorkerApp, manager: PartitionManager, monitor: BrokerMonitor) -> None:
        def problem() -> str | None:
            if monitor.unavailable_since_s:
                return BROKER_UNAVAILABLE
            return None if app.has_joined else "waiting for the consumer group"

        self.metrics.health.problem = problem
        self.metrics.stall_reasons = lambda: [reason for _, reason in manager.stalled_patients()]
        self.metrics.unsaved_since_s = lambda: [
            (manager.stage_of(source).name, each.unsaved_since_s) for source, each in manager.partitions.copy().items()
        ]


async def _has_caught_up(
    bus: Bus, admin: AIOKafkaAdminClient, reader: AIOKafkaConsumer, inputs: list[TopicPartition]
) -> bool:
    # In this order: an offset is committed after its outputs, so the ends then include them.
    try:
        committed = await admin.list_consumer_group_offsets(bus.group, partitions=inputs)
    except KafkaError as error:
        if not error.retriable:
            raise
        return False
    if len(committed) < len(inputs):  # a coordinator that is still loading answers with none
        return False
    oldest, ends = await reader.beginning_offsets(inputs), await reader.end_offsets(inputs)
    return all(max(committed[each].offset, oldest[each]) >= ends[each] for each in inputs)
