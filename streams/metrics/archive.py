"""The metrics of `betabus archive`."""

from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge

UNREAD_REASONS = ("newer-version", "malformed")
TOPIC_CHANGES = ("recreated", "partitions-added")


class ArchiveMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.lag = Gauge("betabus_archive_lag_messages", "Outputs not yet archived.", registry=registry)
        self.locked = Gauge("betabus_archive_locked", "1 while another program holds the lock.", registry=registry)
        self.topic_changes = Counter(
            "betabus_topic_changes", "Topics that were made anew or given partitions.", ("change",), registry=registry
        )
        for change in TOPIC_CHANGES:
            self.topic_changes.labels(change)
        self._unread = Gauge(
            "betabus_archive_unread_messages", "Records kept as they came.", ("reason",), registry=registry
        )

    def set_unread(self, counts: Mapping[str, int]) -> None:
        for reason in UNREAD_REASONS:
            self._unread.labels(reason).set(counts.get(reason, 0))
