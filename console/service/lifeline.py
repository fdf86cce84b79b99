"""End a part of the service when `betabus up` is gone, also if that was killed and could not stop it.

`betabus up` holds the other end of each part's standard input and never writes to it. The system closes that end when
the process ends, however it ends.
"""

import os
import threading

# The signal that the part's process group then gets. It is unset in a process that `betabus up` did not start.
SIGNAL_VARIABLE = "BETABUS_ORPHAN_SIGNAL"


def end_with_supervisor() -> None:
    """Watch for the supervisor's end in the background, if this process has a supervisor."""
    signal_number = os.environ.pop(SIGNAL_VARIABLE, None)
    if signal_number:
        threading.Thread(target=_wait_and_signal, args=(int(signal_number),), daemon=True).start()


def _wait_and_signal(signal_number: int) -> None:
    """Block until standard input is closed, and then signal this process's whole group."""
    while os.read(0, 1):
        pass
    os.killpg(0, signal_number)
