"""Hold what the partitions of one worker share."""

from typing import NamedTuple

from betabus.agents.base import Models
from betabus.streams.kafka.batching_publisher import BatchingPublisher
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.forgotten import ForgottenPatients
from betabus.streams.kafka.metadata import TopicsByName
from betabus.streams.metrics.worker import WorkerMetrics


class WorkerContext(NamedTuple):
    """A `WorkerContext` lasts as long as the worker's connections to the broker."""

    bus: Bus
    topics: TopicsByName  # as they were when the worker connected
    publisher: BatchingPublisher
    models: Models
    metrics: WorkerMetrics
    forgotten: ForgottenPatients
    max_future_s: float  # an input that is dated this long after its arrival comes from a wrong clock
