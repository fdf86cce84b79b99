"""Measure the folder bridge's idle poll beside a plain walk that asks each file for its size and time.

Run `python -m benchmarks.folder_scan`. It exits with 1 if an idle poll costs more than `MOST_SHARE` of the walk.
"""

import argparse
import logging
import multiprocessing
import os
import socket
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import psutil

from betabus.bridges.folder import FolderBridge
from betabus.bridges.outbox import open_outbox
from betabus.bridges.scanner import FILE_ROUND_S
from betabus.bridges.spool import DEFAULT_MAX_MB, Spool
from betabus.bridges.uploads import signature_of
from betabus.console.text.tables import say_table
from betabus.replay.contents import ReadOptions
from betabus.schemas.settings import Settings
from betabus.streams.kafka.bus import Bus

FILE_COUNT = 146_000  # a file a day from 400 patients for a year
PATIENT_COUNTS = (1, 400, 10_000)
MOST_SHARE = 0.05
START_POLLS = 5  # these are left out of the idle polls' mean
SPOOL = ".betabus/spool.sqlite"


class Costs(NamedTuple):
    """`Costs` holds the processor times, and the growth of the process's memory."""

    walk_s: float
    first_poll_s: float
    idle_poll_s: float  # the mean over a whole round of the files
    memory_mb: float


def lay_out(root: Path, file_count: int, patient_count: int) -> None:
    """Make empty files, and a spool that has dealt with them all."""
    for number in range(patient_count):
        (root / f"p{number}").mkdir()
    with closing(Spool(root / SPOOL)) as spool:
        for number in range(file_count):
            path = root / f"p{number % patient_count}" / f"Report_Json_Session_Report_{number:06}.json"
            path.touch()
            status = path.stat()
            signature = signature_of(path.parent.name, [path.parts], [(status.st_size, status.st_mtime_ns)])
            spool.finish_upload(signature, status.st_ctime_ns)


def time_walk(root: Path) -> float:
    """Return the processor time of a plain walk that asks each file for its status."""
    started_s = time.thread_time()
    for parent, _, names in os.walk(root):
        for name in names:
            os.stat(f"{parent}/{name}")  # noqa: PTH116 (a `Path` would slow the walk, and flatter the bridge)
    return time.thread_time() - started_s


def measure(root: Path) -> Costs:
    """Poll once for each simulated second. An idle bridge sends nothing, so its broker is a port where none listens."""
    logging.disable()
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        bus = Bus(f"127.0.0.1:{reserved.getsockname()[1]}")
        with open_outbox(bus, root / SPOOL, DEFAULT_MAX_MB) as outbox:
            bridge = FolderBridge(root, outbox, ReadOptions(), Settings(), settle_s=5)
            bytes_before = psutil.Process().memory_info().rss
            times_s = []
            for now_s in range(START_POLLS + round(FILE_ROUND_S)):
                started_s = time.thread_time()
                if bridge.poll(now_s):
                    raise RuntimeError("the bridge takes old files for new ones")
                times_s.append(time.thread_time() - started_s)
            memory_mb = (psutil.Process().memory_info().rss - bytes_before) / 1e6
    walk_s = min(time_walk(root) for _ in range(3))
    return Costs(walk_s, times_s[0], sum(times_s[START_POLLS:]) / FILE_ROUND_S, memory_mb)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=FILE_COUNT)
    parser.add_argument("--patients", type=int, action="append", help="Repeatable.")
    options = parser.parse_args()
    rows = []
    shares = []
    for patient_count in options.patients or PATIENT_COUNTS:
        fresh_process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory(prefix="betabus-") as folder, fresh_process:
            lay_out(Path(folder), options.files, patient_count)
            costs = fresh_process.submit(measure, Path(folder)).result()
        shares.append(costs.idle_poll_s / costs.walk_s)
        rows.append(
            [
                f"{patient_count:,}",
                f"{costs.walk_s:.2f} s",
                f"{costs.first_poll_s:.1f} s",
                f"{1000 * costs.idle_poll_s:.1f} ms",
                f"{shares[-1]:.3f}",
                f"{costs.memory_mb:.0f} MB",
            ]
        )
    say_table(["Patients", "Plain walk", "First poll", "Idle poll", "Idle ÷ walk", "Memory"], rows)
    sys.exit(max(shares) > MOST_SHARE)


if __name__ == "__main__":
    main()
