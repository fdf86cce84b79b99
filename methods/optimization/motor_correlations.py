"""Correlate measures of movement with beta across trials, and with the trials' order, as in Pamurthy (2025).

The thesis reports each p-value alone. We add Holm's correction, because several measures are tested at once.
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
    """Return each measure's correlation with beta, over the trials in which neither is NaN.

    A measure with too few such trials, or with no variation, is left out.
    """
    correlations = {}
    for name, all_values in measures.items():
        trials = np.flatnonzero(np.isfinite(beta) & np.isfinite(all_values))
        values = all_values[trials]
        if len(trials) < MIN_TRIALS or not np.ptp(beta[trials]) or not np.ptp(values):
            continue
        pearson = stats.pearsonr(beta[trials], values)
        correlations[name] = MotorCorrelation(
            trials=len(trials),
            mean=float(values.mean()),
            sd=float(values.std(ddof=1)),
            pearson_r=float(pearson.statistic),
            p=float(pearson.pvalue),
            holm_p=1.0,  # until all p-values are known
            spearman_rho=float(stats.spearmanr(beta[trials], values).statistic),
            trend_p=float(stats.pearsonr(trials, values).pvalue),
        )

    # Holm's step-down: the smallest of n p-values is multiplied by n, the next by n − 1, and their order is kept.
    holm_p = 0.0
    for rank, name in enumerate(sorted(correlations, key=lambda name: correlations[name].p)):
        multiplied = (len(correlations) - rank) * correlations[name].p
        holm_p = min(max(holm_p, multiplied), 1.0)
        correlations[name] = correlations[name]._replace(holm_p=holm_p)
    return correlations
