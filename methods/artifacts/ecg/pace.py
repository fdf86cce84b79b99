"""Follow the heart's pace and the size of its beats, for use inside compiled kernels.

The pace gives the prior odds of an R peak at any time. A beat is due a whole number of R-R intervals after an earlier
one, with a logistic error whose spread grows with the root of that number. Its odds are the hazard of that
distribution, so they stay high while a due beat has not come.
"""

import math

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.template import QRS_S, EcgTemplate
from betabus.methods.kernels import kernel

INTERVALS_S = (0.28, 1.7)  # 214 to 35 a minute
KEPT_INTERVALS = 9  # their median outvotes a few missed beats, and follows a change within five
LEAST_INTERVAL_SPREAD = 0.025  # of the interval, as a median deviation; breathing alone sways it this much
SIZE_SPREAD = 0.1  # from beat to beat, mostly with breathing
SIZE_GAIN = 0.15  # the expected size follows about the last seven beats
PEAK_WIDTH_S = 0.008  # the span of R peaks that one candidate stands for
# The prior odds of an R peak in a second, whatever the rhythm, and the share of due beats that do not come. They were
# chosen on simulated ECG in real LFP.
OFF_BEAT_ODDS = 0.02
MISSED_SHARE = 0.05
MOST_MISSED = 3  # beats in a row, after which the rhythm says nothing of the next

# A pace is a table with these rows.
PACE_ROWS = 5
LATEST = 0  # has the slots below
INTERVALS = 1  # the latest R-R intervals in seconds, oldest first
SHARPNESS = 2  # by the number of intervals ahead: one over the logistic distribution's scale, in 1/s
QRS_GROWTH = 3  # by the same: exp(QRS_S × sharpness)
SCRATCH = 4
# The beats' positions are in samples. SIZE is the one to expect, and LAST_SIZE the one that was subtracted.
LAST_BEAT, BEAT_BEFORE_LAST, INTERVAL_S, INTERVAL_COUNT, SIZE, LAST_SIZE, NOISE = range(7)


def new_pace(heart: EcgTemplate, last_beat: float, beat_before_last: float, last_size: float) -> Floats:
    """Return the pace of a heart whose last two beats were at these positions."""
    pace = np.zeros((PACE_ROWS, KEPT_INTERVALS))
    count = len(heart.intervals_s)
    pace[LATEST, : NOISE + 1] = last_beat, beat_before_last, heart.interval_s, count, heart.size, last_size, heart.noise
    pace[INTERVALS, :count] = heart.intervals_s
    _update_spread(pace)
    return pace


@kernel(allocates=False, error_model="numpy")
def add_beat(pace: Floats, at: float, size: float, replaces_last: bool, fs: float) -> None:
    """Update the pace with a beat at position `at`, whose measured size is `size`."""
    latest = pace[LATEST]
    intervals_s = pace[INTERVALS]
    count = int(latest[INTERVAL_COUNT])
    if replaces_last:
        count = max(count - 1, 0)
    else:
        latest[BEAT_BEFORE_LAST] = latest[LAST_BEAT]
    latest[LAST_BEAT] = at

    interval_s = (at - latest[BEAT_BEFORE_LAST]) / fs
    if interval_s < INTERVALS_S[1]:
        if count == KEPT_INTERVALS:
            count -= 1
            for position in range(count):
                intervals_s[position] = intervals_s[position + 1]
        intervals_s[count] = interval_s
        count += 1
        latest[INTERVAL_S] = _median_distance(intervals_s[:count], 0.0, pace[SCRATCH])
    latest[INTERVAL_COUNT] = count
    _update_spread(pace)

    # Believing a beat's measured size takes LFP away with it, and believing the expected one leaves some
    # heartbeat. With this much shrinkage the two cancel, so beta power is not biased.
    shrinkage = latest[NOISE] / math.hypot(latest[NOISE], SIZE_SPREAD * latest[SIZE])
    surprise = size - latest[SIZE]
    latest[LAST_SIZE] = latest[SIZE] + (1 - shrinkage) * surprise
    latest[SIZE] += SIZE_GAIN * surprise


@kernel(inline="always")
def log_prior(pace: Floats, at: float, fs: float) -> float:
    """Return the log odds of an R peak at this position.

    The last beat may have been ectopic or false, so the rhythm may also go on from the one before it.
    """
    interval_s = pace[LATEST, INTERVAL_S]
    odds_per_s = OFF_BEAT_ODDS
    for earlier_beat in range(LAST_BEAT, BEAT_BEFORE_LAST + 1):
        since_s = (at - pace[LATEST, earlier_beat]) / fs
        if since_s < (MOST_MISSED + 1.5) * interval_s:
            beats = max(np.rint(since_s / interval_s), 1.0)
            sharpness = pace[SHARPNESS, int(beats)]
            growth = math.exp((since_s - beats * interval_s) * sharpness)
            # The density is sharpness × growth / (1 + growth)², and the beat is yet to show with the chance 1 / wait.
            wait = 1 + growth * pace[QRS_GROWTH, int(beats)]
            odds_per_s += sharpness * growth * wait / (beats * (1 + growth) ** 2 * (MISSED_SHARE * wait + 1))
    return math.log(odds_per_s * PEAK_WIDTH_S)


@kernel(allocates=False, error_model="numpy")
def _update_spread(pace: Floats) -> None:
    """Work out how sharply each of the next beats is due, from the spread of the latest intervals."""
    interval_s = pace[LATEST, INTERVAL_S]
    count = int(pace[LATEST, INTERVAL_COUNT])
    spread_s = LEAST_INTERVAL_SPREAD * interval_s
    if count:
        spread_s = max(spread_s, _median_distance(pace[INTERVALS][:count], interval_s, pace[SCRATCH]))
    for beats in range(1, MOST_MISSED + 3):
        pace[SHARPNESS, beats] = 1 / (spread_s * math.sqrt(beats))
        pace[QRS_GROWTH, beats] = math.exp(QRS_S * pace[SHARPNESS, beats])


@kernel(allocates=False, error_model="numpy")
def _median_distance(values: Floats, centre: float, ordered: Floats) -> float:
    """Return the median distance of a few values from `centre`, by an insertion sort into `ordered`."""
    for count in range(len(values)):
        distance = abs(values[count] - centre)
        place = count
        while place and ordered[place - 1] > distance:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = distance
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
