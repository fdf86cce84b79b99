"""Replays whose outcome can be worked out, or found by running the controller on the hidden power itself."""

import numpy as np
import pytest
from scipy import stats

from betabus.methods.monitoring.controllers import (
    DualThreshold,
    LogLinearResponse,
    Proportional,
    ResponseCurve,
    SingleThreshold,
    run_controller,
)
from betabus.methods.monitoring.loop_checks import LimitUse
from betabus.methods.titration.intervals import Estimate
from betabus.methods.whatif.fluctuations import Fluctuation, draw_factors, measure_spread
from betabus.methods.whatif.replay import replay_power
from betabus.methods.whatif.response import fit_response, response_trend

LIMITS = {"amplitude_min_ma": 1.0, "amplitude_max_ma": 3.0}
THRESHOLDS = {"beta_min": 10, "beta_max": 20}
HALVES_EACH_MA = ResponseCurve(amplitudes_ma=(1, 3), gains=(1, 0.25))


def test_the_time_at_each_limit_and_the_energy_are_those_of_the_amplitude():
    summary = replay_power(Proportional(**THRESHOLDS, **LIMITS), np.array([5, 15, 30, 30]), 600, spread=0).summary()
    # The average slides over a minute, so each new value takes effect a little late.
    assert (summary.at_min.value, summary.at_max.value) == pytest.approx((0.25, 0.5), abs=0.02)
    assert summary.amplitude_ma.value == pytest.approx(2.25, abs=0.03)
    assert summary.energy(2).value == pytest.approx((1 + 4 + 9 + 9) / 4 / 4, abs=0.03)


def test_a_proportional_loop_with_a_steep_response_settles_between_its_limits():
    # Power of 30 at 1 mA is 15 at 2 mA, which asks for 2 mA. The loop's gain there is 2.1.
    controller = Proportional(**THRESHOLDS, **LIMITS)
    course = replay_power(controller, np.full(6, 30), 600, stim_ma=1, response=HALVES_EACH_MA, spread=0).course
    np.testing.assert_allclose(course.amplitude_ma[1:], 2, atol=0.01)
    assert not (course.at_min[1:] + course.at_max[1:]).any()


def test_ramps_count_within_a_ten_minute_value():
    controller = DualThreshold(**THRESHOLDS, **LIMITS)
    course = replay_power(controller, np.array([30, 5]), 600, stim_ma=1, spread=0).course
    # 97 % of the way takes 145.5 s up and 291 s down. A ramp from 1 to 3 mA has a mean square of 13/3.
    assert (course.at_max[0], course.at_min[1]) == pytest.approx((1 - 145.5 / 600, 1 - 291 / 600), abs=0.003)
    assert course.square_ma2[0] == pytest.approx(0.25 * 13 / 3 + 0.75 * 9, abs=0.02)


def test_the_recordings_own_amplitude_is_taken_out_before_the_loop_is_closed():
    # The same patient, whose power is 30 at 1 mA, recorded at three amplitudes. At 2 mA it is 15, which asks for 2 mA.
    stim_ma = np.repeat([1.0, 3, 2], 100)
    power = 30 * 0.5 ** (stim_ma - 1)
    lagging = ResponseCurve(amplitudes_ma=(1, 3), gains=(1, 0.25), lag_s=200)
    controller = Proportional(**THRESHOLDS, **LIMITS)
    closed = replay_power(controller, power, 3600, stim_ma=stim_ma, response=lagging, spread=0).course
    opened = replay_power(controller, power, 3600, stim_ma=stim_ma, spread=0).course
    np.testing.assert_allclose(closed.amplitude_ma[10:], 2, atol=0.01)
    np.testing.assert_allclose(opened.amplitude_ma[50::100], [3, 1, 2])


