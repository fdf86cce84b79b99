"""Word the numbers and names that statuses and alerts share."""

import numpy as np

from betabus.schemas import Thresholds
from betabus.schemas.forecasts import Direction, ForecastPeriod

BETA_BAND_HZ = (12.5, 35.0)


def plain_number(value: float) -> str:
    """Give three significant digits, with an exponent only where the number would otherwise be long."""
    if not 1e-4 <= value < 1e7:
        return f"{value:.3g}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def exact_number(value: float) -> str:
    """Give a threshold as it was set."""
    return f"{value:.6g}"


def signal_name(sensing_hz: float | None) -> str:
    """Name the sensed band. It is beta unless its frequency is known to lie elsewhere."""
    if sensing_hz is None or BETA_BAND_HZ[0] <= sensing_hz <= BETA_BAND_HZ[1]:
        return "beta"
    return f"power at {sensing_hz:g} Hz"


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def side_name(direction: Direction, thresholds: Thresholds) -> str:
    if thresholds.provisional:
        return f"{direction} its usual range"
    if thresholds.beta_min == thresholds.beta_max:
        return f"{direction} the threshold"
    return "below βmin" if direction == "below" else "above βmax"


def reference_time(thresholds: Thresholds) -> str:
    """Say where the baseline's hours come from."""
    if thresholds.assumed:
        return "as the usual aim"
    if thresholds.provisional:
        return "in the first sound week"
    if thresholds.reference_days:
        return "when the thresholds were set"
    return "as meant at the visit"


def hours_a_day(hours: float, period: ForecastPeriod) -> str:
    if period == "awake":
        return f"{hours:.1f} h a day between 9 and 21 h"
    return f"{hours:.1f} h a day"


def likelihood(probability: float) -> str:
    return "over 95 % likely" if probability > 0.95 else f"{100 * probability:.0f} % likely"
