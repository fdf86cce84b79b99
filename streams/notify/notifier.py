"""Run the notifications: the watch, a courier for each receiver, and the look at the pipeline."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.config import Notify
from betabus.streams.file_lock import try_lock
from betabus.streams.kafka.bus import Bus
from betabus.streams.metrics.notify import NotifyMetrics
from betabus.streams.notify.courier import Courier
from betabus.streams.notify.pipeline import Pipeline
from betabus.streams.notify.receivers import load_receivers
from betabus.streams.notify.watch import Watch
from betabus.streams.notify.wording import check_page_url

log = logging.getLogger(__name__)

ROUND_S = 1.0


class Notifier:
    def __init__(self, bus: Bus, archive_path: Path, *, settings: Notify, page_url: str) -> None:
        check_page_url(page_url)
        self.metrics = NotifyMetrics()
        self._bus = bus
        self._watch = Watch(archive_path, settings)
        self._couriers = [
            Courier(receiver, self._watch, page_url, self.metrics.of_receiver(receiver.name))
            for receiver in load_receivers(settings)
        ]
        self._problems: dict[str, str] = {}  # by the job that has it
        self.metrics.receivers.set(len(self._couriers))
        self.metrics.unsettled.set_function(lambda: len(self._watch.settling.waits))
        self.metrics.health.problem = lambda: min(self._problems.copy().values(), default=None)

    async def run(self, stop: asyncio.Event) -> None:
        """Send notices until `stop` is set. One that is on its way is then finished, and recorded."""
        async with self.metrics.health.heartbeat():
            if not self._couriers:
                log.info("No notices are sent, because the configuration has no notify.urls.")
                await stop.wait()
                return
            async with _sole_notifier(self._watch.clinic_path, stop), asyncio.TaskGroup() as tasks:
                for courier in self._couriers:
                    log.info("Notices go to %s (%s).", courier.receiver.name, courier.receiver.place)
                    tasks.create_task(self._repeat(courier.receiver.name, partial(courier.deliver, stop), stop))
                tasks.create_task(self._repeat("watch", self._hand_over, stop))
                pipeline = tasks.create_task(self._repeat("pipeline", self._follow_pipeline, stop))
                await stop.wait()
                pipeline.cancel()

    async def _repeat(self, job: str, step: Callable[[], Awaitable[None]], stop: asyncio.Event) -> None:
        """Take a step each round, through outages of the broker and the databases."""
        while not stop.is_set():
            try:
                await step()
            except (InputError, OSError, sqlite3.Error) as error:
                if str(error) not in self._problems.values():
                    log.warning("Waiting: %s", error)
                self._problems[job] = str(error)
            else:
                self._problems.pop(job, None)
            await _pause(stop)

    async def _hand_over(self) -> None:
        """Give every courier the patients whose news has settled."""
        settled = self._watch.pop_settled()
        for courier in self._couriers:
            courier.look_at(settled)
        if not self._watch.archive_path.exists():
            raise InputError(f"there is no archive at {self._watch.archive_path} yet")

    async def _follow_pipeline(self) -> None:
        """Keep finding out how far the workers and the archive have got, for as long as a patient waits for that."""
        settling = self._watch.settling
        if not settling.waits:
            return
        async with self._bus.reader() as reader, self._bus.admin() as admin:
            self._problems.pop("pipeline", None)
            positions = self._watch.archived_positions
            pipeline = Pipeline(self._bus, reader=reader, admin=admin, archived_positions=positions)
            while settling.waits:
                began_s = time.monotonic()
                await pipeline.wait_until_drained()
                settling.drained_s = began_s
                await asyncio.sleep(ROUND_S)


@asynccontextmanager
async def _sole_notifier(clinic_path: Path, stop: asyncio.Event) -> AsyncIterator[None]:
    """Wait until no other notifier uses this database. The system frees the lock of one that is killed."""
    lock_path = clinic_path.with_suffix(".notify.lock")
    try:
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock = lock_path.open("a")
    except OSError as error:
        raise InputError(f"{lock_path}: cannot be written: {error.strerror}") from None
    with lock:
        if not try_lock(lock):
            log.info("Another notifier uses %s. This one takes over when that ends.", clinic_path)
            while not stop.is_set() and not try_lock(lock):
                await _pause(stop)
        yield


async def _pause(stop: asyncio.Event) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), ROUND_S)
