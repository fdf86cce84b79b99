"""Step responses worked out by hand."""

import numpy as np
import pytest

from betabus.methods.monitoring.controllers import (
    Continuous,
    DualThreshold,
    LogLinearResponse,
    Proportional,
    ResponseCurve,
    SingleThreshold,
    run_controller,
)

LIMITS = {"amplitude_min_ma": 1.0, "amplitude_max_ma": 4.0}
THRESHOLDS = {"beta_min": 10, "beta_max": 20}
OPEN_LOOP = LogLinearResponse()


@pytest.mark.parametrize("step_s", [0.1, 0.5, 15])
def test_a_dual_threshold_ramps_up_holds_and_ramps_down_at_any_time_step(step_s):
    minute = round(60 / step_s)
    power = np.repeat([30.0, 15, 5, np.nan, 5, 5], minute)
    _, amplitude_ma = run_controller(DualThreshold(**THRESHOLDS, **LIMITS), power, step_s, OPEN_LOOP, start_ma=1)
    # 3 mA in 150 s up and in 300 s down. The average and the onset cost up to 2.4 s, which is 0.05 mA.
    np.testing.assert_allclose(amplitude_ma[minute - 1 :: minute], [2.2, 2.2, 1.6, 1.6, 1.0, 1.0], atol=0.05)


def test_a_dual_threshold_waits_for_the_average_and_the_onset():
    controller = DualThreshold(**THRESHOLDS, **LIMITS, average_s=2, onset_s=2, ramp_up_s=3, ramp_down_s=6)
    power = np.repeat([15.0, 24, 15, 6], [2, 4, 2, 5])
    _, amplitude_ma = run_controller(controller, power, 1, OPEN_LOOP, start_ma=1)
    # The average of two is 19.5 in step 2 and above 20 in steps 3 to 5, so steps 4 and 5 add 1 mA each.
    # It is 10.5 in step 8 and below 10 from step 9, so each step from the 10th takes 0.5 mA.
    np.testing.assert_allclose(amplitude_ma, [1, 1, 1, 1, 2, 3, 3, 3, 3, 3, 2.5, 2, 1.5])


def test_a_single_threshold_waits_for_the_onset_and_ignores_power_while_blanked():
    power = np.repeat([30.0, 1], [5, 20])
    controller = SingleThreshold(threshold=10, **LIMITS)
    _, amplitude_ma = run_controller(controller, power, 0.05, OPEN_LOOP, start_ma=1)
    # Up from the onset's fourth step, in five. Blanked for 11 steps after that fourth, then another onset.
    expected = [1.0] * 3 + [1.6, 2.2, 2.8, 3.4] + [4.0] * 11 + [3.4, 2.8, 2.2, 1.6] + [1.0] * 3
    np.testing.assert_allclose(amplitude_ma, expected)


def test_a_proportional_controller_follows_the_average_between_its_limits():
    power = np.array([10.0, 20, 20, np.nan, 0, 0, 90])
    _, amplitude_ma = run_controller(Proportional(**THRESHOLDS, **LIMITS), power, 30, OPEN_LOOP)
    np.testing.assert_allclose(amplitude_ma, [1, 2.5, 4, 4, 4, 1, 4])


def test_a_closed_loop_settles_where_power_and_amplitude_agree():
    halves_over_1_5_ma = LogLinearResponse(decades_per_ma=np.log10(2) / 1.5, reference_ma=1, lag_s=20)
    controller = Proportional(**THRESHOLDS, **LIMITS, average_s=1)
    power, amplitude_ma = run_controller(controller, np.full(300, 30.0), 1, halves_over_1_5_ma, start_ma=1)
    assert (power[0], power[-1], amplitude_ma[-1]) == pytest.approx((30, 15, 2.5))


@pytest.mark.parametrize(
    "controller",
    [
        DualThreshold(**THRESHOLDS, **LIMITS, inverse=True),
        SingleThreshold(threshold=15, **LIMITS, inverse=True),
        Proportional(**THRESHOLDS, **LIMITS, inverse=True),
    ],
)
def test_an_inverse_controller_lowers_the_amplitude_as_power_rises(controller):
    _, amplitude_ma = run_controller(controller, np.array([30.0, 5]), 600, OPEN_LOOP)
    np.testing.assert_allclose(amplitude_ma, [1, 4])


def test_a_response_curve_is_interpolated_in_log_power_and_level_beyond_its_ends():
    curve = ResponseCurve(amplitudes_ma=(1.5, 2, 3), gains=(1, 0.8, 0.2))
    controller = DualThreshold(**THRESHOLDS, **LIMITS, ramp_up_s=60)
    power, _ = run_controller(controller, np.full(7, 1000.0), 10, curve, start_ma=1)
    # The steps are sensed under 1, 1.5, ... 4 mA. Midway between 800 and 200 lies 400.
    np.testing.assert_allclose(power, [1000, 1000, 800, 400, 200, 200, 200])


def test_stimulation_lowers_beta_but_not_an_artifact():
    response = LogLinearResponse(decades_per_ma=0.5, reference_ma=1)
    power, _ = run_controller(Continuous(amplitude_ma=3), np.array([100.0]), 60, response, artifact=np.array([7.0]))
    assert power == pytest.approx([17])


def test_thresholds_that_meet_are_refused():
    with pytest.raises(ValueError, match="beta_min must be below"):
        run_controller(DualThreshold(beta_min=10, beta_max=10, **LIMITS), np.ones(3), 1, OPEN_LOOP)
