"""Define a bridge's Prometheus metrics."""

from prometheus_client import Counter, Gauge

from betabus.streams.metrics.health import Health


class BridgeMetrics:
    def __init__(self) -> None:
        self.health = Health("bridge")
        registry = self.health.registry
        self.waiting = Gauge("betabus_spool_messages", "Messages that wait for the broker.", registry=registry)
        self.fullness = Gauge("betabus_spool_fullness_ratio", "The share of the spool in use.", registry=registry)
        self.dropped = Counter("betabus_dropped_messages", "Live data that a full spool lost.", registry=registry)
        uploads = Counter("betabus_uploads", "Files in the watched folder.", ("outcome",), registry=registry)
        self.uploads_taken = uploads.labels("taken")
        self.uploads_set_aside = uploads.labels("set-aside")
        self.strangers = Gauge(
            "betabus_stranger_uploads", "Uploads that are set aside, because of their stimulator.", registry=registry
        )
        self.uploads_of_strangers = uploads.labels("stranger")
        self.skipped = Gauge(
            "betabus_uploads_skipped", "Folders and files that the bridge passes over.", ("reason",), registry=registry
        )
