"""Define a worker's metrics, which show how the stream flows and include those of its patients."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from prometheus_client import Counter, Gauge, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from betabus.schemas import BurstQuality, DeadLetter, Gap, Message, Topic
from betabus.schemas.errors import Reason
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.config import Monitoring
from betabus.streams.metrics.bursts import BurstCollector
from betabus.streams.metrics.health import Health
from betabus.streams.metrics.patients import PatientCollector
from betabus.streams.topology import STAGES, Stage

PROCESSING_BUCKETS_S = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
DELAY_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300, 3600)
SIZE_BUCKETS = (1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7)

StallReason = Literal["unreadable", "unsaved"]


class StageMetrics(NamedTuple):
    """`StageMetrics` are one stage's series, whose labels are looked up once and not for each record."""

    consumed: Counter
    expired: Counter
    restores: Counter
    processing_s: Histogram
    end_to_end_s: Histogram
    checkpoint_bytes: Histogram

    def observe_record(self, processing_s: float, end_to_end_s: float) -> None:
        self.consumed.inc()
        self.processing_s.observe(processing_s)
        self.end_to_end_s.observe(max(end_to_end_s, 0))  # the broker's clock may be ahead


class WorkerMetrics(Collector):
    """`WorkerMetrics` start every counter at 0, because Prometheus would otherwise miss its first rise."""

    def __init__(self, settings: Monitoring | None = None, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._settings = settings or Monitoring()
        self.health = Health("worker", clock_s)
        self.patients = PatientCollector(self._settings)
        self.lags: dict[tuple[str, int], int] = {}
        # The worker replaces these two. The first gives each partition's stage, and since when it has had unsaved
        # work. The second gives a reason for each stalled patient and stage.
        self.unsaved_since_s: Callable[[], Iterable[tuple[str, float | None]]] = list
        self.stall_reasons: Callable[[], list[StallReason]] = list
        self.misconfigured_topics = Gauge(
            "betabus_misconfigured_topics", "Topics whose settings can lose data.", registry=self.health.registry
        )
        self.misplaced_messages = self._counter("misplaced_messages", "Inputs that came on the wrong partition.")
        self.checkpoint_failures = self._counter("checkpoint_failures", "States that could not be saved.")
        self.forgotten_messages = self._counter("forgotten_messages", "Inputs dropped as a forgotten patient's.")
        self._bursts = BurstCollector(self._settings.max_channels, clock_s)
        self._left_out = self._counter("metrics_left_out", "Burst reports that no gauge shows, for max_channels.")
        self._gaps = self._counter("gaps", "Gaps found in raw signal.")
        self._gap_s = self._counter("gap_seconds", "Their duration.")
        self._dead_letters = self._counter("dead_letters", "Records that an agent could not use.", "reason")
        for reason in get_args(Reason):
            self._dead_letters.labels(reason)
        self._published: dict[Topic, Counter] = {
            topic: self.health.messages.labels(topic, "out") for topic in OUTPUT_TOPICS
        }

        expired = self._counter("expired_messages", "Inputs that Kafka deleted before they were read.", "stage")
        restores = self._counter("partition_restores", "Partitions that were loaded from their checkpoints.", "stage")
        processing = self._histogram("processing_seconds", "An agent's time for a record.", PROCESSING_BUCKETS_S)
        delays = self._histogram("end_to_end_seconds", "From arrival at the broker to the outputs.", DELAY_BUCKETS_S)
        sizes = self._histogram("checkpoint_bytes", "One patient's checkpoint.", SIZE_BUCKETS)
        self.stages = {
            stage.name: StageMetrics(
                consumed=self.health.messages.labels(stage.source, "in"),
                expired=expired.labels(stage.name),
                restores=restores.labels(stage.name),
                processing_s=processing.labels(stage.name),
                end_to_end_s=delays.labels(stage.name),
                checkpoint_bytes=sizes.labels(stage.name),
            )
            for stage in STAGES
        }
        for collector in (self, self.patients, self._bursts):
            self.health.registry.register(collector)

    def observe(self, output: Message) -> None:
        """Count an output that has been published."""
        self._published[output.topic].inc()
        if isinstance(output, BurstQuality):
            if self._settings.patient_series and not self._bursts.update(output):
                self._left_out.inc()
        elif isinstance(output, DeadLetter):
            self._dead_letters.labels(output.reason).inc()
        elif isinstance(output, Gap):
            self._gaps.inc()
            self._gap_s.inc(output.duration)

    def forget(self, stage: Stage, patient: str) -> None:
        """Remove the gauges that come from the patient's agent of this stage."""
        self.patients.forget(stage, patient)
        if stage.source is Topic.LFP:
            self._bursts.forget(patient)

    def forget_patients(self) -> None:
        """Remove every patient's gauges, because the partitions go to other workers while this one reconnects."""
        self.patients.clear()
        self._bursts.newest = {}
        self.lags = {}

    def collect(self) -> Iterator[Metric]:
        lag = GaugeMetricFamily("betabus_consumer_lag_messages", "Inputs not yet read.", labels=("stage", "partition"))
        for (stage, partition), count in self.lags.copy().items():
            lag.add_metric((stage, str(partition)), count)
        yield lag
        meaning = "How long the oldest work has waited for a checkpoint; 0 if none does."
        age = GaugeMetricFamily("betabus_checkpoint_age_seconds", meaning, labels=("stage",))
        waiting = list(self.unsaved_since_s())
        now_s = time.monotonic()
        for name in self.stages:
            ages_s = [now_s - since_s for stage, since_s in waiting if since_s and stage == name]
            age.add_metric((name,), max(ages_s, default=0))
        yield age
        meaning = "Patients whose checkpoint cannot be read, or whose state cannot be saved."
        stalled = GaugeMetricFamily("betabus_stalled_patients", meaning, labels=("reason",))
        reasons = self.stall_reasons()
        for reason in get_args(StallReason):
            stalled.add_metric((reason,), reasons.count(reason))
        yield stalled

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"betabus_{name}", meaning, labels, registry=self.health.registry)

    def _histogram(self, name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(f"betabus_{name}", meaning, ("stage",), registry=self.health.registry, buckets=buckets)
