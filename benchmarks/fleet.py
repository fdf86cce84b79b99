"""Run a fleet of home patients through Kafka, two workers, the archive and the live page's patient list.

python -m benchmarks.fleet --patients 10000 [--days 30] [--channels 2] [--daily 1]

Each channel of a simulated patient has ten-minute values. Their history comes as one upload. A worker is then
restarted, and the last days come as an upload each. Exits with 1 if anything is lost.
"""

import argparse
import asyncio
import json
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import getpid
from pathlib import Path

from benchmarks.support.fleet_checks import Sent, check_counts, check_sample
from benchmarks.support.fleet_processes import Accounts, Command
from benchmarks.support.home_uploads import day_numbers, simulated_record, upload
from benchmarks.support.ratios import ResultMismatch
from betabus.console.logs import set_up_logs
from betabus.console.text.tables import say_table
from betabus.schemas import Message, Topic, encode
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.clinic.findings import open_findings
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.local_broker import local_broker
from betabus.streams.kafka.metadata import describe_topics, fetch_end_offsets, partitions_of, position_key
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.notify.pipeline import Pipeline
from betabus.streams.storage.archive import open_archive
from betabus.studies.report.parts.clock import today

SAMPLED_PATIENTS = 12
FIRST_RECORDS = 200  # those of 40 patients, who fill all four partitions
REQUESTS = 5
PROGRESS_S = 30
LIST_ROUTE = "/api/patients?as=html"
PROCESSES = ("worker-1", "worker-2", "archive", "page", "broker", "load")

Record = tuple[str, bytes]  # a patient, and a message for the topic `power`


class Fleet:
    """A `Fleet` is the running service, with the figures measured so far."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder = folder
        self.archive_path = folder / "archive.sqlite"
        self.accounts = Accounts()
        self.phases: list[list[str]] = []
        self.figures: list[list[str]] = []
        broker = stack.enter_context(local_broker(folder / "kafka"))
        self.bus = Bus(broker.bus.address, "fleet")
        asyncio.run(ensure_topics(self.bus))
        self.accounts.watch("broker", broker.process.pid)
        self.accounts.watch("load", getpid())

        def command(name: str, *arguments: str, port_option: str = "--metrics-port") -> Command:
            options = [*arguments, "--broker", self.bus.url, "--prefix", self.bus.prefix, port_option]
            prepared = Command(name, options, folder=folder, accounts=self.accounts)
            stack.callback(prepared.stop)
            return prepared

        self.workers = [command("worker-1", "worker"), command("worker-2", "worker")]
        self.archiver = command("archive", "archive", str(self.archive_path))
        self.page = command("page", "serve", str(self.archive_path), port_option="--port")

    @contextmanager
    def phase(self, title: str) -> Iterator[None]:
        """Time a block by the clock, and by each process's processor time."""
        print(f"{title} …", file=sys.stderr, flush=True)
        began_s = time.monotonic()
        before_s = self.accounts.processor_s()
        yield
        after_s = self.accounts.processor_s()
        used_s = [after_s.get(name, 0.0) - before_s.get(name, 0.0) for name in PROCESSES]
        self.phases.append([title, *(f"{seconds:,.1f}" for seconds in (time.monotonic() - began_s, *used_s))])
        print("  " + " ".join(self.phases[-1][1:]), file=sys.stderr, flush=True)

    def start(self) -> None:
        for command in (*self.workers, self.archiver):
            command.start()
        for command in (*self.workers, self.archiver):
            command.wait_for()

    async def send_and_wait(self, records: Iterable[Record]) -> None:
        """Publish the records, and wait until the archive has all that follows from them."""
        async with self.bus.producer() as producer:
            publisher = Publisher(self.bus, producer)
            for patient, payload in records:
                await publisher.send(self.bus.topic_name(Topic.POWER), patient, payload)
            await publisher.flush()
        draining = asyncio.create_task(self._drain())
        while not draining.done():
            for command in (*self.workers, self.archiver):
                command.check_running()
            await asyncio.wait([draining], timeout=PROGRESS_S)
            print(f"  {sum(self._archived_positions().values()):,} records archived", file=sys.stderr, flush=True)
        draining.result()

    async def output_ends(self) -> dict[str, int]:
        """Return the end of each partition of the output topics, named as the archive names its positions."""
        async with self.bus.reader() as reader:
            topics = await describe_topics(reader)
            partitions = partitions_of(topics, [self.bus.topic_name(topic) for topic in OUTPUT_TOPICS])
            ends = await fetch_end_offsets(reader, partitions)
        return {position_key(topics, partition): end for partition, end in ends.items()}

    def note_sizes(self, when: str, patients: int) -> None:
        """Note what Kafka's segments and the archive take on the disk."""
        sizes = Counter[str]()
        for segment in self.folder.glob(f"kafka/topics/{self.bus.prefix}.*/*.log"):
            kind = "checkpoints" if "checkpoint" in segment.parent.name else "messages"
            with suppress(FileNotFoundError):  # compaction has replaced it
                sizes[f"Kafka's {kind}"] += segment.stat().st_size
        with open_archive(self.archive_path) as archive:  # its pages, also those that are still in the WAL file
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            (sizes["The archive"],) = archive.database.execute(query).fetchone()
        for name, size in sorted(sizes.items()):
            self.figures.append([f"{name}, {when}", f"{size / 1e6:,.1f} MB, {size / 1e3 / patients:,.1f} kB a patient"])

    def note_time(self, title: str, work: Callable[[], object], repeats: int = REQUESTS) -> None:
        """Note the median and the longest time of some work."""
        times_s = []
        for _ in range(repeats):
            began_s = time.monotonic()
            work()
            times_s.append(time.monotonic() - began_s)
        self.figures.append([title, f"{statistics.median(times_s):.3f} s, at most {max(times_s):.3f} s"])

    async def _drain(self) -> None:
        async with self.bus.reader() as reader, self.bus.admin() as admin:
            pipeline = Pipeline(self.bus, reader=reader, admin=admin, archived_positions=self._archived_positions)
            await pipeline.wait_until_drained()
        for partition, end in (await self.output_ends()).items():
            while self._archived_positions().get(partition, 0) < end:
                await asyncio.sleep(0.2)

    def _archived_positions(self) -> dict[str, int]:
        with open_archive(self.archive_path) as archive:
            return archive.positions()


