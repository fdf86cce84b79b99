"""Give a forecast an 80 % interval, by adding each of its recent errors to it.

Each sum is a day that might come. The interval cuts a share of these days off, half at each end. That share follows
adaptive conformal inference (Gibbs and Candès, 2021), so an interval that misses too often widens:

    cut share ← cut share + ADAPTATION · (MISS_RATE − missed),    where missed is 1 or 0
"""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Floats32
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, NEAREST_QUANTILE, TAIL_LEVELS
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import weibull_quantiles

KEPT_ERRORS = 60
MIN_ERRORS = 9  # the fewest whose extremes span 80 %
MISS_RATE = 0.2
ADAPTATION = 0.02
MAX_CUT_SHARE = 0.5  # the interval never narrows to less than the middle half of the possible days


def _no_errors() -> list[Floats32]:
    return [np.empty((0, len(CURVE_LEVELS)), np.float32) for _ in HORIZONS]


@dataclass
class ForecastErrors:
    """`ForecastErrors` are each horizon's last errors, and the share of possible days that its interval cuts off."""

    errors: list[Floats32] = field(default_factory=_no_errors)  # by horizon: observed curve less forecast
    cut_shares: Floats = field(default_factory=lambda: np.full(len(HORIZONS), MISS_RATE))

    def record(self, horizon: int, forecast_quantiles: Floats, observed_curve: Floats) -> None:
        error = observed_curve - forecast_quantiles[NEAREST_QUANTILE]
        kept = self.errors[horizon - 1][1 - KEPT_ERRORS :]
        self.errors[horizon - 1] = np.concatenate([kept, error[np.newaxis]], dtype=np.float32)

    def record_interval(self, horizon: int, missed: bool) -> None:
        """Widen a horizon's interval after a miss, and narrow it a little after a hit."""
        cut_share = self.cut_shares[horizon - 1] + ADAPTATION * (MISS_RATE - missed)
        self.cut_shares[horizon - 1] = min(max(cut_share, 0.0), MAX_CUT_SHARE)

    def possible_days(self, horizon: int, forecast_quantiles: Floats) -> Floats | None:
        """Return the forecast plus each recent error, as curves, or None while there are too few errors.

        Until a horizon has enough errors of its own, those of all horizons stand in.
        """
        errors = self.errors[horizon - 1]
        if len(errors) < MIN_ERRORS:
            errors = np.concatenate(self.errors)
        if len(errors) < MIN_ERRORS:
            return None
        return _with_errors(np.array(forecast_quantiles), errors)

    def interval(self, horizon: int, possible_values: Floats) -> tuple[float, float]:
        """Return the interval of any measure, given its value on each of the possible days."""
        cut = self.cut_shares[horizon - 1] / 2
        low, high = weibull_quantiles(possible_values, [cut, 1 - cut]).tolist()
        return low, high


@kernel()
def _with_errors(quantiles: Floats, errors: Floats32) -> Floats:
    """Add each error to the quantiles, and sort them. The tails are as long as the error's own."""
    curves = np.empty(errors.shape)
    first = TAIL_LEVELS
    last = first + len(quantiles) - 1
    for row in range(len(errors)):
        curve = curves[row]
        error = errors[row]
        for level in range(first, last + 1):
            value = quantiles[level - first] + error[level]
            at = level
            while at > first and curve[at - 1] > value:  # an insertion sort, since they are nearly in order
                curve[at] = curve[at - 1]
                at -= 1
            curve[at] = value
        for step in range(1, TAIL_LEVELS + 1):
            curve[first - step] = curve[first] + error[first - step] - error[first]
            curve[last + step] = curve[last] + error[last + step] - error[last]
    return curves
