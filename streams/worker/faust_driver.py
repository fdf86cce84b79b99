"""Run the stages as Faust agents, with a driver whose rebalances are cooperative.

Faust's own driver stops every agent and empties its queue at each rebalance. Here Faust's consumer only keeps the
worker's place in the consumer group, from its thread, and the records come from the `InputReaders`. An event is a whole
batch of records, because Faust's cost for an event is more than the signal agent's for a record.

The driver overrides two private methods, and the reason stands beside each. tests/streams/worker/test_faust_driver.py
fails by name when a release of Faust drops one of them.
"""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Collection, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar, cast

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError
from faust import App, StreamT
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message
from mode import Service

from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.assignor import CooperativeAssignor
from betabus.streams.worker.input_readers import InputReaders
from betabus.streams.worker.partition_manager import PartitionManager
from betabus.streams.worker.rebalancer import Rebalancer

QUEUED_BATCHES = 2  # for each stage; the reader has fetched the next ones already
HEARTBEATS_PER_SESSION = 10
MAX_HEARTBEAT_MS = 1000  # a member learns of a rebalance from a heartbeat, so a longer interval delays every move
GROUP_POLL_S = 1.0
MAX_GROUP_POLL_S = 60  # a worker whose event loop is stuck this long leaves the group
REBALANCE_TIMEOUT_S = 30  # below aiokafka's 40 s for any request, which includes the request to join
# A worker that may have been thrown out gives up its partitions this soon, which is before the checkpoints'
# DELETION_DELAY_S lets it delete a checkpoint that their next owner builds on.
MAX_REJOIN_S = 45

Result = TypeVar("Result")


class GroupThread(driver.AIOKafkaConsumerThread):
    """The `GroupThread` talks to the consumer group. Its methods are called from the worker's event loop."""

    member: AIOKafkaConsumer
    assignor: CooperativeAssignor

    # Private: an app without tables cannot choose its assignor in another way. test_rebalance.py needs it.
    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        session_timeout_ms = round(self.app.conf.broker_session_timeout * 1000)
        self.assignor = CooperativeAssignor()
        self.member = AIOKafkaConsumer(
            **cast(WorkerApp, self.app).manager.context.bus.consumer_options(),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self.assignor],
            enable_auto_commit=False,
            session_timeout_ms=session_timeout_ms,
            heartbeat_interval_ms=min(session_timeout_ms // HEARTBEATS_PER_SESSION, MAX_HEARTBEAT_MS),
            rebalance_timeout_ms=REBALANCE_TIMEOUT_S * 1000,
            max_poll_interval_ms=MAX_GROUP_POLL_S * 1000,
        )
        return self.member

    async def poll_for_ever(self) -> None:
        """Show the group that the worker's event loop still turns, and raise the group's errors."""
        while True:
            async with asyncio.timeout(MAX_REJOIN_S):
                await self._run_in_thread(self.member.getmany())  # it waits for a rebalance, and brings no record
            await asyncio.sleep(GROUP_POLL_S)

    async def commit_positions(self, positions: Mapping[TopicPartition, int]) -> bool:
        """Commit the group's offsets. Return False if a rebalance came in between."""
        with suppress(CommitFailedError, IllegalStateError):
            await self._run_in_thread(self.member.commit(dict(positions)))
            return True
        return False

    async def hand_over(self, partitions: Collection[TopicPartition]) -> None:
        """Stop claiming the partitions, and start the rebalance that passes them on."""
        self.thread_loop.call_soon_threadsafe(self.assignor.give_up, partitions)
        await self.subscribe(self.member.subscription())  # aiokafka's only public way to join again

    async def _run_in_thread(self, call: Coroutine[Any, Any, Result]) -> Result:
        """Await a call that may take long, which would hold up Faust's queue of calls to the thread."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self.thread_loop))


class AssignmentListener(ConsumerRebalanceListener):  # type: ignore[misc]
    """The `AssignmentListener` passes each assignment from the group's thread to the worker, and not to Faust."""

    def __init__(self, thread: GroupThread) -> None:
        self._thread = thread

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Do nothing, because the assignment that follows says which partitions really leave."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        thread = self._thread
        thread.member.pause(*assigned)
        rebalancer = cast(WorkerApp, thread.app).rebalancer
        thread.parent_loop.call_soon_threadsafe(rebalancer.on_assignment, thread.assignor.assignment)


