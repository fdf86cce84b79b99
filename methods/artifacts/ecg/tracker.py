"""Finds each heartbeat sample by sample: provisionally while its QRS complex arrives, and for good soon after.

Every recent or imminent sample is a candidate for the R peak. Its odds are the rhythm's prior times the likelihood
ratio of as much of the whitened template as has arrived. So a beat that is due is believed from its first few
samples, and an early one once its shape is plain.
"""

import math
import statistics
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.template import BEFORE_S, QRS_S, Beat, EcgTemplate
from betabus.methods.artifacts.ecg.tracker_kernel import (
    AGE_ROWS,
    CANDIDATE_AT,
    CANDIDATE_SIZE,
    DECIDE_AFTER_S,
    EARLIEST,
    INTERVALS_S,
    MEMORY_SLOTS,
    NEWS,
    PEAK_WIDTH_S,
    POSITION,
    REVISED,
    fill_age_table,
    scan_for_news,
)

KEPT_INTERVALS = 9  # their median outvotes a few missed beats, and follows a change within five
LEAST_INTERVAL_SPREAD = 0.025  # of the interval, as a median deviation; breathing alone sways it this much
SIZE_SPREAD = 0.1  # from beat to beat, mostly with breathing
SIZE_GAIN = 0.15  # the expected size follows about the last seven beats


@dataclass
class BeatTracker:
    """Call `scan` with consecutive samples, and then `conclude`. That keeps the heart's size and pace up to date."""

    fs: float
    last_beat: float
    beat_before_last: float
    pattern: Floats  # the whitened template, from QRS_S before the R peak to DECIDE_AFTER_S after it
    recent: Floats  # the newest samples, newest first
    correlations: Floats  # of each candidate with the pattern, youngest first
    log_priors: Floats
    memory: Floats
    provisional: Beat | None = None
    last_size: float = 0.0

    def __post_init__(self) -> None:
        # These follow from the fields and the heart, and change only with a beat. They are no part of a checkpoint.
        self._by_age = np.empty((AGE_ROWS, len(self.pattern)))
        self._pace: Floats | None = None

    @classmethod
    def start(cls, heart: EcgTemplate, fs: float, index: int, earlier: Floats, last_beat: float) -> Self:
        """Return a tracker whose next sample is at `index`. `earlier` are the samples before that, if any."""
        pattern = whitened_pattern(heart.template, heart.whitening, fs)
        memory = np.zeros(MEMORY_SLOTS)
        memory[POSITION] = index - len(earlier)
        memory[EARLIEST] = max(index - round(DECIDE_AFTER_S * fs), last_beat + INTERVALS_S[0] * fs)
        tracker = cls(
            fs=fs,
            last_beat=last_beat,
            beat_before_last=last_beat - heart.interval_s * fs,
            pattern=pattern,
            recent=np.zeros(len(heart.whitening)),
            correlations=np.zeros(len(pattern)),
            log_priors=np.full(len(pattern), -np.inf),
            memory=memory,
        )
        while len(earlier):
            earlier = earlier[tracker.scan(earlier, heart) :]
            tracker.conclude(heart)
        return tracker

    @property
    def has_news(self) -> bool:
        """Whether the last sample scanned changed what is known of a beat."""
        return self.memory.item(NEWS) > 0

    def scan(self, samples: Floats, heart: EcgTemplate, provisionally: bool = True) -> int:
        """Take samples up to the first that changes what is known of a beat, and return how many were taken."""
        if self._pace is None:
            self._pace = self._find_pace(heart)
            fill_age_table(self.pattern, heart.size, self._by_age)
        return scan_for_news(
            samples, self.fs, heart.whitening, self._by_age, heart.size, self._pace, provisionally,
            self.recent, self.correlations, self.log_priors, self.memory,
        )  # fmt: skip

    def _find_pace(self, heart: EcgTemplate) -> Floats:
        """Return the times of the last two beats, and the interval with its spread."""
        spread_s = LEAST_INTERVAL_SPREAD * heart.interval_s
        if heart.intervals_s:
            deviations_s = [abs(interval_s - heart.interval_s) for interval_s in heart.intervals_s]
            spread_s = max(spread_s, statistics.median(deviations_s))
        return np.array([self.last_beat / self.fs, self.beat_before_last / self.fs, heart.interval_s, spread_s])

    def conclude(self, heart: EcgTemplate) -> list[Beat]:
        """Bring `provisional` up to date with the samples scanned, and return the beats to subtract.

        Those are none, or the one just decided. If that replaces the last one, the last comes first, with its size
        negated.
        """
        news = self.memory.item(NEWS)
        if not news:
            return []
        self.memory[NEWS] = 0
        beat = Beat(self.memory.item(CANDIDATE_AT), self.memory.item(CANDIDATE_SIZE))
        if news == REVISED:
            self.provisional = beat if beat.size else None
            return []
        self.provisional = None
        self._pace = None
        self.memory[CANDIDATE_SIZE] = 0

        withdrawn = []
        if beat.at - self.last_beat < (DECIDE_AFTER_S + QRS_S + PEAK_WIDTH_S) * self.fs:
            withdrawn = [Beat(self.last_beat, -self.last_size)]
            heart.intervals_s = heart.intervals_s[:-1]
        else:
            self.beat_before_last = self.last_beat
        self.last_beat = beat.at
        interval_s = (beat.at - self.beat_before_last) / self.fs
        if interval_s < INTERVALS_S[1]:
            heart.intervals_s = [*heart.intervals_s, interval_s][-KEPT_INTERVALS:]
            heart.interval_s = statistics.median(heart.intervals_s)
        # Believing a beat's measured size takes LFP away with it, and believing the expected one leaves some
        # heartbeat. With this much shrinkage the two cancel, so beta power is not biased.
        shrinkage = heart.noise / math.hypot(heart.noise, SIZE_SPREAD * heart.size)
        surprise = beat.size - heart.size
        self.last_size = heart.size + (1 - shrinkage) * surprise
        heart.size += SIZE_GAIN * surprise
        return [*withdrawn, Beat(beat.at, self.last_size)]


def find_beats(samples: Floats, fs: float, heart: EcgTemplate) -> list[Beat]:
    """Return the beats of a whole stretch, as a tracker finds them. `heart` is left as it is."""
    heart = replace(heart)
    tracker = BeatTracker.start(heart, fs, 0, np.empty(0), -math.inf)
    remaining = np.append(samples, np.full(round((DECIDE_AFTER_S - QRS_S / 2) * fs), np.nan))
    beats: list[Beat] = []
    while len(remaining):
        remaining = remaining[tracker.scan(remaining, heart, provisionally=False) :]
        for beat in tracker.conclude(heart):
            if beat.size < 0:
                beats.pop()
            else:
                beats.append(beat)
    return beats


def whitened_pattern(template: Floats, whitening: Floats, fs: float) -> Floats:
    """Return what the whitening filter makes of a beat, over the time in which it is a candidate."""
    peak = round(BEFORE_S * fs)
    return np.convolve(template, whitening)[peak - round(QRS_S * fs) : peak + round(DECIDE_AFTER_S * fs) + 2]
