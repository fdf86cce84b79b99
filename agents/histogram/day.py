"""The values of one local day, and the histograms that they make."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.forecasting.daily_distribution import LEVELS, count_values
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.methods.order_statistics import group_medians, linear_quantiles
from betabus.schemas import Histogram
from betabus.schemas.base import fingerprint
from betabus.schemas.power import Period

_AWAKE = (np.arange(24) >= 9) & (np.arange(24) < 21)
HOURS_OF: dict[Period, np.typing.NDArray[np.bool_]] = {"all": _AWAKE | ~_AWAKE, "awake": _AWAKE, "night": ~_AWAKE}
ENDED_WITHIN_S = 1800


@dataclass(frozen=True)
class Layout:
    """What a day's histograms depend on besides its values."""

    patient: str
    channel: str
    timezone: str
    edges: Floats
    min_coverage: float


@dataclass
class Day:
    times_s: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted, unique
    values: Floats = field(default_factory=lambda: np.empty(0))
    interval_s: float = 0.0
    published: dict[Period, tuple[int, str]] = field(default_factory=dict)  # revision, and a hash of it

    def has_all(self, times_s: Ints, values: Floats) -> bool:
        if not len(self.times_s):
            return False
        at = np.minimum(np.searchsorted(self.times_s, times_s), len(self.times_s) - 1)
        return np.array_equal(self.times_s[at], times_s) and np.array_equal(self.values[at], values)

    def merge(self, times_s: Ints, values: Floats, interval_s: float) -> None:
        """New values win over old ones of the same second."""
        self.times_s, first = np.unique(np.concatenate([times_s, self.times_s]), return_index=True)
        self.values = np.concatenate([values, self.values])[first]
        self.interval_s = max(self.interval_s, interval_s)

    def revisions(self, day: date, layout: Layout) -> Iterator[Histogram]:
        """The histograms that differ from what was last published."""
        starts_s = hour_starts_s(day, layout.timezone)
        bounds = np.searchsorted(self.times_s, starts_s)
        hours = np.repeat(np.arange(24), np.diff(bounds))
        medians = group_medians(self.values, bounds.tolist())
        covered_s = np.minimum(np.diff(self.times_s, append=np.inf), self.interval_s)
        ended = bool(len(self.times_s) and self.times_s[-1] + self.interval_s > starts_s[-1] - ENDED_WITHIN_S)

        for period, included in HOURS_OF.items():
            in_period = included[hours]
            values = np.sort(self.values[in_period])
            if not len(values) and period not in self.published:
                continue
            period_s = max(np.diff(starts_s)[included].sum(), 1)
            coverage = min(float(covered_s[in_period].sum() / period_s), 1.0)
            revision, published_hash = self.published.get(period, (0, ""))
            histogram = Histogram(
                patient=layout.patient,
                channel=layout.channel,
                day=day,
                period=period,
                revision=revision + 1,
                timezone=layout.timezone,
                samples=len(values),
                coverage=coverage,
                low_coverage=coverage < layout.min_coverage or not len(values),
                day_ended=ended,
                edges=layout.edges.tolist(),
                counts=count_values(values, layout.edges).tolist(),
                below_window=int(values.searchsorted(layout.edges[0])),
                above_window=len(values) - int(values.searchsorted(layout.edges[-1], "right")),
                quantiles=linear_quantiles(values, LEVELS).tolist() if len(values) else [],
                hourly_medians=[each if used else None for each, used in zip(medians, included.tolist(), strict=True)],
            )
            content_hash = fingerprint(*(getattr(histogram, name) for name in _CONTENT_FIELDS))
            if content_hash != published_hash:
                self.published[period] = (histogram.revision, content_hash)
                yield histogram


_CONTENT_FIELDS = [name for name in Histogram.__struct_fields__ if name not in ("id", "revision")]
