"""Prometheus metrics, read off the messages that a worker publishes."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, start_http_server
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from betabus.schemas import BurstQuality, Message
from betabus.schemas.errors import InputError

log = logging.getLogger(__name__)

MAX_CHANNELS = 500  # of all patients together: each costs Prometheus a series for every gauge
STALE_AFTER_S = 900  # a recording that has ended must not keep its figures, or its flag, for ever


class ChannelGauge(NamedTuple):
    name: str
    help: str
    read: Callable[[BurstQuality], float | None]  # null leaves the series out


BURST_GAUGES = (
    ChannelGauge("burst_rate_per_minute", "Bursts a minute.", lambda report: report.bursts_per_min),
    ChannelGauge("burst_duration_seconds", "Mean duration of a burst.", lambda report: report.mean_burst_duration_s),
    ChannelGauge("burst_scored_onsets", "Onsets that the scores rest on.", lambda report: report.scores.onsets),
    ChannelGauge("burst_sensitivity_ratio", "Share of onsets warned of.", lambda report: report.scores.sensitivity),
    ChannelGauge("burst_precision_ratio", "Share of warnings that were hits.", lambda report: report.scores.precision),
    ChannelGauge("burst_lead_seconds", "Median lead on the detector.", lambda report: report.scores.median_lead_s),
    ChannelGauge(
        "burst_model_behind", "1 if the model falls behind the ring-down.", lambda report: report.falls_behind
    ),
)


class Metrics:
    """Other metrics join `registry`, and are fed from `observe`."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.registry = CollectorRegistry()
        self._bursts = _BurstCollector(clock_s)
        self.registry.register(self._bursts)
        self._left_out = Counter(
            "betabus_metrics_left_out",
            f"Reports that no gauge shows, because {MAX_CHANNELS} channels already have series.",
            registry=self.registry,
        )

    def observe(self, output: Message) -> None:
        if isinstance(output, BurstQuality) and not self._bursts.keep(output):
            self._left_out.inc()

    def forget_patients(self) -> None:
        """At a rebalance, or two workers would export the same channel."""
        self._bursts.newest = {}

    @contextmanager
    def served(self, host: str, port: int) -> Iterator[None]:
        """Port 0 takes a free one."""
        try:
            server, _ = start_http_server(port, host, self.registry)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot serve metrics on {host}, port {port}: {getattr(error, 'strerror', error)}; "
                "choose another --metrics-port or --metrics-host"
            ) from None
        log.info("Metrics at http://%s:%s/metrics", f"[{host}]" if ":" in host else host, server.server_port)
        try:
            yield
        finally:
            server.shutdown()
            server.server_close()


class _BurstCollector(Collector):
    """Each channel's newest report. The server's thread calls `collect`, which changes nothing."""

    def __init__(self, clock_s: Callable[[], float]) -> None:
        self.newest: dict[tuple[str, str], tuple[float, BurstQuality]] = {}
        self._clock_s = clock_s

    def keep(self, report: BurstQuality) -> bool:
        key = (report.patient, report.channel)
        if key not in self.newest:
            self.newest = self._fresh()
            if len(self.newest) >= MAX_CHANNELS:
                return False
        self.newest[key] = (self._clock_s(), report)
        return True

    def collect(self) -> Iterator[Metric]:
        reports = [report for _, report in self._fresh().values()]
        for gauge in BURST_GAUGES:
            family = GaugeMetricFamily(f"betabus_{gauge.name}", gauge.help, labels=("patient", "channel", "model"))
            for report in reports:
                if (value := gauge.read(report)) is not None:
                    family.add_metric((report.patient, report.channel, report.model[:12]), float(value))
            yield family

    def _fresh(self) -> dict[tuple[str, str], tuple[float, BurstQuality]]:
        oldest_s = self._clock_s() - STALE_AFTER_S
        return {key: entry for key, entry in self.newest.copy().items() if entry[0] > oldest_s}
