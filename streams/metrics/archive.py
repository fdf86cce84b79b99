"""Define the metrics of `betabus archive`."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge

UNREAD_REASONS = ("newer-version", "malformed")
TOPIC_CHANGES = ("recreated", "partitions-added")
# A sighting is one look at the partitions' ends. This many span over an hour, and later ones would only matter once the
# oldest are archived.
MAX_SIGHTINGS = 1000


class BacklogAge:
    """A `BacklogAge` measures how long the oldest output has waited, from when it was first seen on the broker."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._sightings: deque[tuple[float, Mapping[str, int]]] = deque()  # a time, and the unread ends then
        self._oldest_s: float | None = None

    def update(self, ends: Mapping[str, int], positions: Mapping[str, int]) -> None:
        """Note each partition's end, and how far it has been read. One that is gone has no backlog."""

        def unread(seen: Mapping[str, int]) -> dict[str, int]:
            return {key: end for key, end in seen.items() if positions.get(key, end) < end}

        while self._sightings and not unread(self._sightings[0][1]):
            self._sightings.popleft()
        if unread(ends) and len(self._sightings) < MAX_SIGHTINGS:
            self._sightings.append((self._clock_s(), unread(ends)))
        self._oldest_s = self._sightings[0][0] if self._sightings else None

    def seconds(self) -> float:
        """Return the age, or 0 with no backlog. The metrics' thread may call this."""
        oldest_s = self._oldest_s
        return 0.0 if oldest_s is None else self._clock_s() - oldest_s


class ArchiveMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._lag = Gauge("betabus_archive_lag_messages", "Outputs not yet archived.", registry=registry)
        self._backlog_age = BacklogAge()
        age = Gauge("betabus_archive_lag_seconds", "How long the oldest of them has waited.", registry=registry)
        age.set_function(self._backlog_age.seconds)
        self.locked = Gauge("betabus_archive_locked", "1 while another program holds the lock.", registry=registry)
        self.topic_changes = Counter(
            "betabus_topic_changes", "Topics that were made anew or given partitions.", ("change",), registry=registry
        )
        for change in TOPIC_CHANGES:
            self.topic_changes.labels(change)
        self._unread = Gauge(
            "betabus_archive_unread_messages", "Records kept as they came.", ("reason",), registry=registry
        )

    def set_backlog(self, ends: Mapping[str, int], positions: Mapping[str, int]) -> None:
        """Set the backlog's size and age, from each partition's end and how far it has been read."""
        self._lag.set(sum(max(end - positions[key], 0) for key, end in ends.items()))
        self._backlog_age.update(ends, positions)

    def set_unread(self, counts: Mapping[str, int]) -> None:
        for reason in UNREAD_REASONS:
            self._unread.labels(reason).set(counts.get(reason, 0))
