"""Makes a day's three histograms, and the digest that its status is judged from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from betabus.agents.histogram.day import Published
from betabus.agents.histogram.readings import Readings
from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.forecasting.daily_distribution import LEVELS, count_values
from betabus.methods.monitoring.local_time import WAKING_HOURS, hour_starts_s
from betabus.methods.order_statistics import group_medians, linear_quantiles
from betabus.schemas import DayDigest, Histogram
from betabus.schemas.base import fingerprint
from betabus.schemas.power import DIGEST_VALUES, Period

_AWAKE = np.isin(np.arange(24), WAKING_HOURS)
HOURS_OF: dict[Period, Mask] = {"all": _AWAKE | ~_AWAKE, "awake": _AWAKE, "night": ~_AWAKE}
ENDED_WITHIN_S = 1800

_CONTENT_FIELDS = [name for name in Histogram.__struct_fields__ if name not in ("id", "revision", "digest")]


@dataclass(frozen=True)
class Layout:
    """What a day's histograms depend on besides its values."""

    patient: str
    channel: str
    timezone: str
    edges: Floats
    min_coverage: float


def revised_histograms(day: date, reported: Readings, layout: Layout, published: Published) -> Iterator[Histogram]:
    """Yield the day's histograms that differ from those last published, and note them in `published`."""
    readings = reported.with_values()
    starts_s = hour_starts_s(day, layout.timezone)
    bounds = np.searchsorted(readings.times_s, starts_s)
    hours = np.repeat(np.arange(24), np.diff(bounds))
    medians = group_medians(readings.values, bounds.tolist())
    covered_s = readings.covered_s()

    for period, included in HOURS_OF.items():
        in_period = included[hours]
        values = np.sort(readings.values[in_period])
        has_digest = period == "all" and len(reported.times_s) > 0
        if not (len(values) or has_digest or period in published):
            continue
        period_s = max(np.diff(starts_s)[included].sum(), 1)
        coverage = min(float(covered_s[in_period].sum() / period_s), 1.0)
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
            day_ended=bool(_end_s(readings) > starts_s[-1] - ENDED_WITHIN_S),
            edges=layout.edges.tolist(),
            counts=count_values(values, layout.edges).tolist(),
            below_window=int(values.searchsorted(layout.edges[0])),
            above_window=len(values) - int(values.searchsorted(layout.edges[-1], "right")),
            quantiles=linear_quantiles(values, LEVELS).tolist() if len(values) else [],
            hourly_medians=[each if used else None for each, used in zip(medians, included.tolist(), strict=True)],
            digest=_digest(reported, readings, starts_s) if has_digest else None,
        )
        content_hash = _content_hash(histogram)
        if content_hash != published_hash:
            published[period] = (histogram.revision, content_hash)
            yield histogram


def _end_s(readings: Readings) -> float:
    """Return when the next reading is due."""
    return float(readings.times_s[-1] + readings.interval_s) if len(readings.times_s) else -math.inf


def _digest(reported: Readings, readings: Readings, starts_s: Ints) -> DayDigest:
    count = len(readings.values)
    if count > DIGEST_VALUES:
        ranks = ((np.arange(DIGEST_VALUES) + 0.5) * count / DIGEST_VALUES).astype(np.int64)
        readings = readings.rows(np.sort(np.argsort(readings.values, kind="stable")[ranks]))
    stim_ma = None
    if readings.stim_ma is not None and not np.isnan(readings.stim_ma).all():
        stim_ma = [None if math.isnan(each) else each for each in readings.stim_ma.tolist()]
    day_s = max(starts_s[-1] - starts_s[0], 1)
    return DayDigest(
        times=readings.times_s.tolist(),
        values=readings.values.tolist(),
        stim_ma=stim_ma,
        reported=min(float(reported.covered_s().sum() / day_s), 1.0),
        complete=bool(_end_s(reported) >= starts_s[-1]),
    )


def _content_hash(histogram: Histogram) -> str:
    """Hash all but the revision. With no digest, it is the hash that checkpoints of formats 1 and 2 hold."""
    content = [getattr(histogram, name) for name in _CONTENT_FIELDS]
    return fingerprint(*content, histogram.digest) if histogram.digest else fingerprint(*content)
