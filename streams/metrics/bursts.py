"""Export each live channel's burst figures, from its newest report."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from betabus.schemas import BurstQuality

STALE_AFTER_S = 900  # a recording that has ended must not keep its figures, or its flag, for ever


class ChannelGauge(NamedTuple):
    name: str
    help: str
    read: Callable[[BurstQuality], float | None]  # None leaves the series out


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


class BurstCollector(Collector):
    """A `BurstCollector` keeps each channel's newest report. `collect` runs in a thread, and changes nothing."""

    def __init__(self, max_channels: int, clock_s: Callable[[], float]) -> None:
        self.newest: dict[tuple[str, str], tuple[float, BurstQuality]] = {}
        self._max_channels = max_channels
        self._clock_s = clock_s

    def update(self, report: BurstQuality) -> bool:
        """Keep the report. Return False instead if it is of a new channel, and there is no room for one."""
        key = (report.patient, report.channel)
        if key not in self.newest:
            self.newest = self._recent_reports()
            if len(self.newest) >= self._max_channels:
                return False
        self.newest[key] = (self._clock_s(), report)
        return True

    def forget(self, patient: str) -> None:
        self.newest = {key: entry for key, entry in self.newest.items() if key[0] != patient}

    def collect(self) -> Iterator[Metric]:
        reports = [report for _, report in self._recent_reports().values()]
        for gauge in BURST_GAUGES:
            family = GaugeMetricFamily(f"betabus_{gauge.name}", gauge.help, labels=("patient", "channel", "model"))
            for report in reports:
                value = gauge.read(report)
                if value is not None:
                    family.add_metric((report.patient, report.channel, report.model[:12]), float(value))
            yield family

    def _recent_reports(self) -> dict[tuple[str, str], tuple[float, BurstQuality]]:
        oldest_s = self._clock_s() - STALE_AFTER_S
        return {key: entry for key, entry in self.newest.copy().items() if entry[0] > oldest_s}
