"""Make a day's three histograms, and the digest of values that its status is judged from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np

from betabus.agents.histogram.day import ENDED_WITHIN_S, Published
from betabus.agents.histogram.readings import Readings
from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.forecasting.daily_distribution import LEVELS, count_values
from betabus.methods.forecasting.ordered_day import OrderedDay
from betabus.methods.monitoring.local_time import WAKING_HOURS, hour_starts_s
from betabus.methods.order_statistics import linear_quantiles
from betabus.schemas import DayDigest, Histogram
from betabus.schemas.base import fingerprint
from betabus.schemas.power import DIGEST_VALUES, Period

_AWAKE = np.isin(np.arange(24), WAKING_HOURS)
HOURS_OF: dict[Period, Mask] = {"all": _AWAKE | ~_AWAKE, "awake": _AWAKE, "night": ~_AWAKE}

_DIGEST_MIDPOINTS = np.arange(DIGEST_VALUES) + 0.5
_CONTENT_FIELDS = [name for name in Histogram.__struct_fields__ if name not in ("id", "revision", "digest")]


@dataclass(frozen=True)
class Layout:
    """A `Layout` is all that a day's histograms depend on besides its values."""

    patient: str
    channel: str
    timezone: str
    edges: Floats
    min_coverage: float


def revised_histograms(day: date, reported: Readings, layout: Layout, published: Published) -> Iterator[Histogram]:
    """Yield the day's histograms that differ from those last published, and note them in `published`.

    `reported` includes the times at which the device reported without a value.
    """
    readings = reported.with_values()
    starts_s = hour_starts_s(day, layout.timezone)
    bounds = readings.times_s.searchsorted(starts_s)
    ordered = OrderedDay.of(readings.values, bounds)
    medians = [None if math.isnan(median) else median for median in ordered.hourly_medians.tolist()]
    values_by_hour = bounds[1:] - bounds[:-1]
    hour_lengths_s = (starts_s[1:] - starts_s[:-1]).tolist()
    covered_s = readings.covered_s()
    edges = layout.edges.tolist()
    day_ended = _end_s(readings) > int(starts_s[-1]) - ENDED_WITHIN_S

    for period, included in HOURS_OF.items():
        values = ordered.values
        covered_in_period_s = covered_s
        if period != "all":
            values = values.compress(included.take(ordered.hours))
            covered_in_period_s = covered_s[included.repeat(values_by_hour)]
        has_digest = period == "all" and len(reported.times_s) > 0
        if not (len(values) or has_digest or period in published):
            continue
        is_used = included.tolist()
        period_s = max(sum(compress(hour_lengths_s, is_used)), 1)
        coverage = min(float(covered_in_period_s.sum()) / period_s, 1.0)
        revision, published_hash = published.get(period, (0, ""))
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
            day_ended=day_ended,
            edges=edges.copy(),
            counts=count_values(values, layout.edges).tolist(),
            below_window=int(values.searchsorted(edges[0])),
            above_window=len(values) - int(values.searchsorted(edges[-1], "right")),
            quantiles=linear_quantiles(values, LEVELS).tolist() if len(values) else [],
            hourly_medians=[median if used else None for median, used in zip(medians, is_used, strict=True)],
            digest=_digest(reported, readings, ordered, starts_s) if has_digest else None,
        )
        content_hash = _content_hash(histogram)
        if content_hash != published_hash:
            published[period] = (histogram.revision, content_hash)
            yield histogram


def _end_s(readings: Readings) -> float:
    """Return when the next reading is due, or minus infinity if there has been none."""
    return float(readings.times_s[-1]) + readings.interval_s if len(readings.times_s) else -math.inf


def _digest(reported: Readings, readings: Readings, ordered: OrderedDay, starts_s: Ints) -> DayDigest:
    """Return the day's values with their times and amplitudes, thinned to `DIGEST_VALUES` at evenly spaced ranks."""
    count = len(readings.values)
    if count > DIGEST_VALUES:
        ranks = (_DIGEST_MIDPOINTS * count / DIGEST_VALUES).astype(np.int64)
        readings = readings.rows(np.sort(ordered.rows[ranks]))
    stim_ma = None
    if readings.stim_ma is not None and not np.isnan(readings.stim_ma).all():
        stim_ma = [None if math.isnan(amplitude_ma) else amplitude_ma for amplitude_ma in readings.stim_ma.tolist()]
    start_s, *_, stop_s = starts_s.tolist()
    return DayDigest(
        times=readings.times_s.tolist(),
        values=readings.values.tolist(),
        stim_ma=stim_ma,
        reported=min(float(reported.covered_s().sum()) / max(stop_s - start_s, 1), 1.0),
        complete=_end_s(reported) >= stop_s,
    )


def _content_hash(histogram: Histogram) -> str:
    """Hash all but the revision. With no digest, it is the hash that checkpoints of formats 1 and 2 hold."""
    content = [getattr(histogram, name) for name in _CONTENT_FIELDS]
    if histogram.digest:
        content.append(histogram.digest)
    return fingerprint(*content)
