"""Run betabus commands as child processes, relay their logs, and restart those that die."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from betabus.console.service.lifeline import SIGNAL_VARIABLE
from betabus.console.text.terminal import BAD_INPUT
from betabus.schemas.errors import InputError

log = logging.getLogger(__name__)

FIRST_RESTART_S = 1.0
LONGEST_RESTART_S = 60.0
STEADY_S = 60.0  # a part that has run this long has started well
STOP_WAIT_S = 35.0  # a worker takes up to 25 s to stop, and Kafka up to 30 s


@dataclass
class Part:
    """A `Part` is one command of the service. It has its own process group, so Ctrl-C reaches only the supervisor."""

    name: str
    arguments: Sequence[str]
    # Every part survives being killed. Kafka is asked to stop all the same, or its next start would check every log.
    orphan_signal: signal.Signals = signal.SIGKILL
    has_worked: bool = field(default=False, init=False)  # so its input is good, whatever status it ends with
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    started_s: float = field(default=0.0, init=False)
    restart_at_s: float = field(default=0.0, init=False)
    restart_delay_s: float = field(default=FIRST_RESTART_S, init=False)
    last_line: str = field(default="", init=False)
    relay: threading.Thread | None = field(default=None, init=False)


class Supervisor:
    """A `Supervisor` starts parts, restarts those that die after a growing delay, and stops them."""

    def __init__(self, *, shared_lock: int, logs_json: bool) -> None:
        """Keep the file descriptor `shared_lock` for every part to inherit, so it is locked until all have ended."""
        self._shared_lock = shared_lock
        self._logs_json = logs_json
        self._parts: list[Part] = []
        self._has_lost_a_part = False

    def start(self, part: Part) -> None:
        """Start a part, and look after it from now on."""
        self._parts.append(part)
        self._spawn(part)

    def check(self) -> None:
        """Notice the parts that have died, and restart those that have waited long enough."""
        for part in self._parts:
            if part.process is None and time.monotonic() >= part.restart_at_s:
                self._spawn(part)
            elif part.process is not None and part.process.poll() is not None:
                self._schedule_restart(part, part.process.returncode)

    def stop(self, parts: Iterable[Part]) -> None:
        """Ask these parts to stop, and kill those that take too long."""
        running = [(part, part.process) for part in parts if part.process]
        for _, process in running:
            process.terminate()
        deadline_s = time.monotonic() + STOP_WAIT_S
        for part, process in running:
            try:
                process.wait(max(deadline_s - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                log.warning("The %s did not stop within %.0f s, and is killed.", part.name, STOP_WAIT_S)
            _clear_away(part)

    def kill_all(self) -> None:
        """End at once whatever still runs."""
        for part in self._parts:
            _clear_away(part)

    def _spawn(self, part: Part) -> None:
        part.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "betabus.console", *part.arguments],  # -P: no imports from the working folder
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {SIGNAL_VARIABLE: str(part.orphan_signal.value)},
            pass_fds=[self._shared_lock],
            start_new_session=True,
        )
        part.started_s = time.monotonic()
        part.relay = threading.Thread(target=self._relay, args=(part, part.process.stdout), daemon=True)
        part.relay.start()

    def _schedule_restart(self, part: Part, status: int) -> None:
        """Wait twice as long after each quick death. A part that refuses its input at the outset ends the service."""
        _clear_away(part)
        was_steady = time.monotonic() - part.started_s >= STEADY_S
        is_at_outset = not (was_steady or part.has_worked or self._has_lost_a_part)
        if status == BAD_INPUT and is_at_outset:
            raise InputError(f"the {part.name} cannot start: {part.last_line.removeprefix('Error: ')}")
        self._has_lost_a_part = True
        if was_steady:
            part.restart_delay_s = FIRST_RESTART_S
        cause = f"by signal {-status}" if status < 0 else f"with status {status}"
        log.warning("The %s ended %s. It starts again in %.0f s.", part.name, cause, part.restart_delay_s)
        part.restart_at_s = time.monotonic() + part.restart_delay_s
        part.restart_delay_s = min(2 * part.restart_delay_s, LONGEST_RESTART_S)

    def _relay(self, part: Part, output: Iterable[bytes]) -> None:
        """Copy a part's lines to standard error, each marked with the part's name."""
        for raw in output:
            line = raw.decode(errors="replace").rstrip()
            if self._logs_json:
                fields = _log_fields(line) | {"part": part.name}
                part.last_line = str(fields["message"])
                marked = json.dumps(fields)
            else:
                part.last_line = line
                marked = f"{part.name:>8} | {line}"
            with suppress(OSError):  # with the terminal gone, reading on keeps the part from blocking
                sys.stderr.write(f"{marked}\n")
                sys.stderr.flush()


def _log_fields(line: str) -> dict[str, object]:
    """Return the fields of a JSON log line. Any other line becomes the message of one."""
    with suppress(ValueError):
        fields = json.loads(line)
        if isinstance(fields, dict) and "message" in fields:
            return fields
    return {"level": "info", "message": line}


def _clear_away(part: Part) -> None:
    """Kill what is left of a part's process group, such as a killed broker's Java, and close its pipes."""
    if part.process is None:
        return
    with suppress(ProcessLookupError, PermissionError):  # macOS answers the second for a group that has ended
        os.killpg(part.process.pid, signal.SIGKILL)
    if part.relay:
        part.relay.join()
    with part.process:  # leaving the block closes the pipes and waits
        part.process = None
