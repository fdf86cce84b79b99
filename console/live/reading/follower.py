"""Follow the topics of running recordings from their end, for as long as the server runs."""

import asyncio
import logging
import time
from collections import deque
from contextlib import aclosing
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer

from betabus.console.live.reading.signals import TOPICS, LiveSignals
from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.metadata import describe_topics, partitions_of, position_key
from betabus.streams.kafka.subscriber import Subscription
from betabus.streams.kafka.topic_setup import create_missing_topics

log = logging.getLogger(__name__)

RETRY_S = 2
CHECK_S = 3
ANSWER_S = 10
CONNECT_S = 45
ARCHIVED_WITHIN_S = 60
DAILY_TOPICS = (Topic.HISTOGRAMS, Topic.ALERTS, Topic.STATUS)


@dataclass
class TopicFollower:
    """A `TopicFollower` reads outside any consumer group, so no worker ever waits for it."""

    bus: Bus
    signals: LiveSignals = field(default_factory=LiveSignals)
    forgotten: set[str] = field(default_factory=set)  # the pseudonyms that take no more data, as far as is known
    problem: str | None = "connecting to the broker"
    # Each check's time and the daily topics' end offsets. The first is the newest that is `ARCHIVED_WITHIN_S` old.
    _ends: deque[tuple[float, dict[str, int]]] = field(default_factory=deque)

    async def run(self) -> None:
        """Follow the topics until cancelled. After any failure, say why in `problem` and start again."""
        while True:
            try:
                await self._follow()
            except InputError as error:
                self._report(str(error))
            except (TimeoutError, OSError):
                self._report(f"the broker at {self.bus.url} does not answer")
            except Exception as error:  # the page must outlive whatever a client makes of a broker that is starting
                self._report(f"the broker at {self.bus.url} failed: {type(error).__name__}")
            await asyncio.sleep(RETRY_S)

    def is_ahead_of(self, positions: dict[str, int]) -> bool:
        """Tell whether an archive at these positions lacks daily results that the broker had a minute ago."""
        if not self._ends:
            return False
        seen_s, ends = self._ends[0]
        is_due = time.monotonic() - seen_s >= ARCHIVED_WITHIN_S
        return is_due and any(positions.get(partition, 0) < end for partition, end in ends.items())

    async def _follow(self) -> None:
        """Take new messages in one task, and meanwhile check that the broker still answers."""
        async with asyncio.timeout(CONNECT_S):
            await create_missing_topics(self.bus)
        self._ends.clear()
        async with self.bus.reader() as probe:
            taking = asyncio.create_task(self._take(await self._end_offsets(probe, TOPICS)))
            try:
                while not taking.done():  # a consumer waits for a lost broker in silence, so keep asking
                    self._note_ends(await self._end_offsets(probe, DAILY_TOPICS))
                    self._report(None)
                    await asyncio.wait([taking], timeout=CHECK_S)
                taking.result()
            finally:
                taking.cancel()
                await asyncio.gather(taking, return_exceptions=True)

    async def _take(self, positions: dict[str, int]) -> None:
        async with aclosing(Subscription(self.bus, TOPICS, positions).batches(until_idle=False)) as batches:
            async for batch in batches:
                self.forgotten = (self.forgotten - batch.erased) | batch.still_forgotten
                self.signals.forget(batch.erased | batch.rebuilt)
                self.signals.take(batch.messages)

    async def _end_offsets(self, probe: AIOKafkaConsumer, wanted: tuple[Topic, ...]) -> dict[str, int]:
        names = [self.bus.topic_name(topic) for topic in wanted]
        async with asyncio.timeout(ANSWER_S):
            topics = await describe_topics(probe)
            ends = await probe.end_offsets(partitions_of(topics, names))
        return {position_key(topics, partition): end for partition, end in ends.items()}

    def _note_ends(self, ends: dict[str, int]) -> None:
        now_s = time.monotonic()
        self._ends.append((now_s, ends))
        while len(self._ends) > 1 and now_s - self._ends[1][0] >= ARCHIVED_WITHIN_S:
            self._ends.popleft()

    def _report(self, problem: str | None) -> None:
        """Set the problem that the page shows, and log it if it has changed."""
        if problem == self.problem:
            return
        if problem:
            log.info("No live view for now: %s.", problem)
        else:
            log.info("Following %s.", self.bus.url)
        self.problem = problem
