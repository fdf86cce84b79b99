"""Run the beat tracker's compiled loop over a chunk. `BeatTracker` owns the arrays, and its module gives the idea.

This is a matched filter. A candidate's age counts the samples of the whitened template, the pattern, that have arrived
for it. Its state is its correlation c, and each whitened sample u makes it one older:

    c = c + u × pattern[age]

With the energy E of the pattern up to that age, and a normal prior of mean s and precision p for the beat's size:

    log likelihood ratio = (c + p s)² / (2 (E + p)) - (p s² + log(1 + E / p)) / 2

The candidate's log odds are that plus its log prior, which comes from the `pace`.
"""

import math

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.pace import INTERVALS_S, LAST_BEAT, LATEST, PEAK_WIDTH_S, SIZE, add_beat, log_prior
from betabus.methods.artifacts.ecg.template import QRS_S
from betabus.methods.kernels import kernel

DECIDE_AFTER_S = 0.11  # from the R peak: the QRS complex has passed, and so has any better candidate for it
BASELINE_S = 1.0  # follows an offset, and leaves a QRS complex as it is
DETECTION_SIZE_SPREAD = 0.2  # twice that from beat to beat, so that a change of posture does not lose the beats
SIZE_RANGE = (0.35, 3.0)  # of the expected size: less is LFP, and more is a movement
# Each revision of a provisional beat cuts the stream, which costs time. So none is made until this much of the beat
# has arrived, within a pause after the last, or for a smaller move than these. They were chosen on the real streams,
# where moves of 3 ms and a quarter of the size took 0.04 off the precision of burst warnings.
PROVISIONAL_SIGMAS = 2.0
REVISION_PAUSE_S = 0.016
REVISE_BEYOND_S = 0.0005
REVISE_BEYOND_SIZE = 0.05

# The slots of `BeatTracker.memory`. A size of 0 means that there is no provisional beat.
MEMORY_SLOTS = 8
POSITION, SEEN, BASELINE, EARLIEST, CANDIDATE_AT, CANDIDATE_SIZE, REVISED_AT, NEWS = range(MEMORY_SLOTS)
# The values of NEWS.
REVISED = 1
DECIDED = 2

# The rows of the table that has a column for each age. The last is scratch space.
AGE_ROWS = 6
PATTERN, ENERGY, GAIN, PENALTY, LEAST_CORRELATION, LOG_ODDS = range(AGE_ROWS)


@kernel(allocates=False, error_model="numpy")
def fill_age_table(by_age: Floats, size: float) -> None:
    """Work out what turns a candidate's correlation into a log likelihood ratio, for beats of about this size.

    The beat's own size is integrated out, under a normal prior. The table must hold the pattern already.
    """
    precision = _size_precision(size)
    energy = 0.0
    for age in range(by_age.shape[1]):
        energy += by_age[PATTERN, age] ** 2
        by_age[ENERGY, age] = energy
        by_age[GAIN, age] = 0.5 / (energy + precision)
        by_age[PENALTY, age] = 0.5 * (precision * size**2 + math.log1p(energy / precision))
        by_age[LEAST_CORRELATION, age] = SIZE_RANGE[0] * size * energy


@kernel(allocates=False, error_model="numpy")
def accept_beat(memory: Floats, pace: Floats, by_age: Floats, fs: float) -> bool:
    """Update the pace and the table with the beat just decided, and return whether it replaces the last one."""
    at = memory[CANDIDATE_AT]
    replaces_last = bool(at - pace[LATEST, LAST_BEAT] < (DECIDE_AFTER_S + QRS_S + PEAK_WIDTH_S) * fs)
    add_beat(pace, at, memory[CANDIDATE_SIZE], replaces_last, fs)
    fill_age_table(by_age, pace[LATEST, SIZE])
    memory[CANDIDATE_SIZE] = 0
    memory[NEWS] = 0
    return replaces_last


