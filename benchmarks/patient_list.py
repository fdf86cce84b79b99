"""Time the live page's list of patients, beside reading every patient's histograms.

python -m benchmarks.patient_list [--patients 1000] [--days 90]
"""

import argparse
import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from betabus.console.live.reading.archive_reader import read_patient_list
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import STORIES, simulated_patient
from betabus.schemas import Alert, Histogram, Message, Status
from betabus.schemas.settings import Settings
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import Archive, open_archive


def history(number: int, days: int) -> list[Message]:
    """Return only the messages that the list can read, which keeps the file small."""
    messages = list(run_in_process(Feed([simulated_patient(number, 0, days, 0)], Settings()).messages()))
    histograms = [message for message in messages if isinstance(message, Histogram) and message.period == "all"]
    findings = [message for message in messages if isinstance(message, Alert | Status)]
    return [*histograms, *findings]


def cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def read_every_histogram(archive: Archive) -> None:
    for patient in archive.patients():
        list(archive.read(Histogram, patient))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--days", type=int, default=90)
    arguments = parser.parse_args()
    histories = [history(number, arguments.days) for number in range(len(STORIES))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.sqlite")
        with open_archive(path, create=True) as archive:
            for number in range(arguments.patients):
                messages = histories[number % len(histories)]
                archive.store(replace(message, patient=f"sim-{number}") for message in messages)
            plain_s = cpu_s(functools.partial(read_every_histogram, archive))
        listing = read_patient_list(path, None)
        with_alerts = sum(triage.hours_off > 0 for triage in listing.triaged)
        print(f"{len(listing.triaged)} patients, {with_alerts} with alerts")
        print(f"Reading every histogram: {plain_s:.2f} s")
        for name, previous in (("The first list", None), ("A later list", listing)):
            took_s = cpu_s(functools.partial(read_patient_list, path, previous))
            print(f"{name}: {took_s:.3f} s, {plain_s / took_s:.1f} times faster")


if __name__ == "__main__":
    main()
