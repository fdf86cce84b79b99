"""Find each heartbeat sample by sample: provisionally while its QRS complex arrives, and for good soon after.

Every recent or imminent sample is a candidate for the R peak. Its odds are the rhythm's prior times the likelihood
ratio of as much of the whitened template as has arrived. So a beat that is due is believed from its first few
samples, and an early one once its shape is plain.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.pace import (
    BEAT_BEFORE_LAST,
    INTERVAL_COUNT,
    INTERVAL_S,
    INTERVALS,
    INTERVALS_S,
    LAST_BEAT,
    LAST_SIZE,
    LATEST,
    SIZE,
    new_pace,
)
from betabus.methods.artifacts.ecg.template import BEFORE_S, QRS_S, Beat, EcgTemplate
from betabus.methods.artifacts.ecg.tracker_kernel import (
    AGE_ROWS,
    CANDIDATE_AT,
    CANDIDATE_SIZE,
    DECIDE_AFTER_S,
    EARLIEST,
    MEMORY_SLOTS,
    NEWS,
    PATTERN,
    POSITION,
    REVISED,
    accept_beat,
    fill_age_table,
    scan_for_news,
)

_NO_PACE = np.empty((0, 0))  # until the first scan, which is given the heart


@dataclass
class BeatTracker:
    """A `BeatTracker` follows one ECG. Call `scan` with consecutive samples, and then `conclude`.

    That also keeps the heart's size and pace up to date. `tracker_kernel` has the equations.
    """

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
        self._pace = _NO_PACE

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
        """Return whether the last sample scanned changed what is known of a beat."""
        return self.memory.item(NEWS) > 0

    def scan(self, samples: Floats, heart: EcgTemplate, provisionally: bool = True) -> int:
        """Take samples up to the first that changes what is known of a beat, and return how many were taken."""
        if self._pace is _NO_PACE:
            self._pace = new_pace(heart, self.last_beat, self.beat_before_last, self.last_size)
            self._by_age[PATTERN] = self.pattern
            fill_age_table(self._by_age, heart.size)
        return scan_for_news(
            samples, self.fs, heart.whitening, self._by_age, self._pace, provisionally,
            self.recent, self.correlations, self.log_priors, self.memory,
        )  # fmt: skip

    def conclude(self, heart: EcgTemplate) -> list[Beat]:
        """Bring `provisional` up to date with the samples scanned, and return the beats to subtract.

        Those are none, or the one just decided. If that replaces the last one, the last comes first, with its size
        negated.
        """
        news = self.memory.item(NEWS)
        if not news:
            return []
        if news == REVISED:
            self.memory[NEWS] = 0
            size = self.memory.item(CANDIDATE_SIZE)
            self.provisional = Beat(self.memory.item(CANDIDATE_AT), size) if size else None
            return []

        self.provisional = None
        withdrawn = []
        if accept_beat(self.memory, self._pace, self._by_age, self.fs):
            withdrawn = [Beat(self.last_beat, -self.last_size)]
        latest = self._pace[LATEST].tolist()
        self.last_beat = latest[LAST_BEAT]
        self.beat_before_last = latest[BEAT_BEFORE_LAST]
        self.last_size = latest[LAST_SIZE]
        heart.size = latest[SIZE]
        heart.interval_s = latest[INTERVAL_S]
        heart.intervals_s = self._pace[INTERVALS, : int(latest[INTERVAL_COUNT])].tolist()
        return [*withdrawn, Beat(self.last_beat, self.last_size)]

    def find_all(self, samples: Floats, heart: EcgTemplate) -> list[Beat]:
        """Return the beats that these samples decide. This leaves `heart` as it is, and the tracker used up."""
        beats: list[Beat] = []
        while len(samples):
            samples = samples[self.scan(samples, heart, provisionally=False) :]
            if self.has_news:
                if accept_beat(self.memory, self._pace, self._by_age, self.fs):
                    beats.pop()
                beats.append(Beat(self._pace.item(LATEST, LAST_BEAT), self._pace.item(LATEST, LAST_SIZE)))
        return beats


def find_beats(samples: Floats, fs: float, heart: EcgTemplate) -> list[Beat]:
    """Return the beats of a whole stretch, as a tracker finds them. `heart` is left as it is."""
    padded = np.full(len(samples) + round((DECIDE_AFTER_S - QRS_S / 2) * fs), np.nan)
    padded[: len(samples)] = samples
    return BeatTracker.start(heart, fs, 0, np.empty(0), -math.inf).find_all(padded, heart)


def whitened_pattern(template: Floats, whitening: Floats, fs: float) -> Floats:
    """Return what the whitening filter makes of a beat, over the time in which it is a candidate."""
    peak = round(BEFORE_S * fs)
    return np.convolve(template, whitening)[peak - round(QRS_S * fs) : peak + round(DECIDE_AFTER_S * fs) + 2]