@kernel(allocates=False, error_model="numpy")
def scan_for_news(
    samples: Floats, fs: float, whitening: Floats, by_age: Floats, pace: Floats,
    provisionally: bool, recent: Floats, correlations: Floats, log_priors: Floats, memory: Floats,
) -> int:  # fmt: skip
    """Age the candidates by each sample, and stop when the best of them is withdrawn, decided or revised.

    Return how many samples were taken.
    """
    size = pace[LATEST, SIZE]
    lead = round(QRS_S * fs)
    oldest = len(correlations) - 1
    prior_pull = _size_precision(size) * size
    log_odds = by_age[LOG_ODDS]
    without_prior = 0  # how many of the youngest candidates have none yet
    for taken in range(len(samples)):
        sample = samples[taken]
        if not math.isnan(sample):
            memory[SEEN] += 1
            memory[BASELINE] += (sample - memory[BASELINE]) / min(memory[SEEN], BASELINE_S * fs)
        innovation = _whiten(sample - memory[BASELINE], whitening, recent)
        youngest_at = memory[POSITION] + lead
        memory[POSITION] += 1
        _shift_in(correlations, 0.0)
        for age in range(len(correlations)):
            correlations[age] += innovation * by_age[PATTERN, age]
        without_prior += 1
        # The odds cost most of the time. If only decisions are wanted, they can wait until there may be one.
        may_decide = correlations[oldest - 1] > by_age[LEAST_CORRELATION, oldest - 1]
        if not (provisionally or may_decide or taken == len(samples) - 1):
            continue
        _shift_in_priors(log_priors, without_prior, youngest_at, memory[EARLIEST], pace, fs)
        without_prior = 0

        best = _best_candidate(prior_pull, by_age, correlations, log_priors)
        if best < 0:
            if memory[CANDIDATE_SIZE]:
                memory[CANDIDATE_SIZE] = 0
                memory[NEWS] = REVISED
                return taken + 1
        elif best == oldest - 1:  # the oldest that has a neighbour on either side
            offset = _peak_offset(correlations[best - 1], correlations[best], correlations[best + 1])
            memory[CANDIDATE_AT] = youngest_at - best - offset
            height = correlations[best] + 0.25 * offset * (correlations[best + 1] - correlations[best - 1])
            memory[CANDIDATE_SIZE] = min(height / by_age[ENERGY, best], SIZE_RANGE[1] * size)
            memory[EARLIEST] = memory[CANDIDATE_AT] + INTERVALS_S[0] * fs
            memory[NEWS] = DECIDED
            # The younger candidates are too close to be another beat, but one may yet prove the better.
            best_log_odds = log_odds[best] + log_priors[best]
            for age in range(len(log_priors)):
                log_priors[age] = log_priors[age] - best_log_odds if age < best - lead else -np.inf
            return taken + 1
        elif provisionally and by_age[ENERGY, best] * size**2 > PROVISIONAL_SIGMAS**2:
            if memory[POSITION] < memory[REVISED_AT] + REVISION_PAUSE_S * fs:
                continue
            at = youngest_at - best - _peak_offset(log_odds[best - 1], log_odds[best], log_odds[best + 1])
            likely_size = min(2 * by_age[GAIN, best] * (correlations[best] + prior_pull), SIZE_RANGE[1] * size)
            has_moved = abs(at - memory[CANDIDATE_AT]) > REVISE_BEYOND_S * fs
            if has_moved or abs(likely_size - memory[CANDIDATE_SIZE]) > REVISE_BEYOND_SIZE * size:
                memory[CANDIDATE_AT] = at
                memory[CANDIDATE_SIZE] = likely_size
                memory[REVISED_AT] = memory[POSITION]
                memory[NEWS] = REVISED
                return taken + 1
    return len(samples)


@kernel(inline="always")
def _shift_in_priors(
    log_priors: Floats, count: int, youngest_at: float, earliest: float, pace: Floats, fs: float
) -> None:
    """Make room for `count` new candidates, and fill in their log priors. No R peak can come before `earliest`."""
    for age in range(len(log_priors) - 1, count - 1, -1):
        log_priors[np.uint64(age)] = log_priors[np.uint64(age - count)]
    for age in range(min(count, len(log_priors))):
        at = youngest_at - age
        log_priors[age] = log_prior(pace, at, fs) if at >= earliest else -np.inf


@kernel(inline="always")
def _size_precision(size: float) -> float:
    return 1 / (DETECTION_SIZE_SPREAD * size) ** 2


@kernel(inline="always")
def _shift_in(values: Floats, newest: float) -> None:
    """Move each value one place on, and put the newest first. Unsigned indices let the compiler move many at once."""
    for position in range(len(values) - 1, 0, -1):
        values[np.uint64(position)] = values[np.uint64(position - 1)]
    values[0] = newest


@kernel(inline="always")
def _best_candidate(prior_pull: float, by_age: Floats, correlations: Floats, log_priors: Floats) -> int:
    """Return the age of the likeliest candidate, or -1 if none is likelier than not."""
    likely_count = 0
    for age in range(len(correlations)):
        log_odds = by_age[GAIN, age] * (correlations[age] + prior_pull) ** 2 - by_age[PENALTY, age]
        likely_count += log_odds + log_priors[age] > 0
        by_age[LOG_ODDS, age] = log_odds
    best = -1
    if not likely_count:  # as for most samples
        return best
    best_log_odds = 0.0
    for age in range(1, len(correlations) - 1):
        log_odds = by_age[LOG_ODDS, age] + log_priors[age]
        if log_odds > best_log_odds and correlations[age] > by_age[LEAST_CORRELATION, age]:
            best = age
            best_log_odds = log_odds
    return best


@kernel(inline="always")
def _whiten(sample: float, whitening: Floats, recent: Floats) -> float:
    """Return the part of a sample that those before it do not predict. A NaN is replaced by the prediction."""
    past = _dot(whitening[1:], recent)
    if math.isnan(sample):
        sample = -past / whitening[0]
    _shift_in(recent, sample)
    return float(whitening[0] * sample + past)


@kernel(allocates=False, fastmath={"reassoc"})
def _dot(weights: Floats, values: Floats) -> float:
    """Return the weighted sum of the first values. The compiler may reorder it, and so take several at once."""
    total = 0.0
    for position in range(len(weights)):
        total += weights[position] * values[position]
    return total


@kernel(inline="always")
def _peak_offset(before: float, at: float, after: float) -> float:
    """Return where the parabola through three values peaks, within a sample of the middle one."""
    offset = 0.5 * (before - after) / min(before - 2 * at + after, -1e-200)
    return min(max(offset, -1.0), 1.0)
