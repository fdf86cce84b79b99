"""The partitions that a worker holds, and whose turn it is to use them."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress

from aiokafka import ConsumerRecord, TopicPartition

from betabus.schemas import Topic
from betabus.streams.kafka.bus import BrokerUnavailable
from betabus.streams.kafka.records import Offsets, Record
from betabus.streams.metrics.worker import StallReason
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.partition import Partition, StageLock

Assignment = Callable[[], Collection[TopicPartition]]

SLICE_S = 0.01  # of work on a backlog, after which the other stages and the producer get a turn
CATCH_UP_OFFSETS = 5000  # read in one turn, between which checkpoints are written
LIVE_SAVING_SHARE = 0.1  # of the time, while the signal stage is saved: warnings must not queue behind it


class PartitionManager:
    def __init__(self, context: WorkerContext, stop: asyncio.Event) -> None:
        self.context = context
        self.partitions: dict[TopicPartition, Partition] = {}
        self.records_consumed = 0
        self.is_closed = False  # before the last checkpoint, so that a clean stop repeats nothing
        self.failure: Exception | None = None
        self._stop = stop
        self._releases = 0
        self._is_releasing = False
        self._saving = asyncio.Lock()
        self._busy_stages: set[Stage] = set()
        self._reconciled_positions: dict[TopicPartition, int] = {}
        self._stages = {context.bus.topic_name(stage.source): stage for stage in STAGES}
        # A checkpoint never sees a record half handled. A lock each, so that a slow stage holds up no other.
        self._stage_locks = {stage: asyncio.Lock() for stage in STAGES}

    def stage_of(self, source: TopicPartition) -> Stage:
        return self._stages[source.topic]

    def stalled_patients(self) -> list[tuple[str, StallReason]]:
        """List the stalled patients, once for each stage. The metrics' thread may call this."""
        stalled: list[tuple[str, StallReason]] = []
        for partition in self.partitions.copy().values():
            stalled += partition.states.stalled.copy().items()
        return stalled

    async def consume(self, stage: Stage, records: Sequence[ConsumerRecord]) -> None:
        """Process one fetch. It never raises: Faust would restart the agent, and go on without the records."""
        waiting, releases = deque(records), self._releases
        self._busy_stages.add(stage)
        while waiting:
            async with self._stage_locks[stage]:
                if self.failure or self._is_stopping or releases != self._releases:
                    break
                with suppress(Exception), self._recording_failure():
                    await self._consume_slice(waiting)
            if waiting:
                await asyncio.sleep(0)
        self._busy_stages.discard(stage)

    async def save(self) -> dict[TopicPartition, int]:
        """The offsets that may now be committed. Records are taken meanwhile, between one patient and the next."""
        async with self._saving:
            with self._recording_failure():
                return await self._save(self._pause_stage)

    async def release(self) -> None:
        """The next owner, even if that is us, starts from the checkpoints."""
        self._releases, self._is_releasing = self._releases + 1, True
        async with self._saving, AsyncExitStack() as held:
            for lock in self._stage_locks.values():
                await held.enter_async_context(lock)
            with suppress(Exception), self._recording_failure():
                await self._save(lambda _: self._unless_failed())
            self._releases, self._is_releasing = self._releases + 1, False  # also for the batches that came meanwhile
            self.partitions = {}
            self.context.metrics.forget_patients()

    async def reconcile(self, assigned: Assignment, oldest: Offsets, ends: Offsets) -> None:
        """Hold just the assigned partitions, the silent ones too: their patients are the ones to worry about."""
        for source in [each for each in ends if ends[each]]:
            if (source in self.partitions) != (source in assigned()):
                async with self._stage_locks[self.stage_of(source)]:
                    if source in assigned():
                        await self._get_or_restore(source)
                    else:
                        self._drop(source)
            await self.catch_up(source, ends[source] if self._is_at_rest(source) else oldest[source])
        self._reconciled_positions = {source: each.position for source, each in self.partitions.items()}

    async def catch_up(self, source: TopicPartition, offset: int) -> None:
        """Read a held partition up to the offset, without waiting for the group's consumer to bring a record."""
        while source in self.partitions and self.partitions[source].position < offset:
            async with self._stage_locks[self.stage_of(source)]:
                partition = self.partitions.get(source)
                if not partition or self.failure or self._is_stopping:
                    return
                with self._recording_failure():
                    await partition.read_up_to(offset, time.time(), CATCH_UP_OFFSETS)

    def _is_at_rest(self, source: TopicPartition) -> bool:
        """Tell whether the group's consumer has brought nothing for a while, and nothing is queued."""
        partition = self.partitions.get(source)
        has_moved = not partition or partition.position != self._reconciled_positions.get(source)
        return not has_moved and self.stage_of(source) not in self._busy_stages

    @property
    def _is_stopping(self) -> bool:
        return self.is_closed or self._stop.is_set() or self._is_releasing

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        """After a record or a checkpoint that was left half done, no later checkpoint would be true."""
        try:
            yield
        except Exception as error:
            self.failure = error
            raise
        except asyncio.CancelledError:
            self.failure = BrokerUnavailable("the work was left half done")
            raise

    async def _consume_slice(self, waiting: deque[ConsumerRecord]) -> None:
        until_s = time.monotonic() + SLICE_S
        while waiting and time.monotonic() < until_s:
            source = TopicPartition(waiting[0].topic, waiting[0].partition)
            if source not in self.partitions:
                await self._get_or_restore(source)
                return  # the last checkpoint may have begun meanwhile
            partition = self.partitions[source]
            record = Record.from_kafka(waiting[0])
            if record.offset > partition.position + CATCH_UP_OFFSETS:
                await partition.read_up_to(record.offset, record.arrived_s, CATCH_UP_OFFSETS)
                return
            await partition.consume(record)
            waiting.popleft()
            self.records_consumed += 1
            if waiting and waiting[0].partition == source.partition:
                partition.skip_to(waiting[0].offset)  # within a fetch, a hole is a transaction's

    def _drop(self, source: TopicPartition) -> None:
        """A record that was still queued at a rebalance has brought it back."""
        if partition := self.partitions.pop(source, None):
            for patient in partition.states.patients():
                self.context.metrics.forget(self.stage_of(source), patient)

    async def _get_or_restore(self, source: TopicPartition) -> Partition:
        if source not in self.partitions:
            self.partitions[source] = await Partition.restore(self.context, self.stage_of(source), source.partition)
        return self.partitions[source]

    async def _save(self, stage_lock: StageLock) -> dict[TopicPartition, int]:
        async with self._unless_failed():
            return {source: await each.save(stage_lock) for source, each in list(self.partitions.items())}

    @asynccontextmanager
    async def _pause_stage(self, stage: Stage) -> AsyncIterator[None]:
        async with self._stage_locks[stage], self._unless_failed():
            began_s = time.monotonic()
            yield
            taken_s = time.monotonic() - began_s
        is_live = stage.source is Topic.LFP and not self._is_stopping
        await asyncio.sleep(taken_s * (1 / LIVE_SAVING_SHARE - 1) if is_live else 0)

    @asynccontextmanager
    async def _unless_failed(self) -> AsyncIterator[None]:
        if self.failure:  # an agent may be ahead of its outputs
            raise self.failure
        yield
