"""Keep two services from sharing one data folder."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.file_lock import try_lock

log = logging.getLogger(__name__)

ORPHAN_WAIT_S = 60  # twice the time that Kafka, the slowest part, may take to stop
RETRY_S = 0.2


@contextmanager
def lock_data_folder(folder: Path) -> Iterator[int]:
    """Lock the folder, and yield the descriptor of a second lock for the parts to inherit.

    The parts of a service that was killed take a few seconds to end. The second lock makes the next service wait.
    """
    with ExitStack() as open_files:
        try:
            supervisor_lock = open_files.enter_context((folder / ".up.lock").open("a"))
            parts_lock = open_files.enter_context((folder / ".parts.lock").open("a"))
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the service's data: {error.strerror}; use --data") from None
        if not try_lock(supervisor_lock):
            raise InputError(f"{folder}: `betabus up` is running on this folder already")
        if not try_lock(parts_lock):
            log.info("Waiting for the parts of an earlier run to end.")
        deadline_s = time.monotonic() + ORPHAN_WAIT_S
        while not try_lock(parts_lock):
            if time.monotonic() > deadline_s:
                raise InputError(f"{folder}: a part of an earlier `betabus up` is still running; stop it")
            time.sleep(RETRY_S)
        yield parts_lock.fileno()
