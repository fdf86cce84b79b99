"""Pack a file's band power and therapy into the messages of one upload."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from betabus.methods.arrays import Floats, Ints
from betabus.replay.contents import Timeline
from betabus.schemas import PowerValues, TherapyHistory
from betabus.schemas.power import MAX_VALUES


@dataclass(frozen=True)
class PowerUpload:
    """A `PowerUpload` labels one file's messages with its `name`, so that they can be retracted together."""

    patient: str
    name: str
    timezone: str | None

    def therapy(self, history: TherapyHistory, timelines: list[Timeline]) -> TherapyHistory:
        """Mark a channel's therapy history as a part of this upload."""
        last_times_s = [float(timeline.times_s[-1]) for timeline in timelines if timeline.channel == history.channel]
        return replace(history, id="", upload=self.name, last_value_time=max(last_times_s, default=None))

    def values(self, timeline: Timeline, chunk_s: float) -> Iterator[tuple[float, PowerValues]]:
        """Cut a timeline into messages of at most `chunk_s`, and give each with the time at which it is complete."""
        reported_s = timeline.times_s
        if len(timeline.missing_times_s) or not (reported_s[1:] > reported_s[:-1]).all():
            reported_s = np.union1d(reported_s, timeline.missing_times_s)
        count = len(reported_s)
        chunk_starts = np.flatnonzero(np.diff(_chunk_numbers(reported_s, chunk_s))) + 1
        cuts = {*range(0, count, MAX_VALUES), *chunk_starts.tolist(), count}
        for first, stop in itertools.pairwise(sorted(cuts)):
            span_s = reported_s[first], reported_s[stop - 1]
            rows = _rows_within(timeline.times_s, *span_s)
            stim_ma = None
            if timeline.stim_ma is not None:
                stim_ma = [ma if 0 <= ma < math.inf else None for ma in timeline.stim_ma[rows].tolist()]
            message = PowerValues(
                patient=self.patient,
                channel=timeline.channel,
                times=timeline.times_s[rows].tolist(),
                values=timeline.values[rows].tolist(),
                interval_s=timeline.interval_s,
                stim_ma=stim_ma,
                timezone=self.timezone,
                upload=self.name,
                more_follows=stop < count,
                missing_times=timeline.missing_times_s[_rows_within(timeline.missing_times_s, *span_s)].tolist(),
                time_tolerance_s=timeline.time_tolerance_s,
            )
            yield float(span_s[1]), message


def _chunk_numbers(times_s: Floats, chunk_s: float) -> Floats | Ints:
    """Return the number of each time's chunk. Whole numbers divide many times faster than floats."""
    if float(chunk_s).is_integer():
        return np.floor(times_s).astype(np.int64) // int(chunk_s)
    return times_s // chunk_s


def _rows_within(times_s: Floats, first_s: float, last_s: float) -> slice:
    return slice(times_s.searchsorted(first_s), times_s.searchsorted(last_s, "right"))