def test_the_time_beyond_the_measured_amplitudes_is_counted():
    controller = Proportional(**THRESHOLDS, amplitude_min_ma=1, amplitude_max_ma=4)
    replay = replay_power(controller, np.array([1, 1000]), 600, stim_ma=1, response=HALVES_EACH_MA, spread=0)
    assert replay.course.unmeasured.tolist() == pytest.approx([0, 1], abs=0.02)


def test_fluctuations_move_a_dual_threshold_that_the_means_leave_still():
    controller = DualThreshold(**THRESHOLDS, **LIMITS)
    hidden = 16 * stats.gamma.rvs(6.4, scale=1 / 6.4, size=(200, 500), random_state=1)  # 25 % over 3 s, in 1.2 s
    truth = LimitUse.of(run_controller(controller, hidden.ravel(), 1.2, LogLinearResponse()).amplitude_ma, (1, 3))
    at_max = replay_power(controller, hidden.mean(axis=1), 600, spread=0.25).summary().at_max
    assert truth.at_max > 0.8
    assert at_max.value == pytest.approx(truth.at_max, abs=0.03)
    assert at_max.low == 0


def test_a_stream_is_replayed_as_it_is_at_the_controllers_step():
    power = np.repeat([30.0, 5], 600)
    dual = replay_power(DualThreshold(**THRESHOLDS, **LIMITS), power, 0.1, stim_ma=0)
    single = replay_power(SingleThreshold(threshold=10, **LIMITS), power, 0.1, stim_ma=0)
    assert dual.course.amplitude_ma[[599, -1]] == pytest.approx([1 + 2 * 60 / 150, 1.8 - 2 * 60 / 300])
    assert single.course.amplitude_ma[:5] == pytest.approx([1, 1.8, 2.6, 3, 3])
    assert not dual.alternatives


@pytest.mark.parametrize("step_s", [0.1, 1.5])
def test_drawn_fluctuations_keep_each_mean_and_have_the_spread_that_is_measured(step_s):
    factors = draw_factors(Fluctuation(0.3), values=20, steps=round(600 / step_s), step_s=step_s, interval_s=600)
    streamed = np.repeat(factors.reshape(-1, round(3 / step_s)).mean(axis=1), 6)
    stream = (0.5 * np.arange(len(streamed)), streamed, np.zeros(len(streamed)))
    np.testing.assert_allclose(factors.mean(axis=1), 1)
    assert measure_spread([stream]) == pytest.approx(0.3, abs=0.02)


def test_a_change_of_amplitude_is_no_fluctuation_and_a_short_stream_gives_no_spread():
    times_s, stim_ma = 0.5 * np.arange(240), np.repeat([0.0, 3], 120)
    assert measure_spread([(times_s, 100 * 0.5**stim_ma, stim_ma)]) == pytest.approx(0)
    assert measure_spread([(times_s[:40], np.ones(40), stim_ma[:40])]) is None


def test_a_response_never_rises_and_needs_a_clear_fall():
    powers = [Estimate(value, 0.1, 10) for value in (100, 40, 62.5, 20)]
    assert fit_response([0, 1, 2, 3], powers).gains == pytest.approx([1, 0.5, 0.5, 0.2])
    assert [response_trend(each) for each in (powers, powers[::-1])] == ["falls", "rises"]
    assert response_trend([powers[0], Estimate(85, 0.1, 10)]) == "unclear"


def test_gaps_an_unknown_recorded_amplitude_and_too_many_steps_are_refused():
    controller = Proportional(**THRESHOLDS, **LIMITS)
    with pytest.raises(ValueError, match="leave gaps out"):
        replay_power(controller, np.array([1, np.nan]), 600)
    with pytest.raises(ValueError, match="give the amplitude"):
        replay_power(controller, np.ones(2), 600, response=HALVES_EACH_MA)
    with pytest.raises(ValueError, match="replay fewer days"):
        replay_power(DualThreshold(**THRESHOLDS, **LIMITS, average_s=0.1), np.ones(60 * 144), 600)
