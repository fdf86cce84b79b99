"""Follow the consumer group's assignments in the background, while the partitions that stay go on working."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection

from aiokafka import TopicPartition

from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.assignor import Assignment
from betabus.streams.worker.input_readers import InputReaders
from betabus.streams.worker.partition import Partition
from betabus.streams.worker.partition_manager import PartitionManager

log = logging.getLogger(__name__)

HandOver = Callable[[Collection[TopicPartition]], Awaitable[None]]


class Rebalancer:
    """A `Rebalancer` saves and drops the partitions that leave a worker, and restores those that come to it.

    A partition's state is kept only for as long as no other worker can have held the partition.
    """

    def __init__(self, manager: PartitionManager, readers: InputReaders) -> None:
        self.assignment = Assignment()
        self._manager = manager
        self._readers = readers
        self._has_changed = asyncio.Event()

    @property
    def has_joined(self) -> bool:
        """Tell whether the worker is in the group, and waits for no other worker to hand over a partition."""
        return bool(self.assignment.member_id) and not self.assignment.incoming

    @property
    def is_settled(self) -> bool:
        """Tell whether the worker has joined, and holds exactly the partitions that it is meant to."""
        return self.has_joined and self._manager.partitions.keys() == self.assignment.partitions

    def assigned(self) -> frozenset[TopicPartition]:
        """Return the assigned partitions, including those that are still being restored."""
        return self.assignment.partitions

    def on_assignment(self, assignment: Assignment) -> None:
        """Take the outcome of a rebalance. `run` does the work that follows from it."""
        if self.assignment.member_id not in ("", assignment.member_id):
            log.warning("The worker had lost its place in the consumer group, and goes on from the checkpoints.")
            for source in list(self._manager.partitions):
                self._readers.stop(source)
                self._manager.drop(source)
        self.assignment = assignment
        self._has_changed.set()

    async def run(self, hand_over: HandOver) -> None:
        """Follow each new assignment until cancelled. `hand_over` tells the group of partitions that were saved."""
        while True:
            await self._has_changed.wait()
            self._has_changed.clear()
            outgoing = self.assignment.outgoing
            if outgoing:
                for source in outgoing:
                    self._readers.stop(source)
                await self._manager.release(outgoing)
                await hand_over(outgoing)
            await self._restore_assigned()

    async def _restore_assigned(self) -> None:
        """Restore the stages side by side, so that live signal does not wait for thousands of home patients."""
        await self._manager.wait_for_checkpoint()  # it may be writing a partition that was dropped and has come back
        tasks = [asyncio.create_task(self._restore_stage(stage)) for stage in STAGES]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _restore_stage(self, stage: Stage) -> None:
        manager = self._manager
        assignment = self.assignment
        for source in sorted(assignment.partitions - manager.partitions.keys()):
            if self._has_changed.is_set():
                return  # a handover comes first, and the next round restores the rest
            if manager.stage_of(source) != stage:
                continue
            partition = await Partition.restore(manager.context, stage, source.partition)
            manager.context.metrics.stages[stage.name].restores.inc()
            manager.partitions[source] = partition
            if self.assignment.member_id == assignment.member_id:
                self._readers.start(source, partition.position)
            else:
                manager.drop(source)  # another worker may have held it since its checkpoints were read