class GroupConsumer(driver.Consumer):
    """The `GroupConsumer` is Faust's consumer without its fetches."""

    RebalanceListener = AssignmentListener
    group: GroupThread

    # Private: it is the only way to give Faust the thread above. test_rebalance.py needs it.
    def _new_consumer_thread(self) -> GroupThread:
        self.group = GroupThread(self, loop=self.loop, beacon=self.beacon)
        return self.group

    async def perform_seek(self) -> None:
        """Do nothing, because each partition is read from the position in its checkpoints."""

    async def verify_all_partitions_active(self) -> None:
        """Do nothing, because Faust would take the paused partitions for stalled ones."""


class BatchFetcher(Service):
    """The `BatchFetcher` puts each stage's batches in its agent's queue, and waits while that is full."""

    def __init__(self, app: "WorkerApp", **options: Any) -> None:
        self.app = app
        super().__init__(**options)

    async def on_start(self) -> None:
        for channel in self.app.channels:
            self.add_future(self._deliver_batches(channel))

    async def _deliver_batches(self, channel: TP) -> None:
        while True:
            records = await self.app.readers.next_batch(channel.topic)
            event = Message(
                topic=channel.topic,
                partition=channel.partition,
                offset=records[-1].offset,
                timestamp=records[-1].timestamp / 1000,
                timestamp_type=records[-1].timestamp_type,
                headers=None,
                key=None,
                value=cast(bytes, records),  # the raw serializer passes it on as it is
                checksum=None,
                tp=channel,
                generation_id=self.app.consumer_generation_id,
            )
            await self.app.topics.on_message(event)


class Transport(driver.Transport):
    Consumer = GroupConsumer
    Fetcher = BatchFetcher


class ConsumerOnlyBootStrategy(BootStrategy):
    enable_kafka_producer = False  # the worker publishes through aiokafka itself
    enable_sensors = False


class WorkerApp(App):
    """The `WorkerApp` has one agent for each stage. Faust sees each topic as one partition that never moves."""

    BootStrategy = ConsumerOnlyBootStrategy

    def __init__(
        self, manager: PartitionManager, readers: InputReaders, scratch: str, session_timeout_s: float
    ) -> None:
        bus = manager.context.bus
        self.manager = manager
        self.readers = readers
        self.rebalancer = Rebalancer(manager, readers)
        self.channels = [TP(bus.topic_name(stage.source), 0) for stage in STAGES]
        self._committed: dict[TopicPartition, int] = {}
        super().__init__(
            bus.group,
            broker=bus.url.partition(",")[0],
            datadir=scratch,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
            stream_buffer_maxsize=QUEUED_BATCHES,
            broker_session_timeout=session_timeout_s,
        )
        self.transport = Transport(self.conf.broker_consumer, self)
        for stage in STAGES:
            self._add_agent(stage)

    @property
    def group(self) -> GroupThread:
        return cast(GroupConsumer, self.consumer).group

    async def on_started(self) -> None:
        """Let the events flow. Faust would wait here for the group, which must not hold up a stop."""
        self.sensors.remove(self.monitor)  # nothing reads Faust's own statistics, and they cost time at every event
        await cast(GroupConsumer, self.consumer).on_partitions_assigned(set(self.channels), self.consumer_generation_id)

    async def commit_positions(self, positions: Mapping[TopicPartition, int]) -> None:
        """Commit those positions of the assigned partitions that have moved."""
        assigned = {source: offset for source, offset in positions.items() if source in self.rebalancer.assigned()}
        moved = dict(assigned.items() - self._committed.items())
        if not moved or await self.group.commit_positions(moved):
            self._committed = assigned

    def _add_agent(self, stage: Stage) -> None:
        async def consume(stream: StreamT[list[ConsumerRecord]]) -> None:
            async for records in stream:
                await self.manager.consume(stage, records)

        name = self.manager.context.bus.topic_name(stage.source)
        topic = self.topic(name, key_serializer="raw", value_serializer="raw", acks=False, allow_empty=True)
        self.agent(topic, name=stage.name)(consume)


@asynccontextmanager
async def running_app(
    manager: PartitionManager, readers: InputReaders, session_timeout_s: float
) -> AsyncIterator[WorkerApp]:
    """Start the Faust app, which then joins the consumer group. Leave the group afterwards."""
    with tempfile.TemporaryDirectory(prefix="betabus-") as scratch:  # Faust wants a folder; we keep nothing in it
        app = WorkerApp(manager, readers, scratch, session_timeout_s)
        try:
            await app.start()
            yield app
        finally:
            await app.stop()
