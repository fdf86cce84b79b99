"""Turn the power measured at several amplitudes into a response curve, which closes a controller's loop."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import optimize, signal

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import ResponseCurve
from betabus.methods.titration.intervals import Estimate, estimate_ratio

LAG_S = 1.0  # assumed: beta has then settled in the three seconds that a titration leaves out after a change
MIN_ERROR = 0.01  # keeps the weight of a power that never varied finite

Trend = Literal["falls", "rises", "unclear"]


def response_trend(powers: Sequence[Estimate]) -> Trend:
    """Compare the power at the highest amplitude with that at the lowest, by the 95 % interval of their ratio."""
    ratio = estimate_ratio(powers[-1], powers[0])
    if ratio.high < 1:
        return "falls"
    return "rises" if ratio.low > 1 else "unclear"


def fit_response(amplitudes_ma: Sequence[float], powers: Sequence[Estimate]) -> ResponseCurve:
    """Fit a curve that never rises by isotonic regression, relative to the lowest of the ascending amplitudes.

    A rise between two neighbours is taken for noise: in a loop it would be positive feedback.
    """
    log_powers = np.log([power.value for power in powers])
    weights = [max(power.relative_error, MIN_ERROR) ** -2 for power in powers]
    fitted = optimize.isotonic_regression(log_powers, weights=weights, increasing=False).x
    gains = np.exp(fitted - fitted[0])
    return ResponseCurve(amplitudes_ma=tuple(amplitudes_ma), gains=tuple(gains.tolist()), lag_s=LAG_S)


def recorded_gain(response: ResponseCurve, stim_ma: Floats, interval_s: float, delay_s: float = 0.0) -> Floats:
    """Return the factor by which the recording's own amplitude had lowered each value.

    Beta lags behind the amplitude, and the logged power lags behind beta by `delay_s` on average.
    """
    lag_s = response.lag_s + delay_s
    memory = np.exp(-interval_s / lag_s) if lag_s else 0.0
    changes_ma = signal.lfilter([1 - memory], [1, -memory], stim_ma - stim_ma[0])
    return response.gain(stim_ma[0] + changes_ma)
