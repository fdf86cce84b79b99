"""The Kafka host: runs the topology, writes checkpoints, and starts over from them when a connection fails."""

import asyncio
import gc
import logging
import sys
from contextlib import suppress
from dataclasses import dataclass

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
from betabus.streams.worker.faust_driver import running_app
from betabus.streams.worker.input_readers import open_input_readers
from betabus.streams.worker.partition_manager import PartitionManager
from betabus.streams.worker.session import Session

log = logging.getLogger(__name__)

RETRY_S = 2.0
COLLECT_AFTER_OBJECTS = 20_000  # Python's 700 sweep a fetch's records again and again, and then every patient
# While a thread forecasts or restores, the event loop waits this long for Python's lock after every system call.
THREAD_SWITCH_S = 0.001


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
            sys.setswitchinterval(THREAD_SWITCH_S)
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
            open_input_readers(bus, topics) as input_readers,
        ):
            await checker.check()
            forgotten = ForgottenPatients(bus, topics, reader)
            await forgotten.catch_up()
            context = WorkerContext(
                bus=bus,
                topics=topics,
                publisher=BatchingPublisher(bus, warning_producer, batch_producer),
                models=self.models,
                metrics=self.metrics,
                forgotten=forgotten,
                max_future_s=3600 * settings.max_future_h,
            )
            manager = PartitionManager(context, self.stop)
            async with running_app(manager, input_readers, settings.session_timeout_s) as app:
                session = Session(
                    app=app,
                    monitor=BrokerMonitor(manager, inputs, checker, app.rebalancer.assigned),
                    admin=admin,
                    reader=reader,
                    inputs=inputs,
                    stop=self.stop,
                    until_idle=self.until_idle,
                    checkpoint_s=self.checkpoint_s,
                )
                try:
                    await session.run()
                finally:
                    self.records_consumed += manager.records_consumed
        stalled = sorted({patient for patient, _ in manager.stalled_patients()})
        if self.until_idle and stalled:
            raise InputError(f"the state of {', '.join(stalled)} cannot be read or saved; the log above says why")
