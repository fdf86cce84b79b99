"""The compact Transformer's input: four weeks as differences from the usual day, so no unit reaches it."""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Floats32
from betabus.methods.forecasting.recent_days import RecentDays, simple_rule

TOKEN_DAYS = 28
QUANTILES = 19
FEATURES = QUANTILES + 5


class DayTokens(NamedTuple):
    values: Floats32  # days × (19 quantiles, 2 last hours, 2 widths, 1 for a recorded day); a missing day is zeros
    base: Floats
    scale: float

    def forecast(self, output: Floats32) -> Floats:
        """The network corrects the simple rule, in units of the typical daily change."""
        return self.base + self.scale * output.astype(np.float64)


def day_tokens(recent: RecentDays) -> DayTokens:
    rows = recent.ages < TOKEN_DAYS
    low, middle, high = recent.usual[1], recent.usual[9], recent.usual[17]  # at 10, 50 and 90 %
    widths = np.array([middle - low, high - middle])
    values = np.zeros((TOKEN_DAYS, FEATURES), np.float32)
    at = TOKEN_DAYS - 1 - recent.ages[rows]
    values[at, :QUANTILES] = (recent.quantiles[rows] - recent.usual) / recent.scale
    values[at, QUANTILES:-3] = recent.unusual_last_hours[rows] / recent.scale
    values[at, -3:-1] = widths / recent.scale
    values[at, -1] = 1
    return DayTokens(values, simple_rule(recent), recent.scale)
