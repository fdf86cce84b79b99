"""Beta against measures of movement across trials, and each measure against time, as in Pamurthy (2025).

The thesis reports each p alone. Holm's correction is added, because several measures are tried at once.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from betabus.methods.arrays import Floats

MIN_TRIALS = 5


class MotorCorrelation(NamedTuple):
    trials: int
    mean: float
    sd: float
    pearson_r: float
    p: float
    holm_p: float
    spearman_rho: float
    trend_p: float  # of the measure against the trial's place, which would point to fatigue or practice


def correlate_with_beta(beta: Floats, measures: dict[str, Floats]) -> dict[str, MotorCorrelation]:
    """NaN marks a missing value. A measure with too few pairs, or with no variation, is left out."""
    relations = {}
    for name, values in measures.items():
        both = np.flatnonzero(np.isfinite(beta) & np.isfinite(values))
        x, y = beta[both], values[both]
        if len(both) >= MIN_TRIALS and np.ptp(x) and np.ptp(y):
            line, ranks, trend = stats.pearsonr(x, y), stats.spearmanr(x, y), stats.pearsonr(both, y)
            figures = (y.mean(), y.std(ddof=1), line.statistic, line.pvalue, 1, ranks.statistic, trend.pvalue)
            relations[name] = MotorCorrelation(len(both), *map(float, figures))
    corrected = 0.0
    for rank, name in enumerate(sorted(relations, key=lambda name: relations[name].p)):
        corrected = min(max(corrected, (len(relations) - rank) * relations[name].p), 1.0)
        relations[name] = relations[name]._replace(holm_p=corrected)
    return relations
