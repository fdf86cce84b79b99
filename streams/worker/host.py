"""Start a worker, connect it to the broker, and start over from the checkpoints when a connection fails."""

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
# At Python's default of 700, the garbage collector goes through one fetch's records again and again, and then through
# every patient's state.
COLLECT_AFTER_OBJECTS = 20_000
# While a thread forecasts or restores, the event loop waits this long for Python's lock after every system call.
THREAD_SWITCH_S = 0.001


async def run_worker(
    bus: Bus,
    models: Models,
    stop: asyncio.Event,
    *,
    until_idle: bool,
    checkpoint_s: float,
    metrics: WorkerMetrics | None = None,
) -> None:
    """Run a worker until `stop` is set, or with `until_idle` until the whole consumer group has caught up."""
    worker = Worker(
        bus=bus,
        models=models,
        stop=stop,
        until_idle=until_idle,
        checkpoint_s=checkpoint_s,
        metrics=metrics or WorkerMetrics(),
    )
    await worker.run()


@dataclass(kw_only=True)
class Worker:
    """A `Worker` runs one `Session` after another, until one of them ends without a failure of the broker."""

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
        async with self.metrics.health.heartbeat():
            await asyncio.to_thread(self._warm_up)  # on the event loop, it would stop the heartbeat
            _tune_interpreter()
            await self._run_through_outages()
        log.info("Worker stopped after %s messages", self.records_consumed)

    async def _run_through_outages(self) -> None:
        logged_cause = ""
        while not self.stop.is_set():
            try:
                await self._run_connected()
                return
            except BrokerUnavailable as error:
                if str(error) != logged_cause:
                    log.warning("Starting over from the checkpoints, because %s", error)
                logged_cause = str(error)
            self.metrics.health.problem = lambda: BROKER_UNAVAILABLE
            self.metrics.forget_patients()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stop.wait(), RETRY_S)

    def _warm_up(self) -> None:
        """Load the compiled kernels and the starter model, so that no patient's first record waits for them."""
        load_kernels()
        with suppress(ModelUnavailable):  # the forecasts will say so
            self.models.load(STARTER_MODEL)

    async def _run_connected(self) -> None:
        """Connect to the broker, join the consumer group and run one session."""
        bus = self.bus
        settings = load_config().worker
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


def _tune_interpreter() -> None:
    """Keep the garbage collector and the threads from holding up live patients."""
    gc.freeze()  # going through the libraries' objects would take a quarter of a second each time
    gc.set_threshold(COLLECT_AFTER_OBJECTS)
    sys.setswitchinterval(THREAD_SWITCH_S)
