"""Export the outcome of the nightly training.

The job is too short-lived to be scraped, so it leaves files beside the archive. It holds a lock on `….training-began`
while it runs, and touches `….training-done` if it ends well. So one that was killed, as for want of memory, has failed
too.
"""

import fcntl
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from betabus.streams.file_lock import try_lock

log = logging.getLogger(__name__)


@contextmanager
def recorded_training(archive: Path) -> Iterator[None]:
    """Record that the block began, and whether it ended well. A folder that cannot be written stops no training."""
    began, done = _marks(archive)
    with ExitStack() as held:
        try:
            fcntl.flock(held.enter_context(began.open("a")), fcntl.LOCK_SH)
            began.touch()
        except OSError as error:
            log.warning("The metrics will not show this training: %s: %s", began, error.strerror)
        yield
        with suppress(OSError):
            done.touch()


class TrainingCollector(Collector):
    """A `TrainingCollector` reads those files. It has no series where nobody trains every patient."""

    def __init__(self, archive: Path) -> None:
        self._archive = archive

    def collect(self) -> Iterator[Metric]:
        failed = GaugeMetricFamily(
            "betabus_training_failed", "1 if the last training of all patients did not end well."
        )
        age = GaugeMetricFamily("betabus_training_age_seconds", "Time since that training began.")
        with suppress(OSError):
            began_s, has_failed = _last_training(self._archive)
            failed.add_metric((), has_failed)
            age.add_metric((), max(time.time() - began_s, 0))
        yield failed
        yield age


def _last_training(archive: Path) -> tuple[float, bool]:
    """Return when the last training began, and whether it has failed."""
    began, done = _marks(archive)
    with began.open() as file:
        has_ended = try_lock(file)
        began_s = began.stat().st_mtime
        is_done = done.exists() and done.stat().st_mtime >= began_s
    return began_s, has_ended and not is_done


def _marks(archive: Path) -> tuple[Path, Path]:
    return Path(f"{archive}.training-began"), Path(f"{archive}.training-done")
