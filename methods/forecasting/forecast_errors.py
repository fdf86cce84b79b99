"""How sure a forecast is: its own recent errors, laid over it, are the days that might come."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Floats32
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, INNER, with_tails
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.methods.order_statistics import weibull_quantiles

KEPT_ERRORS = 60
MIN_ERRORS = 9  # the fewest whose extremes span 80 %
MISS_RATE = 0.2
ADAPTATION = 0.02

_NEAREST_QUANTILE = np.pad(np.arange(len(CURVE_LEVELS[INNER])), INNER.start, mode="edge")  # to each level of a curve


def _no_errors() -> list[Floats32]:
    return [np.empty((0, len(CURVE_LEVELS)), np.float32) for _ in HORIZONS]


@dataclass
class ForecastErrors:
    """An interval that misses too often widens, and one that never does narrows (adaptive conformal inference)."""

    errors: list[Floats32] = field(default_factory=_no_errors)  # by horizon: observed curve less forecast
    cut_shares: Floats = field(default_factory=lambda: np.full(len(HORIZONS), MISS_RATE))

    def record(self, horizon: int, forecast_quantiles: Floats, observed_curve: Floats) -> None:
        error = observed_curve - forecast_quantiles[_NEAREST_QUANTILE]
        self.errors[horizon - 1] = np.vstack([self.errors[horizon - 1][1 - KEPT_ERRORS :], error], dtype=np.float32)

    def record_interval(self, horizon: int, missed: bool) -> None:
        self.cut_shares[horizon - 1] = np.clip(self.cut_shares[horizon - 1] + ADAPTATION * (MISS_RATE - missed), 0, 0.5)

    def possible_days(self, horizon: int, forecast_quantiles: Floats) -> Floats | None:
        """Curves. In the first days, the other horizons' errors stand in."""
        errors = self.errors[horizon - 1]
        if len(errors) < MIN_ERRORS:
            errors = np.vstack(self.errors)
        if len(errors) < MIN_ERRORS:
            return None
        return with_tails(np.sort(forecast_quantiles + errors[:, INNER]), like=errors.astype(np.float64))

    def interval(self, horizon: int, possible_values: Floats) -> tuple[float, float]:
        cut = self.cut_shares[horizon - 1] / 2
        low, high = weibull_quantiles(possible_values, [cut, 1 - cut])
        return float(low), float(high)
