"""Find the rate and the losses of samples that were stamped when they arrived, and not when they were taken.

Such stamps jitter, and come in bunches when a driver hands over a chunk at a time. A loss makes every later sample
late, while jitter passes.
"""

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.contents import Recording
from betabus.replay.gaps import lost_before_packets, with_gaps
from betabus.schemas.lfp import MIN_FS_HZ

ARRIVAL_NOTE = "its times are those at which the samples arrived, so the samples are spaced evenly between losses"
MIN_SAMPLES = 40  # fewer show no pattern
SPAN_SAMPLES = 500  # several chunks of any usual driver
MAX_CHUNK_S = 0.9  # times that were rounded to whole seconds are no chunks
MAX_STEP_BACK_S = 1.0  # a longer one is a clock that was set, or rows out of order
MIN_EARLY_SHARE = 0.005  # of the steps. A few stray rows do not make a regular table an uneven one.
MAX_LOSSY_RATIO = 4  # a regular recording is believed to have lost up to three quarters of its samples
RATE_TOLERANCE = 0.01
WHOLE_RATE_TOLERANCE = 0.001  # more than two quartz clocks differ, and than jitter leaves unknown after 10 s


def is_stamped_on_arrival(times_s: Floats, fs: float | None = None) -> bool:
    """Tell whether sorted times are too uneven to be the samples' own."""
    if len(times_s) < MIN_SAMPLES:
        return False
    steps_s = np.diff(times_s)
    period_s = _rough_period_s(times_s)
    if not 0 < period_s < 1.2 / MIN_FS_HZ or not steps_s.any():
        return False
    usual_s = float(np.median(steps_s))
    if usual_s == 0:  # the samples of a chunk share one stamp
        return bool(np.median(steps_s[steps_s > 0]) < MAX_CHUNK_S)
    is_early = (steps_s > 0) & (steps_s < usual_s / 2)
    if is_early.mean() > MIN_EARLY_SHARE:
        return True
    if fs is not None and abs(fs * usual_s - 1) < 0.5:
        return False  # the usual step is that of the given rate
    if fs is not None and abs(fs * period_s - 1) < 0.2:
        return True
    return period_s > MAX_LOSSY_RATIO * usual_s


def measured_rate(times_s: Floats) -> float:
    """Fit the sampling rate to all stretches between losses. Within 0.1 % of a whole number, it is rounded."""
    period_s = _rough_period_s(times_s)
    for _ in range(2):  # the first losses are found with a rough rate
        sizes, lost = _packets_and_losses(times_s, 1 / period_s)
        covariance = variance = 0.0
        for stretch_s in np.split(times_s, (np.cumsum(sizes) - sizes)[lost > 0]):
            # Within a bunch, only the last sample is stamped in time.
            rows = np.flatnonzero(np.diff(stretch_s, append=np.inf) > period_s / 2)
            centred = rows - rows.mean()
            covariance += float(centred @ (stretch_s[rows] - stretch_s[0]))
            variance += float(centred @ centred)
        if covariance > 0:
            period_s = covariance / variance
    fs = 1 / period_s
    if abs(round(fs) / fs - 1) < WHOLE_RATE_TOLERANCE:
        return float(round(fs))
    return float(f"{fs:.6g}")


def with_losses(stored: Recording, times_s: Floats, first: int = 0) -> list[Recording]:
    """Space the stored samples from `first` on evenly, with a gap wherever their times stay late."""
    sizes, lost = _packets_and_losses(times_s, stored.fs)
    return with_gaps(stored, sizes, lost, first + np.cumsum(sizes) - sizes)


def _rough_period_s(times_s: Floats) -> float:
    """Estimate the sampling period, over spans that are long enough to even out the bunches."""
    steps_s = np.diff(times_s)
    span = max(min(SPAN_SAMPLES, len(times_s) // 8), 1)
    period_s = float(np.median(times_s[span:] - times_s[:-span])) / span
    ends = np.flatnonzero(steps_s > period_s / 2)
    count = min(span, len(ends) // 8)
    if not count:
        return period_s
    # From the end of one bunch to the end of another, so that a span does not cut one in two.
    count = max(min(count, round(span * len(ends) / len(times_s))), 1)
    return float(np.median((times_s[ends[count:]] - times_s[ends[:-count]]) / (ends[count:] - ends[:-count])))


def _packets_and_losses(times_s: Floats, fs: float) -> tuple[Ints, Ints]:
    """Return the sizes of the runs of samples that came together, and how many are missing before each."""
    steps = np.diff(times_s) * fs
    is_regular = np.abs(steps - 1) < RATE_TOLERANCE
    if is_regular.sum() < len(steps) / 2:
        is_regular[:] = False  # some steps of a jittering clock are right by chance
    steps[is_regular] = 1  # so that the drift of two clocks is not taken for a loss
    is_bunched = (steps >= 0) & (steps < 0.5)
    ends = np.flatnonzero(np.append(~(is_regular | is_bunched), True))
    sizes = np.diff(ends, prepend=-1)
    positions = np.append(0, np.cumsum(steps))[ends]

    delays = np.diff(positions) - sizes[1:]
    # A loss only ever adds delay, so the jitter shows in how much is made up again.
    jitter = -float(np.quantile(delays, 0.01)) if len(delays) else 0.0
    if jitter < 0.25 and not is_bunched.any():
        return sizes, np.append(0, np.round(delays).clip(0)).astype(np.int64)
    lost = lost_before_packets(positions / fs, sizes, fs, max(1.5 * jitter, 1) / fs)
    if lost[-1] < np.median(sizes) + 2 * jitter:
        lost[-1] = 0  # the last chunk may be short or late, and nothing follows that could tell
    return sizes, lost