def histories(options: argparse.Namespace, sent: Sent, later: list[list[Record]]) -> Iterator[Record]:
    """Yield every patient's first upload, and put the daily ones that follow it into `later`."""

    def records(messages: Iterable[Message]) -> list[Record]:
        listed = list(messages)
        sent.note(listed)
        return [(message.patient, encode(message)) for message in listed]

    for number in range(options.patients):
        record = simulated_record(number, options.days, channels=options.channels)
        days = day_numbers(record)
        first_daily = days.stop - options.daily
        yield from records(upload(record, range(days.start, first_daily)))
        for day, uploads in enumerate(later, start=first_daily):
            uploads += records(upload(record, range(day, day + 1)))


def look_at_findings(path: Path) -> None:
    """Read every patient's findings, as the notifier does once a day."""
    with open_archive(path) as archive:
        for patient in archive.patients():
            open_findings(archive, RegisterEntry(patient), today())


def run(fleet: Fleet, options: argparse.Namespace) -> list[str]:
    """Go through the phases, and return the evidence that nothing was lost."""
    # The step is odd, so that the sample has patients of each of the simulator's four stories.
    step = options.patients // SAMPLED_PATIENTS
    if step % 2 == 0:
        step += 1
    sampled = range(0, options.patients, step)
    sent = Sent(sample={f"sim-{number}": [] for number in sampled})
    later: list[list[Record]] = [[] for _ in range(options.daily)]
    with fleet.phase("Start"):
        fleet.start()
    with fleet.phase(f"History of {options.days - options.daily} days"):
        asyncio.run(fleet.send_and_wait(histories(options, sent, later)))
    fleet.note_sizes("after the history", options.patients)
    with fleet.phase("A worker's restart"):
        fleet.workers[0].stop()
        fleet.workers[0].start()
        for worker in fleet.workers:
            worker.wait_for()
    if later:
        # A worker restores a partition at its first record. The wait includes a checkpoint of each of the two stages.
        with fleet.phase("The first uploads after it"):
            asyncio.run(fleet.send_and_wait(later[0][:FIRST_RECORDS]))
        del later[0][:FIRST_RECORDS]
    with fleet.phase("The page's start, to its first list"):
        fleet.page.start()
        fleet.page.wait_for(LIST_ROUTE)
    for number, uploads in enumerate(later, start=1):
        with fleet.phase(f"Daily upload {number}"):
            asyncio.run(fleet.send_and_wait(uploads))
    fleet.note_sizes("at the end", options.patients)

    with fleet.phase("Requests and scans"):
        fleet.note_time("The list, when every patient has news", partial(fleet.page.get, LIST_ROUTE), repeats=1)
        fleet.note_time("A page of the list", partial(fleet.page.get, LIST_ROUTE))
        fleet.note_time("The whole list as JSON", partial(fleet.page.get, "/api/patients"))
        fleet.note_time("A patient's charts, the first time", partial(fleet.page.get, "/api/patients/sim-0"), repeats=1)
        fleet.note_time("A worker's metrics", partial(fleet.workers[1].get, "/metrics"))
        fleet.note_time("The notifier's daily reading", partial(look_at_findings, fleet.archive_path), repeats=1)
    with fleet.phase("Checks"), open_archive(fleet.archive_path) as archive:
        listed = len(json.loads(fleet.page.get("/api/patients"))["patients"])
        if listed != options.patients:
            raise ResultMismatch(f"the list has {listed} patients")
        records = sum(asyncio.run(fleet.output_ends()).values())
        return [check_counts(archive, sent, records), check_sample(archive, sent)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=100)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--channels", type=int, choices=(1, 2), default=2)
    parser.add_argument("--daily", type=int, default=1, help="How many of the last days come as daily uploads.")
    parser.add_argument("--keep", type=Path, help="A new folder in which the archive, topics and logs stay.")
    options = parser.parse_args()
    if options.patients < 1 or not 0 <= options.daily < options.days:
        parser.error("give at least one patient, and fewer daily uploads than days")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists already")
    set_up_logs(as_json=False)  # without the clients' complaints while the broker starts

    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="betabus-")))
        fleet = Fleet(folder.absolute(), stack)
        try:
            print("\n".join(run(fleet, options)))
        except ResultMismatch as error:
            sys.exit(f"The run failed: {error}")
        finally:
            peaks = [f"{fleet.accounts.peak_mb.get(name, 0):,.0f}" for name in PROCESSES]
            print(f"{options.patients:,} patients. The times are in seconds: by the clock, and then of the processor.")
            say_table(["Phase", "Clock", *PROCESSES], [*fleet.phases, ["Peak memory, MB", "", *peaks]])
            say_table(["Measure", "Result"], fleet.figures)


if __name__ == "__main__":
    main()
