"""Estimate the mean of a positive, autocorrelated series, with a confidence interval.

Beta waxes and wanes over seconds, so the usual standard error would be far too small. This one is the equal-weighted
cosine estimator (Lazarus, Lewis, Stock and Watson 2018, "HAR inference: recommendations for practice", Journal of
Business & Economic Statistics 36, 541–559): the variance of the mean is that of the series' slowest cosine components,
and Student's t has one degree of freedom for each. The interval is made on the logarithm, because power is skewed and
cannot be negative.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from betabus.methods.arrays import Floats

CONFIDENCE = 0.95
COMPONENTS_FACTOR = 0.4  # the paper's rule: 0.4 T^(2/3) components for T observations
MIN_COMPONENTS = 2


@dataclass(frozen=True)
class Estimate:
    """An `Estimate` is a positive value whose 95 % interval runs from `low` to `high`."""

    value: float
    relative_error: float  # the standard error over the value, which is that of its logarithm
    degrees_of_freedom: float

    @property
    def low(self) -> float:
        return self.value / self._factor()

    @property
    def high(self) -> float:
        return self.value * self._factor()

    def differs_from(self, value: float) -> bool:
        return not self.low <= value <= self.high

    def _factor(self) -> float:
        quantile = special.stdtrit(self.degrees_of_freedom, (1 + CONFIDENCE) / 2)
        return math.exp(quantile * self.relative_error)


def estimate_mean(series: Floats, observations: float) -> Estimate | None:
    """Estimate the mean of values in the order of time, or return None if they are too few or all zero.

    `observations` is the series' length in the units that could at best be independent, such as seconds or bursts.
    """
    components = max(round(COMPONENTS_FACTOR * observations ** (2 / 3)), MIN_COMPONENTS)
    if len(series) <= components or not series.mean() > 0:
        return None
    mean = float(series.mean())
    slowest = fft.dct(series / mean, norm="ortho")[1 : components + 1]
    # A few components can all be small by chance. So the variance is at least that of independent values.
    variance = max(np.mean(slowest**2), np.var(series / mean))
    return Estimate(mean, math.sqrt(variance / len(series)), components)


def estimate_ratio(numerator: Estimate, denominator: Estimate) -> Estimate:
    """Divide two independent estimates. The degrees of freedom are Welch and Satterthwaite's."""
    both = (numerator, denominator)
    variance = sum(estimate.relative_error**2 for estimate in both)
    spread = sum(estimate.relative_error**4 / estimate.degrees_of_freedom for estimate in both)
    degrees_of_freedom = variance**2 / spread if spread else MIN_COMPONENTS
    return Estimate(numerator.value / denominator.value, math.sqrt(variance), degrees_of_freedom)
