"""Export the space that is left for the folders that a process writes to."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector


class DiskCollector(Collector):
    def __init__(self) -> None:
        self.folders: dict[str, Path] = {}  # by what each holds, since a path may name a patient

    def collect(self) -> Iterator[Metric]:
        free = GaugeMetricFamily("betabus_disk_free_bytes", "What can still be written there.", labels=("folder",))
        size = GaugeMetricFamily("betabus_disk_size_bytes", "Of the folder's file system.", labels=("folder",))
        for name, folder in self.folders.copy().items():
            with suppress(OSError):  # a share that has gone must not take the other metrics with it
                usage = shutil.disk_usage(_nearest_existing(folder.absolute()))
                free.add_metric((name,), usage.free)
                size.add_metric((name,), usage.total)
        yield free
        yield size


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())
