"""The Faust app, with one agent for each stage, and our changes to its consumer. They rely on the pinned release."""

import asyncio
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any, cast

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust import App, StreamT
from faust.app.base import BootStrategy
from faust.exceptions import ConsumerNotStarted
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.partition_manager import PartitionManager

MAX_FETCHED_RECORDS = 500
PAUSE_S = 0.1


class TaskAsThread:
    def __init__(self, service: "InlineConsumerThread") -> None:
        self._service = service

    def start(self) -> None:
        self._task = asyncio.create_task(self._service._serve())

    def stop(self) -> None:
        pass  # the service has waited for its own end


class InlineConsumerThread(driver.AIOKafkaConsumerThread):
    """A thread in name only: handing Python's lock to and fro at every fetch would double a warning's delay.

    So the heartbeat shares the event loop, and nothing may block that for a session's timeout.
    """

    Worker = TaskAsThread  # type: ignore[assignment]
    _paused_since_s: float | None = None

    async def _gather_remaining_tasks(self) -> None:
        pass  # they are the worker's

    async def getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        """Past Faust's queue of calls, which starts several tasks for each."""
        consumer = self._ensure_consumer()
        timeout = PAUSE_S if self._paused_since_s else timeout
        fetched = await self._fetch_records(consumer, active_partitions or set(), timeout, MAX_FETCHED_RECORDS)
        self._pause_idle_topics(consumer, fetched)
        return fetched

    def _pause_idle_topics(self, consumer: AIOKafkaConsumer, fetched: Mapping[TP, list[Any]]) -> None:
        """A fetch costs by the partitions that it asks for. So while only signal comes, most leave out the rest."""
        signal = cast(WorkerApp, self.app).bus.topic_name(Topic.LFP)
        is_live = {each.topic for each in fetched} == {signal} and sum(map(len, fetched.values())) < MAX_FETCHED_RECORDS
        if self._paused_since_s and (not is_live or time.monotonic() > self._paused_since_s + PAUSE_S):
            consumer.resume(*consumer.paused())
            self._paused_since_s = None
        elif is_live and not self._paused_since_s:
            consumer.pause(*(each for each in consumer.assignment() if each.topic != signal))
            self._paused_since_s = time.monotonic()

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        """Faust fixes the fetch wait at 1.5 s, which stalls a busy partition behind the idle ones."""
        settings = self.app.conf
        return AIOKafkaConsumer(
            **cast(WorkerApp, self.app).bus.consumer_options(),
            group_id=settings.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            session_timeout_ms=round(settings.broker_session_timeout * 1000),
            rebalance_timeout_ms=round(settings.broker_rebalance_timeout * 1000),
            heartbeat_interval_ms=round(settings.broker_heartbeat_interval * 1000),
            max_poll_interval_ms=round(settings.broker_max_poll_interval * 1000),
        )


class BatchingConsumer(driver.Consumer):
    """An event is all that one fetch brought of a topic, since Faust's way to an agent costs more than the agent.

    Faust acks the records that it skips at a rebalance, so offsets are committed by us, not by acks.
    """

    def _new_consumer_thread(self) -> InlineConsumerThread:
        return InlineConsumerThread(self, loop=self.loop, thread_loop=self.loop, beacon=self.beacon)

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        by_topic: dict[str, list[ConsumerRecord]] = defaultdict(list)
        for partition, records in (await super()._getmany(active_partitions, timeout)).items():
            by_topic[partition.topic] += records
        return {TP(topic, records[-1].partition): [records] for topic, records in by_topic.items() if records}

    def _to_message(self, tp: TP, record: list[ConsumerRecord]) -> ConsumerMessage:
        message = super()._to_message(tp, record[-1])
        message.value = record  # type: ignore[assignment]
        return message

    def on_buffer_full(self, tp: TP) -> None:
        """The whole topic waits, or its other partitions would fill the queue and so stop every stage's fetches."""
        for each in [each for each in self._get_active_partitions() if each.topic == tp.topic]:
            super().on_buffer_full(each)

    def on_buffer_drop(self, tp: TP) -> None:
        for each in [each for each in self._buffered_partitions if each.topic == tp.topic]:
            super().on_buffer_drop(each)

    async def sleep(self, n: Any) -> None:
        await (super().sleep(n) if n else asyncio.sleep(0))  # Faust's own makes a task and a timer for no time

    async def commit_offsets(self, offsets: Mapping[TopicPartition, int]) -> bool:
        return await self._commit({TP(*partition): offset for partition, offset in offsets.items()})


class Transport(driver.Transport):
    Consumer = BatchingConsumer


class ConsumerOnlyBootStrategy(BootStrategy):
    enable_kafka_producer = False  # the worker publishes through aiokafka itself


class WorkerApp(App):
    BootStrategy = ConsumerOnlyBootStrategy

    def __init__(self, manager: PartitionManager, scratch: str, session_timeout_s: float) -> None:
        self.bus: Bus = manager.context.bus
        self.has_joined = False
        self._manager = manager
        self._committed: dict[TopicPartition, int] = {}
        super().__init__(
            self.bus.group,
            broker=self.bus.url.partition(",")[0],
            datadir=scratch,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
            stream_buffer_maxsize=16,  # batches
            broker_session_timeout=session_timeout_s,
            broker_request_timeout=session_timeout_s + 90,
            broker_heartbeat_interval=session_timeout_s / 10,
        )
        self.on_partitions_revoked.connect(self._release)
        self.on_partitions_assigned.connect(self._mark_joined)
        for stage in STAGES:
            self._add_agent(stage)

    def assigned(self) -> set[TopicPartition]:
        try:
            return {TopicPartition(*each) for each in self.consumer.assignment()} if self.has_joined else set()
        except ConsumerNotStarted:
            return set()

    async def commit_positions(self, positions: Mapping[TopicPartition, int]) -> None:
        news = {each: at for each, at in positions.items() if self._committed.get(each) != at}
        if news and not self.rebalancing and await cast(BatchingConsumer, self.consumer).commit_offsets(news):
            self._committed |= news

    def _add_agent(self, stage: Stage) -> None:
        async def consume(stream: StreamT[list[ConsumerRecord]]) -> None:
            async for records in stream:
                await self._manager.consume(stage, records)

        name = self.bus.topic_name(stage.source)
        topic = self.topic(name, key_serializer="raw", value_serializer="raw", acks=False, allow_empty=True)
        self.agent(topic, name=stage.name)(consume)

    async def _release(self, *_: object, **__: object) -> None:
        self.has_joined = False
        await self._manager.release()
        self._committed = {}

    async def _mark_joined(self, *_: object, **__: object) -> None:
        self.has_joined = True

    def _new_transport(self) -> Any:
        return Transport(self.conf.broker_consumer, self)


@asynccontextmanager
async def running_app(manager: PartitionManager, session_timeout_s: float) -> AsyncIterator[WorkerApp]:
    with tempfile.TemporaryDirectory(prefix="betabus-") as scratch:  # Faust wants a folder; we keep nothing in it
        app = WorkerApp(manager, scratch, session_timeout_s)
        # As a task: starting waits for a place in the group, and a stop must not wait for that.
        starting = asyncio.create_task(app.start())
        try:
            yield app
        finally:
            await app.stop()
            starting.cancel()
            await asyncio.gather(starting, return_exceptions=True)
