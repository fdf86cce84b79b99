"""Make the compact Transformer's input, which is one token for each day of the last four weeks.

A token holds differences from the usual day, in units of the typical daily change. So the network never sees a
device's unit, and one that was trained on simulated patients suits any patient.
"""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Floats32
from betabus.methods.forecasting.recent_days import RecentDays, simple_rule

TOKEN_DAYS = 28
QUANTILES = 19
FEATURES = QUANTILES + 5
# The columns of a token after its quantiles:
_LAST_HOURS = slice(QUANTILES, QUANTILES + 2)
_WIDTHS = slice(QUANTILES + 2, QUANTILES + 4)
_IS_RECORDED = QUANTILES + 4
_LOW_MIDDLE_HIGH = [1, 9, 17]  # the quantiles at 10, 50 and 90 %


class DayTokens(NamedTuple):
    """`DayTokens` are the network's input, and what is needed to turn its output into a forecast."""

    values: Floats32  # days × (19 quantiles, 2 last hours, 2 widths, 1 for a recorded day); a missing day is zeros
    base: Floats  # the simple rule's forecast
    scale: float  # the typical daily change

    def forecast(self, output: Floats32) -> Floats:
        """Return the forecast in log10. The output corrects the simple rule, in units of the typical daily change."""
        return self.base + self.scale * output.astype(np.float64)


def day_tokens(recent: RecentDays) -> DayTokens:
    """Return the tokens of the four weeks that end on the issue day, oldest first."""
    is_shown = recent.ages < TOKEN_DAYS
    low, middle, high = recent.usual[_LOW_MIDDLE_HIGH]
    widths = np.array([middle - low, high - middle])
    values = np.zeros((TOKEN_DAYS, FEATURES), np.float32)
    rows = TOKEN_DAYS - 1 - recent.ages[is_shown]
    values[rows, :QUANTILES] = (recent.quantiles[is_shown] - recent.usual) / recent.scale
    values[rows, _LAST_HOURS] = recent.unusual_last_hours[is_shown] / recent.scale
    values[rows, _WIDTHS] = widths / recent.scale
    values[rows, _IS_RECORDED] = 1
    return DayTokens(values, simple_rule(recent), recent.scale)
