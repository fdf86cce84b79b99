"""Step responses worked out by hand."""

import numpy as np
import pytest

from betabus.methods.monitoring.controllers import (
    AmplitudeResponse,
    Continuous,
    DualThreshold,
    Proportional,
    SingleThreshold,
    run_controller,
)

LIMITS = {"amplitude_min_ma": 1.0, "amplitude_max_ma": 4.0}
THRESHOLDS = {"beta_min": 10, "beta_max": 20}
OPEN_LOOP = AmplitudeResponse()


@pytest.mark.parametrize("step_s", [0.1, 0.5, 15])
def test_a_dual_threshold_ramps_up_holds_and_ramps_down_at_any_time_step(step_s):
    minute = round(60 / step_s)
    power = np.repeat([30.0, 15, 5, np.nan, 5, 5], minute)
    _, amplitude_ma = run_controller(DualThreshold(**THRESHOLDS, **LIMITS), power, step_s, OPEN_LOOP, start_ma=1)
    # 3 mA in 150 s up and in 300 s down. The average and the onset cost up to 2.4 s, which is 0.05 mA.
    np.testing.assert_allclose(amplitude_ma[minute - 1 :: minute], [2.2, 2.2, 1.6, 1.6, 1.0, 1.0], atol=0.05)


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
    halves_over_1_5_ma = AmplitudeResponse(decades_per_ma=np.log10(2) / 1.5, reference_ma=1, lag_s=20)
    controller = Proportional(**THRESHOLDS, **LIMITS, average_s=1)
    power, amplitude_ma = run_controller(controller, np.full(300, 30.0), 1, halves_over_1_5_ma, start_ma=1)
    assert (power[0], power[-1], amplitude_ma[-1]) == pytest.approx((30, 15, 2.5))


def test_stimulation_lowers_beta_but_not_an_artifact():
    response = AmplitudeResponse(decades_per_ma=0.5, reference_ma=1)
    power, _ = run_controller(Continuous(amplitude_ma=3), np.array([100.0]), 60, response, artifact=np.array([7.0]))
    assert power == pytest.approx([17])


def test_thresholds_that_meet_are_refused():
    with pytest.raises(ValueError, match="beta_min must be below"):
        run_controller(DualThreshold(beta_min=10, beta_max=10, **LIMITS), np.ones(3), 1, OPEN_LOOP)
