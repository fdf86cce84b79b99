"""Simulate a patient's stimulator: continuous for two weeks, and then as a clinician programs it at a visit."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import (
    Continuous,
    Controller,
    DualThreshold,
    LogLinearResponse,
    LoopOutput,
    Proportional,
    SingleThreshold,
    run_controller,
)
from betabus.replay.simulation.home_beta import MINUTES_A_DAY, OrdinaryDays

TherapyMode = Literal["proportional", "dual", "single", "continuous"]

MODES: tuple[TherapyMode, ...] = get_args(TherapyMode)
STEP_S = 60.0
VISIT_DAY = 14
VISIT_MINUTE = VISIT_DAY * MINUTES_A_DAY + 11 * 60
AMPLITUDE_MIN_MA = 2.0
FIRST_AMPLITUDE_MA = 2.6
AMPLITUDE_MAX_MA = 3.2
# Assumed: from one limit to the other, beta falls by 10 to 40 %, within seconds to a minute.
DECADES_PER_MA = (0.04, 0.18)
LAG_S = (5.0, 60.0)


@dataclass(frozen=True)
class Stimulator:
    """A `Stimulator` pairs the controller in force from the visit on with the patient's response to it."""

    controller: Controller
    response: LogLinearResponse

    def run(self, power: Floats, artifact: Floats, off_minute: int | None) -> LoopOutput:
        """Run the loop over a record's minutes: before the visit, after it, and once stimulation is off."""
        on_until = len(power) if off_minute is None else off_minute
        visit_minute = min(VISIT_MINUTE, on_until)
        stretches = (
            (Continuous(amplitude_ma=FIRST_AMPLITUDE_MA), slice(visit_minute)),
            (self.controller, slice(visit_minute, on_until)),
            (Continuous(amplitude_ma=0.0), slice(on_until, None)),
        )
        outputs = [
            run_controller(controller, power[minutes], STEP_S, self.response, artifact[minutes])
            for controller, minutes in stretches
        ]
        return LoopOutput(
            np.concatenate([output.power for output in outputs]),
            np.concatenate([output.amplitude_ma for output in outputs]),
        )


def draw_response(random: np.random.Generator) -> LogLinearResponse:
    """Draw how strongly and how quickly stimulation lowers this patient's beta."""
    return LogLinearResponse(
        decades_per_ma=random.uniform(*DECADES_PER_MA), reference_ma=FIRST_AMPLITUDE_MA, lag_s=random.uniform(*LAG_S)
    )


def program(mode: TherapyMode, power: Floats, ordinary: OrdinaryDays, interval_min: int) -> Controller:
    """Set thresholds from the values logged in the week before the visit, whatever that week was like.

    Proportional therapy gets their 10th and 90th percentiles, as in LAURA. Dual-threshold therapy gets the quartiles
    of the waking hours, and single-threshold therapy their median.
    """
    if mode == "continuous":
        return Continuous(amplitude_ma=FIRST_AMPLITUDE_MA)
    week = power[:VISIT_DAY][-7:].reshape(-1, interval_min).mean(axis=1)
    is_awake = ordinary.awake[:VISIT_DAY][-7:].reshape(-1, interval_min).mean(axis=1) > 0.5
    if not is_awake.any():  # the values are means of whole days
        is_awake[:] = True
    limits: dict[str, Any] = {"amplitude_min_ma": AMPLITUDE_MIN_MA, "amplitude_max_ma": AMPLITUDE_MAX_MA}
    if mode == "single":
        return SingleThreshold(threshold=_percentile(week[is_awake], 50), **limits)
    if mode == "dual":
        waking = week[is_awake]
        return DualThreshold(beta_min=_percentile(waking, 25), beta_max=_percentile(waking, 75), **limits)
    return Proportional(beta_min=_percentile(week, 10), beta_max=_percentile(week, 90), **limits)


def _percentile(values: Floats, percent: float) -> float:
    """Return a percentile rounded to three digits, as a clinician would type it."""
    return float(f"{np.percentile(values, percent):.3g}")
