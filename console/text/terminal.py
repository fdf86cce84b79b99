"""Write to the terminal. Data goes to standard output, and everything else to standard error."""

import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

BAD_INPUT = 2  # the exit status, which is also Typer's for a wrong flag


def say(text: str) -> None:
    print(_printable(text), flush=True)


def note(text: str) -> None:
    print(f"Note: {_printable(text)}", file=sys.stderr)


def say_error(text: str) -> None:
    print(f"Error: {_printable(text)}", file=sys.stderr)


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much of `total` is done. The bar is shown only at a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(title, total=total or 1)
        yield lambda done: progress.update(task, completed=done)


def interrupt_on_sigterm() -> None:
    """Make SIGTERM raise `KeyboardInterrupt` as Ctrl-C does, so that child processes are stopped too."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_lost_interrupt


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Send an interrupt again if Python has dropped it.

    That happens when it lands in a `__del__`, such as the one that closes a lost LSL stream.
    """
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)


def _printable(text: str) -> str:
    """Replace control characters, so that a name from a file cannot move the cursor or recolour the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)
