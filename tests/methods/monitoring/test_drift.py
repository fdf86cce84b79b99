"""The numerics of the drift rule, each against an independent reference."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, quantiles_at
from betabus.methods.monitoring.daily_noise import daily_noise, running_median
from betabus.methods.monitoring.early_warning import chance_by_forecast
from betabus.methods.monitoring.excursions import chance_of_step, held_heights
from betabus.methods.monitoring.proposals import safe_step


def autoregressive(seed, count, spread, memory):
    innovations = np.random.default_rng(seed).standard_normal(count)
    return spread * signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], innovations)


def test_the_running_median_is_pandas():
    series = autoregressive(0, 50, 1, 0.5)
    expected = pd.Series(series).rolling(29, center=True, min_periods=1).median()
    np.testing.assert_allclose(running_median(series, 14), expected)


def test_quantiles_of_many_curves_are_numpys_interpolation():
    curves = np.sort(np.random.default_rng(0).normal(size=(5, len(CURVE_LEVELS))))
    for level in (0, 0.013, 0.2, 0.77, 1):
        np.testing.assert_allclose(quantiles_at(curves, level), [np.interp(level, CURVE_LEVELS, c) for c in curves])


@pytest.mark.parametrize("memory", [0.0, 0.5])
def test_the_noise_is_measured_past_steps_and_predicts_the_error_between_fortnights(memory):
    series = autoregressive(1, 5600, 0.05, memory)
    noise = daily_noise(series + np.arange(5600) // 400)
    assert noise.spread == pytest.approx(0.05, rel=0.12)
    assert noise.memory == pytest.approx(memory, abs=0.1)
    differences = np.diff(series.reshape(-1, 14).mean(axis=1))
    assert noise.error_between(14, 14) == pytest.approx(differences.std(), rel=0.2)


@pytest.mark.parametrize("days", [1, 3, 6])
def test_held_heights_are_those_of_each_run_above_zero(days):
    residuals = autoregressive(2, 300, 1, 0.7)
    expected = []
    for is_above, values in itertools.groupby(residuals, key=lambda value: value > 0):
        run = list(values)
        if is_above and len(run) >= days:
            expected.append(max(min(run[first : first + days]) for first in range(len(run) - days + 1)))
    assert held_heights(residuals, days).tolist() == expected != []


def test_a_step_grows_likelier_with_its_length_and_less_likely_with_past_excursions():
    quiet = autoregressive(3, 90, 0.02, 0.5)
    restless = quiet + np.where(np.arange(90) % 15 // 4 == 1, 0.2, 0)

    def chance(past, days):
        return chance_of_step(np.concatenate([past, np.full(days, 0.2)]), days)

    assert chance(restless, 3) < 0.3
    assert min(chance(restless, 7), chance(quiet, 3)) > 0.8
    assert chance_of_step(np.concatenate([quiet, np.full(5, -0.2)]), 5) == 0


def test_a_forecast_is_believed_as_far_as_the_patients_record_bears_it_out():
    margins = autoregressive(4, 120, 0.03, 0.5) + 0.05 * np.sin(np.arange(120) / 9)
    series = pd.Series(margins)
    usual = series.rolling(14, min_periods=1).median()
    came = (usual.shift(-14) - usual).fillna(0).to_numpy()
    margins -= usual.iloc[-1] + 0.01  # just inside the limit
    rising = np.where(np.arange(120) >= 110, 0.05, 0)
    right_so_far, wrong_so_far = (chance_by_forecast(margins, sign * came + rising) for sign in (1, -1))
    assert wrong_so_far < 0.5 < 0.7 < right_so_far


@given(
    st.floats(1e-6, 1e6),
    st.one_of(st.just(1.0), st.floats(1.0001, 20)),
    st.floats(-3, 3),
    st.floats(-3, 3),
)
def test_a_proposal_stays_within_one_step_and_keeps_two_thresholds_apart(beta_min, ratio, lower_move, upper_move):
    present = np.array([beta_min, beta_min * ratio])
    moves = [lower_move, lower_move if ratio == 1 else upper_move]
    proposal = safe_step(np.log10(present) + moves, tuple(present))
    assert np.abs(np.log(proposal / present)).max() <= np.log(1.5) + 1e-9
    assert proposal[0] == proposal[1] if ratio == 1 else proposal[0] < proposal[1]
