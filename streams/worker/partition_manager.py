"""Hold a worker's partitions, and let records and checkpoints take turns on them."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Collection, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress

from aiokafka import ConsumerRecord, TopicPartition

from betabus.schemas import Topic
from betabus.streams.kafka.bus import BrokerUnavailable
from betabus.streams.kafka.records import Offsets, Record
from betabus.streams.metrics.worker import StallReason
from betabus.streams.topology import STAGES, Stage
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.partition import Partition

# A stage with a backlog works this long, and then the other stages and the producer get a turn. A live chunk needs
# about ten turns on its way to a warning, so the other stages' slices are shorter.
SIGNAL_SLICE_S = 0.01
OTHER_SLICE_S = 0.001
# A batch of this many chunks is a backlog. It is half of a full poll, and a quarter of a second of 50 live patients.
BACKLOG_RECORDS = 250
CATCH_UP_OFFSETS = 5000  # read in one turn, between which checkpoints are written
LIVE_SAVING_SHARE = 0.1  # of the time, while the signal stage is saved: warnings must not queue behind it


class PartitionManager:
    """A `PartitionManager` feeds the restored partitions and saves them. After a failure it does neither."""

    def __init__(self, context: WorkerContext, stop: asyncio.Event) -> None:
        self.context = context
        self.partitions: dict[TopicPartition, Partition] = {}
        self.records_consumed = 0
        self.is_closed = False  # before the last checkpoint, so that a clean stop repeats nothing
        self.failure: Exception | None = None
        self._stop = stop
        self._saving = asyncio.Lock()
        self._busy_stages: set[Stage] = set()
        self._had_signal_backlog = False  # in the last batch
        self._polled_positions: dict[TopicPartition, int] = {}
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
        """Process one batch. It never raises: Faust would restart the agent, and go on without the records."""
        self._busy_stages.add(stage)
        if stage.source is Topic.LFP:
            await self._consume_signal(stage, records)
        else:
            await self._consume_in_slices(stage, records, OTHER_SLICE_S)
        self._busy_stages.discard(stage)

    async def save(self, longest_wait: int = 1) -> dict[TopicPartition, int]:
        """Write checkpoints, and return the offsets that may be committed.

        Records are processed meanwhile, between one patient's checkpoint and the next. A live patient is saved at
        least once in `longest_wait` calls, so by default everyone is.
        """
        positions = {}
        async with self._saving:
            with self._recording_failure():
                self._raise_failure()
                for source, partition in list(self.partitions.items()):
                    if source in self.partitions:  # or the worker has lost it meanwhile
                        positions[source] = await partition.save(self._pause_stage, longest_wait)
        return positions

    async def wait_for_checkpoint(self) -> None:
        """Wait until the checkpoint that is being written, if any, is complete."""
        async with self._saving:
            pass

    async def release(self, sources: Collection[TopicPartition]) -> None:
        """Stop processing these partitions, and save them for their next owner. The other partitions go on."""
        async with self._saving:
            released = [self.partitions.pop(source) for source in sources if source in self.partitions]
            with self._recording_failure():
                for partition in released:
                    await partition.save(self._pause_stage)
                    self._forget_metrics(partition)

    def drop(self, source: TopicPartition) -> None:
        """Discard a partition's state without saving it, because another worker may have gone further."""
        self._forget_metrics(self.partitions.pop(source))

    async def read_what_no_fetch_brings(self, oldest: Offsets, ends: Offsets) -> None:
        """Move each partition past the offsets that have expired, and an idle one past a transaction's markers."""
        for source in list(self.partitions):
            await self.catch_up(source, ends[source] if self._is_idle(source) else oldest[source])
        self._polled_positions = {source: partition.position for source, partition in self.partitions.items()}

    async def catch_up(self, source: TopicPartition, offset: int) -> None:
        """Read a held partition up to the offset, without waiting for the stage's reader to bring a record."""
        while source in self.partitions and self.partitions[source].position < offset:
            async with self._stage_locks[self.stage_of(source)]:
                partition = self.partitions.get(source)
                if not partition or self.failure or self._is_stopping:
                    return
                with self._recording_failure():
                    await partition.read_up_to(offset, time.time(), CATCH_UP_OFFSETS)

    def _is_idle(self, source: TopicPartition) -> bool:
        """Tell whether the partition has not moved since the last poll of the broker, and its stage has no work."""
        partition = self.partitions.get(source)
        has_moved = not partition or partition.position != self._polled_positions.get(source)
        return not has_moved and self.stage_of(source) not in self._busy_stages

    @property
    def _is_stopping(self) -> bool:
        return self.is_closed or self._stop.is_set()

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        """Remember an error or a cancellation. After work that was left half done, no later checkpoint is true."""
        try:
            yield
        except Exception as error:
            self.failure = error
            raise
        except asyncio.CancelledError:
            self.failure = BrokerUnavailable("the work was left half done")
            raise

    async def _consume_signal(self, stage: Stage, records: Sequence[ConsumerRecord]) -> None:
        """Process a batch of raw signal. A backlog's warnings share requests, and its last outputs do not linger."""
        is_backlog = len(records) >= BACKLOG_RECORDS
        ends_backlog = self._had_signal_backlog and not is_backlog
        self._had_signal_backlog = is_backlog
        if is_backlog:
            self.context.publisher.begin_backlog()
        await self._consume_in_slices(stage, records, SIGNAL_SLICE_S)
        if is_backlog or ends_backlog:
            async with self._stage_locks[stage]:  # `catch_up` must send no warning meanwhile
                await self.context.publisher.end_backlog()

    async def _consume_in_slices(self, stage: Stage, records: Sequence[ConsumerRecord], slice_s: float) -> None:
        """Process the records, with a turn for everything else after each slice, until a failure or a stop."""
        waiting = deque(records)
        while waiting:
            async with self._stage_locks[stage]:
                if self.failure or self._is_stopping:
                    return
                with suppress(Exception), self._recording_failure():
                    await self._consume_slice(waiting, slice_s)
            if waiting:
                await asyncio.sleep(0)

    async def _consume_slice(self, waiting: deque[ConsumerRecord], slice_s: float) -> None:
        """Process records from the front of the queue for about this long."""
        until_s = time.monotonic() + slice_s
        while waiting and time.monotonic() < until_s:
            source = TopicPartition(waiting[0].topic, waiting[0].partition)
            partition = self.partitions.get(source)
            if partition is None:  # it has left since the record was fetched
                waiting.popleft()
                continue
            record = Record.from_kafka(waiting[0])
            if record.offset > partition.position + CATCH_UP_OFFSETS:
                await partition.read_up_to(record.offset, record.arrived_s, CATCH_UP_OFFSETS)
                return
            await partition.consume(record)
            waiting.popleft()
            self.records_consumed += 1
            if waiting and waiting[0].partition == source.partition:
                partition.skip_to(waiting[0].offset)  # within a fetch, a hole is a transaction's

    def _forget_metrics(self, partition: Partition) -> None:
        """Remove the gauges of a partition and its patients, or two workers would export them."""
        metrics = self.context.metrics
        stage = partition.dispatcher.stage
        metrics.lags.pop((stage.name, partition.source.partition), None)
        for patient in partition.states.patients():
            metrics.forget(stage, patient)

    @asynccontextmanager
    async def _pause_stage(self, stage: Stage) -> AsyncIterator[None]:
        """Keep records from the stage while a state is taken, and then let live signal catch up."""
        async with self._stage_locks[stage]:
            self._raise_failure()
            began_s = time.monotonic()
            yield
            taken_s = time.monotonic() - began_s
        rest_s = 0.0
        if stage.source is Topic.LFP and not self._is_stopping:
            rest_s = taken_s * (1 / LIVE_SAVING_SHARE - 1)
        await asyncio.sleep(rest_s)

    def _raise_failure(self) -> None:
        if self.failure:  # an agent may be ahead of its outputs
            raise self.failure
