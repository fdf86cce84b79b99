"""Measure the archive's whole file, indexes included, for a patient-day: `python -m benchmarks.archive_size`.

Each day comes as an upload of its own. The real record is read from the folder in `BETABUS_TEST_DATA`, if there is one.
Exits with 1 if a row is above its limit.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.support.home_uploads import day_numbers, rounded, simulated_record, upload
from betabus.console.text.tables import say_table
from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.files import prepare_contents, read_file
from betabus.schemas.codec import json_line
from betabus.streams.runner import InProcessHost
from betabus.streams.storage.archive import open_archive

DAYS = 270  # as long as the real record. An empty archive's 0.2 MB then adds under 1 kB a day.
LIMIT_KB = 20.0
# The numbers of two of the simulator's stories.
PROPORTIONAL = 0
DUAL = 3


class Case(NamedTuple):
    """A `Case` is one row of the table. Without a limit, its size is only reported."""

    title: str
    record: Contents
    limit_kb: float | None = LIMIT_KB


def cases() -> Iterator[Case]:
    """Yield the records to measure, the real one first."""
    real = Path(os.environ.get("BETABUS_TEST_DATA", ""), "chronic/power_279_days.csv")
    if real.is_file():
        options = ReadOptions(patient="real-1")
        record = prepare_contents(read_file(real, options), options)
        yield Case("Real Percept, ten-minute", record)
    ten_minutes = simulated_record(DUAL, DAYS, interval_min=10)
    yield Case("Simulated, ten-minute, whole numbers", rounded(ten_minutes))
    yield Case("Simulated, ten-minute, full precision", ten_minutes)
    minutes = simulated_record(PROPORTIONAL, DAYS, interval_min=1)
    one_channel = replace(minutes, timelines=minutes.timelines[:1], visits=minutes.visits[:1])
    yield Case("Simulated, one-minute, full precision", one_channel)
    yield Case("Simulated, one-minute, whole numbers", rounded(minutes), None)
    # The random digits of 2,880 values alone take 18 kB.
    yield Case("Simulated, one-minute, full precision", minutes, None)


def measure_kb(record: Contents, path: Path) -> tuple[float, float]:
    """Return the kilobytes for each day with values: of the messages as JSON, and of the file."""
    host = InProcessHost()
    json_bytes = 0
    with open_archive(path, create=True) as archive:
        for day in day_numbers(record):
            messages = list(host.run(upload(record, range(day, day + 1))))
            json_bytes += sum(len(json_line(message)) for message in messages)
            archive.store(messages)
    days: set[float] = set()
    for timeline in record.timelines:
        days.update(timeline.times_s // DAY_S)
    return json_bytes / 1e3 / len(days), path.stat().st_size / 1e3 / len(days)


def main() -> None:
    rows = []
    is_missed = False
    with tempfile.TemporaryDirectory() as folder:
        for number, case in enumerate(cases()):
            json_kb, file_kb = measure_kb(case.record, Path(folder, f"{number}.sqlite"))
            limit = "" if case.limit_kb is None else f"{case.limit_kb:g}"
            if case.limit_kb is not None and file_kb > case.limit_kb:
                limit += " MISSED"
                is_missed = True
            rows.append([case.title, str(len(case.record.timelines)), f"{json_kb:.1f}", f"{file_kb:.1f}", limit])
    say_table(["The archive, a patient-day", "Channels", "As JSON, kB", "In the file, kB", "Limit"], rows)
    sys.exit(is_missed)


if __name__ == "__main__":
    main()
