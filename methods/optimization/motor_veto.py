"""Warn of a setting, or veto it, if its motor score is worse. Lower beta is no benefit in itself.

A setting's mean score is compared with the baseline's. Scores come on any scale, so a difference counts as a share of
the baseline's score. The shares and the number of standard errors are our own judgement.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.optimization.stimulation_space import OFF, rows_equal

WARNING_SHARE = 0.1
VETO_SHARE = 0.25
VETO_STANDARD_ERRORS = 2.0
# A repeated setting that is this much worse is vetoed however much the scores scatter.
OUTRIGHT_VETO_SHARE = 0.5
# Until repeats show the scatter, it is taken to be this share of the baseline's score, with the weight of two repeats.
SCATTER_PRIOR = 0.2
SCATTER_PRIOR_REPEATS = 2


class MotorComparison(NamedTuple):
    """A `MotorComparison` holds the mean scores of a setting and a reference, on the scale that was entered."""

    score: float
    reference_score: float
    trials: int
    is_worse: bool
    is_vetoed: bool


@dataclass(frozen=True, kw_only=True)
class MotorScores:
    """`MotorScores` compares settings by the motor scores of a search's trials."""

    history: Floats  # the setting of every trial; NaN for stimulation off
    all_scores: Floats  # NaN for a trial that has none
    higher_is_worse: bool
    baseline: Floats

    @functools.cached_property
    def settings(self) -> Floats:
        """Return the settings of the trials that have a score."""
        return np.asarray(self.history[~np.isnan(self.all_scores)])

    @functools.cached_property
    def scores(self) -> Floats:
        return np.asarray(self.all_scores[~np.isnan(self.all_scores)])

    @property
    def badness(self) -> Floats:
        """Return every trial's score as a share of the baseline's, with higher for worse. A baseline must be scored."""
        scale = self._scale(self.scores[rows_equal(self.settings, self.baseline)])
        return self.all_scores / (scale if self.higher_is_worse else -scale)

    def compare(self, setting: Floats, reference: Floats) -> MotorComparison | None:
        """Compare the scores at two settings, or return None if either has none."""
        scores = self.scores[rows_equal(self.settings, setting)]
        reference_scores = self.scores[rows_equal(self.settings, reference)]
        if not len(scores) or not len(reference_scores):
            return None
        difference = scores.mean() - reference_scores.mean()
        worsening = difference if self.higher_is_worse else -difference
        scale = self._scale(reference_scores)
        standard_error = self._scatter(scale) * np.sqrt(1 / len(scores) + 1 / len(reference_scores))
        is_clear = worsening > max(VETO_SHARE * scale, VETO_STANDARD_ERRORS * standard_error)
        is_gross = len(scores) > 1 and worsening >= OUTRIGHT_VETO_SHARE * scale > 0
        return MotorComparison(
            score=float(scores.mean()),
            reference_score=float(reference_scores.mean()),
            trials=len(scores),
            is_worse=bool(worsening > WARNING_SHARE * scale),
            is_vetoed=bool(is_clear or is_gross),
        )

    @functools.cached_property
    def vetoed(self) -> Floats:
        """Return the tried settings whose score is clearly worse than the baseline's."""
        tried = np.unique(self.settings[~rows_equal(self.settings, OFF)], axis=0)
        comparisons = [self.compare(setting, self.baseline) for setting in tried]
        is_vetoed = [comparison is not None and comparison.is_vetoed for comparison in comparisons]
        return np.asarray(tried[np.array(is_vetoed, bool)])

    def vetoes(self, settings: Floats) -> Mask:
        """Tell which of the settings are vetoed."""
        return np.asarray(rows_equal(settings[:, np.newaxis], self.vetoed).any(axis=1))

    @functools.cached_property
    def _squares_among_repeats(self) -> tuple[float, int]:
        """Return the sum of squares of the scores about their setting's mean, and its degrees of freedom."""
        _, groups, counts = np.unique(np.nan_to_num(self.settings), axis=0, return_inverse=True, return_counts=True)
        means = np.bincount(groups, self.scores) / counts
        return float(((self.scores - means[groups]) ** 2).sum()), len(self.scores) - len(counts)

    def _scale(self, reference_scores: Floats) -> float:
        """Return the size of the reference's score. If that is 0, the largest score stands in for it."""
        return float(abs(reference_scores.mean()) or np.abs(self.scores).max())

    def _scatter(self, scale: float) -> float:
        """Return the standard deviation of a score among repeats, pooled over all settings and the prior."""
        squares, degrees = self._squares_among_repeats
        prior_squares = SCATTER_PRIOR_REPEATS * (SCATTER_PRIOR * scale) ** 2
        return float(np.sqrt((prior_squares + squares) / (SCATTER_PRIOR_REPEATS + degrees)))
