"""Load the agents' kernels, or compile them, which takes a minute the first time."""

import functools
import importlib

import numpy as np

from betabus.agents.base import Model, ModelUnavailable
from betabus.agents.signal.agent import SignalAgent
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.forecast_errors import MIN_ERRORS, ForecastErrors
from betabus.methods.forecasting.ordered_day import OrderedDay
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, shares_outside
from betabus.methods.forecasting.recent_days import RecentDays
from betabus.methods.forecasting.weekday_effects import weekday_effects
from betabus.methods.monitoring.daily_noise import daily_noise
from betabus.methods.order_statistics import linear_quantiles
from betabus.schemas import LfpChunk, RecordingStart, decode, encode

FS = 250
LENGTH = 9 * FS


class _NoModels:
    def load(self, digest: str) -> Model:
        raise ModelUnavailable("there is none")


@functools.cache
def load_kernels() -> None:
    """Load the kernels by running the signal agent on noise, with and without stimulation.

    Those for pulses and trained models are quick to compile, and wait until they are needed.
    """
    samples = np.random.default_rng(0).standard_normal((2, LENGTH)).astype("<f4")
    samples[1] += 100 * np.sin(2 * np.pi * 130 / FS * np.arange(LENGTH)) ** 21
    samples[:, -FS] = np.nan
    agent = SignalAgent("any")
    for message in (
        RecordingStart(patient="any", recording="any", duration_s=LENGTH / FS, stim_hz=130),
        LfpChunk(patient="any", recording="any", time=0, fs=FS, channels=("plain", "stim"), samples=samples.tobytes()),
    ):
        # Through bytes, because a kernel is compiled for its arguments' types.
        list(agent.handle(decode(message.topic, encode(message)), _NoModels()))
    importlib.import_module("river.optim")  # the first forecast would wait seconds for it
    _load_home_kernels()


def _load_home_kernels() -> None:
    """Call each kernel of the forecasts and the status once."""
    daily_noise(np.arange(5.0))
    quantiles = np.zeros(len(LEVELS))
    curve = np.zeros(len(CURVE_LEVELS))
    weekday_effects(RecentDays(np.array([1]), quantiles[np.newaxis], np.zeros((1, 2))), reach=1.0)
    shares_outside(curve, 1.0, 2.0)
    linear_quantiles(OrderedDay.of(curve, np.array([0, len(curve)])).values, LEVELS)
    errors = ForecastErrors()
    for _ in range(MIN_ERRORS):
        errors.record(1, quantiles, curve)
    errors.possible_days(1, quantiles)
