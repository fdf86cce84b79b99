"""Define the metrics of `betabus notify run`."""

from typing import NamedTuple

from prometheus_client import Counter, Gauge

from betabus.streams.metrics.health import Health


class ReceiverMetrics(NamedTuple):
    sent: Counter
    failed: Counter
    failures_in_a_row: Gauge


class NotifyMetrics:
    def __init__(self) -> None:
        self.health = Health("notify")
        registry = self.health.registry
        self.receivers = Gauge("betabus_notice_receivers", "Receivers that are configured.", registry=registry)
        self.unsettled = Gauge(
            "betabus_notice_unsettled_patients", "Patients whose data is still being judged.", registry=registry
        )
        self._notices = Counter("betabus_notices", "Tries to send one.", ("receiver", "outcome"), registry=registry)
        self._failures = Gauge(
            "betabus_notice_failures_in_a_row", "Above 0 while a notice is stuck.", ("receiver",), registry=registry
        )

    def of_receiver(self, name: str) -> ReceiverMetrics:
        """Return one receiver's series, which start at 0."""
        return ReceiverMetrics(
            self._notices.labels(name, "sent"), self._notices.labels(name, "failed"), self._failures.labels(name)
        )
