"""Lock a file in a way that the system undoes when the process ends, however it ends."""

import fcntl
from typing import IO


def try_lock(file: IO[str]) -> bool:
    """Lock an open file until it is closed, or return False if another holds it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
