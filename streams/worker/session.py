"""Run the worker for as long as one set of connections to the broker lasts."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from betabus.streams.kafka.bus import BrokerUnavailable
from betabus.streams.metrics.health import BROKER_UNAVAILABLE
from betabus.streams.worker.broker_monitor import BrokerMonitor
from betabus.streams.worker.faust_driver import WorkerApp
from betabus.streams.worker.live_saves import longest_wait_rounds

TICK_S = 0.2  # how soon a stop or a failure is noticed


@dataclass(kw_only=True)
class Session:
    """A `Session` writes the checkpoints at their interval, and ends at a stop or at the first failure.

    The Faust agents process the records meanwhile. In the background, one task follows the group's assignments, one
    keeps the worker in the group, and one polls the broker.
    """

    app: WorkerApp
    monitor: BrokerMonitor
    admin: AIOKafkaAdminClient
    reader: AIOKafkaConsumer
    inputs: list[TopicPartition]
    stop: asyncio.Event
    until_idle: bool
    checkpoint_s: float

    async def run(self) -> None:
        """Work until `stop` is set, or with `until_idle` until the group has caught up. Then save for the last time."""
        manager = self.app.manager
        self._connect_metrics()
        async with self._background_tasks() as tasks:
            try:
                while await self._wait_until_checkpoint_is_due(tasks):
                    if not self.until_idle:
                        await self._checkpoint(longest_wait_rounds(self.checkpoint_s))
                        continue
                    await self._checkpoint()  # of everyone, since only the commits show that the group has caught up
                    if await self._has_finished():
                        break
                manager.is_closed = True
                await self._checkpoint()
            except (BrokerUnavailable, KafkaError, TimeoutError):
                manager.context.metrics.health.problem = lambda: BROKER_UNAVAILABLE  # now, since closing waits for it
                raise

    @asynccontextmanager
    async def _background_tasks(self) -> AsyncIterator[list[asyncio.Task[None]]]:
        tasks = [
            asyncio.create_task(self.app.rebalancer.run(self.app.group.hand_over)),
            asyncio.create_task(self.app.group.poll_for_ever()),
            asyncio.create_task(self.monitor.run(self.reader)),
        ]
        try:
            yield tasks
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _wait_until_checkpoint_is_due(self, tasks: list[asyncio.Task[None]]) -> bool:
        """Wait for the interval, or with `until_idle` for a lull in the records. Return False at a stop."""
        manager = self.app.manager
        due_s = time.monotonic() + self.checkpoint_s
        while not self.stop.is_set():
            consumed_before = manager.records_consumed
            await asyncio.sleep(min(TICK_S, self.checkpoint_s))
            self._raise_failures(tasks)
            is_lull = manager.records_consumed == consumed_before
            if time.monotonic() >= due_s or (self.until_idle and is_lull):
                return True
        return False

    def _raise_failures(self, tasks: list[asyncio.Task[None]]) -> None:
        for task in tasks:
            if task.done():
                task.result()
        if self.app.manager.failure:
            raise self.app.manager.failure
        if self.app.crashed:
            raise BrokerUnavailable(f"the consumer failed: {self.app.crash_reason!r}")

    async def _checkpoint(self, longest_wait: int = 1) -> None:
        positions = await self.app.manager.save(longest_wait)
        await self.app.commit_positions(positions)

    async def _has_finished(self) -> bool:
        """Tell whether this worker and the rest of the group have processed and saved every input."""
        if not self.app.rebalancer.is_settled or not await self._has_group_caught_up():
            return False
        # The group's offsets say nothing of what has expired, is forgotten, or was stalled.
        await self.monitor.catch_up(self.reader)
        await self._checkpoint()
        return await self._has_group_caught_up()

    async def _has_group_caught_up(self) -> bool:
        # The commits are read first: an offset is committed after its outputs, so the ends then include them.
        group = self.app.manager.context.bus.group
        try:
            committed = await self.admin.list_consumer_group_offsets(group, partitions=self.inputs)
        except KafkaError as error:
            if not error.retriable:
                raise
            return False
        if len(committed) < len(self.inputs):  # a coordinator that is still loading answers with none
            return False
        oldest = await self.reader.beginning_offsets(self.inputs)
        ends = await self.reader.end_offsets(self.inputs)
        return all(max(committed[source].offset, oldest[source]) >= ends[source] for source in self.inputs)

    def _connect_metrics(self) -> None:
        manager = self.app.manager

        def unsaved_since_s() -> list[tuple[str, float | None]]:
            partitions = manager.partitions.copy().items()
            return [(manager.stage_of(source).name, partition.unsaved_since_s) for source, partition in partitions]

        metrics = manager.context.metrics
        metrics.health.problem = self._readiness_problem
        metrics.stall_reasons = lambda: [reason for _, reason in manager.stalled_patients()]
        metrics.unsaved_since_s = unsaved_since_s

    def _readiness_problem(self) -> str | None:
        if self.monitor.unavailable_since_s:
            return BROKER_UNAVAILABLE
        if not self.app.rebalancer.has_joined:
            return "waiting for the consumer group"
        return None
