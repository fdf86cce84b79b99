"""Run the processes of a service for a benchmark, and keep account of what they use."""

import os
import signal
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.support.ratios import ResultMismatch
from betabus.streams.kafka.local_broker import free_ports

SAMPLE_INTERVAL_S = 0.5
START_WAIT_S = 600
STOP_WAIT_S = 60
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Accounts:
    """`Accounts` samples the processor time and the resident memory of named processes in the background."""

    def __init__(self) -> None:
        self.peak_mb: dict[str, float] = {}
        self._processes: list[tuple[str, psutil.Process]] = []
        self._used_s: dict[int, float] = {}  # by process id, also of those that have ended
        threading.Thread(target=self._sample_for_ever, daemon=True).start()

    def watch(self, name: str, process_id: int) -> None:
        """Add a process. One that takes the name of an earlier one continues its account."""
        self._processes.append((name, psutil.Process(process_id)))

    def processor_s(self) -> dict[str, float]:
        """Return the processor time so far, by name."""
        self._sample()
        totals: dict[str, float] = {}
        for name, process in self._processes:
            totals[name] = totals.get(name, 0.0) + self._used_s.get(process.pid, 0.0)
        return totals

    def _sample(self) -> None:
        for name, process in self._processes.copy():
            with suppress(psutil.NoSuchProcess):
                times = process.cpu_times()
                self._used_s[process.pid] = times.user + times.system
                self.peak_mb[name] = max(self.peak_mb.get(name, 0.0), process.memory_info().rss / 1e6)

    def _sample_for_ever(self) -> None:
        while True:
            self._sample()
            time.sleep(SAMPLE_INTERVAL_S)


class Command:
    """A `Command` is a long-running betabus command that answers HTTP on a loopback port of its own."""

    def __init__(self, name: str, arguments: Sequence[str], *, folder: Path, accounts: Accounts) -> None:
        """Prepare the command. The last of its `arguments` is the option that takes the port."""
        self.name = name
        (self._port,) = free_ports([0])
        self._arguments = [sys.executable, "-m", "betabus.console", *arguments, str(self._port)]
        self._folder = folder
        self._accounts = accounts
        self._process: subprocess.Popen[bytes] | None = None
        self._log_path = folder / f"{name}.log"

    def start(self) -> None:
        environment = os.environ | {"BETABUS_DATA": str(self._folder), "OMP_NUM_THREADS": "1"}
        with self._log_path.open("a") as log:
            self._process = subprocess.Popen(self._arguments, env=environment, stdout=log, stderr=log)
        self._accounts.watch(self.name, self._process.pid)

    def stop(self) -> None:
        if self._process is None:
            return
        self._process.send_signal(signal.SIGTERM)
        try:
            self._process.wait(STOP_WAIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._process = None

    def check_running(self) -> None:
        """Raise if the process has ended by itself."""
        if self._process and self._process.poll() is not None:
            raise ResultMismatch(f"{self.name} has ended:\n{self._log_path.read_text()[-2000:]}")

    def get(self, route: str) -> bytes:
        with _DIRECT.open(f"http://127.0.0.1:{self._port}{route}", timeout=START_WAIT_S) as answer:
            return bytes(answer.read())

    def wait_for(self, route: str = "/readyz") -> bytes:
        """Ask for a route until it answers without an error."""
        deadline_s = time.monotonic() + START_WAIT_S
        while time.monotonic() < deadline_s:
            self.check_running()
            with suppress(OSError):
                return self.get(route)
            time.sleep(0.1)
        raise ResultMismatch(f"{self.name} did not answer {route} within {START_WAIT_S} s")
