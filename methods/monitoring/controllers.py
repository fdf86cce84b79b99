"""The controllers of adaptive stimulators, run in a closed loop on band power sampled at any time step.

The timing of the dual- and single-threshold modes is the Percept's default as other people's readers report it; no
adaptive recording has confirmed it. A duration shorter than the time step lasts one step, so on minute values a
single-threshold controller is a switch that is thrown once a minute.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel


@dataclass(frozen=True, kw_only=True)
class Continuous:
    """Delivers one amplitude, whatever the power. Zero is a stimulator that is off."""

    amplitude_ma: float


@dataclass(frozen=True, kw_only=True)
class DualThreshold:
    """Ramps up while power is above `beta_max`, down while it is below `beta_min`, and holds in between."""

    beta_min: float
    beta_max: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 1.2
    onset_s: float = 1.2  # how long power must stay past a threshold before the ramp starts
    ramp_up_s: float = 150.0  # from one limit to the other
    ramp_down_s: float = 300.0


@dataclass(frozen=True, kw_only=True)
class SingleThreshold:
    """Ramps to the upper limit when power is above the threshold, and to the lower limit when it is below."""

    threshold: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 0.1
    onset_s: float = 0.2
    blanking_s: float = 0.55  # power is ignored for this long after a ramp starts
    ramp_up_s: float = 0.25
    ramp_down_s: float = 0.25


@dataclass(frozen=True, kw_only=True)
class Proportional:
    """Sets the amplitude in proportion to where power lies between the thresholds, as the AlphaDBS does."""

    beta_min: float
    beta_max: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 60.0  # assumed: the interval at which that device logs its power


Controller = Continuous | DualThreshold | SingleThreshold | Proportional


@dataclass(frozen=True, kw_only=True)
class AmplitudeResponse:
    """How stimulation lowers a patient's beta. The default is no response, which leaves the loop open."""

    decades_per_ma: float = 0.0  # the fall of log10 power
    reference_ma: float = 0.0  # the amplitude under which the given power holds
    lag_s: float = 0.0  # the time constant with which beta follows the amplitude


class LoopOutput(NamedTuple):
    """The power sensed in each step, and the amplitude at the step's end."""

    power: Floats
    amplitude_ma: Floats


def run_controller(
    controller: Controller,
    power: Floats,
    step_s: float,
    response: AmplitudeResponse,
    artifact: Floats | None = None,
    start_ma: float | None = None,
) -> LoopOutput:
    """Run a controller on evenly spaced power, which the amplitude lowers as `response` says.

    `artifact` is power that is sensed too, but that stimulation does not lower. NaN marks a gap, through which the
    amplitude holds. An adaptive controller starts at `start_ma`, by default midway between its limits.
    """
    if step_s <= 0:
        raise ValueError("step_s must be positive")
    if artifact is None:
        artifact = np.zeros(len(power))
    if len(artifact) != len(power):
        raise ValueError("the artifact must be as long as the power")
    if isinstance(controller, Continuous):
        gain = 10 ** (-response.decades_per_ma * (controller.amplitude_ma - response.reference_ma))
        return LoopOutput(gain * power + artifact, np.full(len(power), float(controller.amplitude_ma)))

    rule = _rule_in_steps(controller, step_s)
    if start_ma is None:
        start_ma = (rule.min_ma + rule.max_ma) / 2
    following = 1 - math.exp(-step_s / response.lag_s) if response.lag_s else 1.0
    sensed, amplitude_ma = _close_loop(
        np.ascontiguousarray(power, np.float64),
        np.ascontiguousarray(artifact, np.float64),
        rule,
        float(start_ma),
        math.log(10) * response.decades_per_ma,
        float(response.reference_ma),
        following,
    )
    return LoopOutput(sensed, amplitude_ma)


class _Rule(NamedTuple):
    """Any adaptive controller's settings, with time counted in steps."""

    lower: float
    upper: float
    min_ma: float
    max_ma: float
    average_steps: int
    is_proportional: bool = False
    onset_steps: int = 1
    blanking_steps: int = 0
    rise_ma: float = 0.0  # in one step
    fall_ma: float = 0.0


def _rule_in_steps(controller: DualThreshold | SingleThreshold | Proportional, step_s: float) -> _Rule:
    if isinstance(controller, SingleThreshold):
        lower = upper = float(controller.threshold)
        blanking_steps = round(controller.blanking_s / step_s)
    else:
        lower, upper = float(controller.beta_min), float(controller.beta_max)
        blanking_steps = 0
        if lower >= upper:
            raise ValueError("beta_min must be below beta_max")
    min_ma, max_ma = float(controller.amplitude_min_ma), float(controller.amplitude_max_ma)
    if min_ma > max_ma:
        raise ValueError("amplitude_min_ma must not exceed amplitude_max_ma")

    rule = _Rule(lower, upper, min_ma, max_ma, average_steps=max(round(controller.average_s / step_s), 1))
    if isinstance(controller, Proportional):
        return rule._replace(is_proportional=True)
    return rule._replace(
        onset_steps=max(round(controller.onset_s / step_s), 1),
        blanking_steps=blanking_steps,
        rise_ma=(max_ma - min_ma) * step_s / max(controller.ramp_up_s, step_s),
        fall_ma=(max_ma - min_ma) * step_s / max(controller.ramp_down_s, step_s),
    )


@kernel()
def _close_loop(
    power: Floats,
    artifact: Floats,
    rule: _Rule,
    start_ma: float,
    log_fall_per_ma: float,
    reference_ma: float,
    following: float,
) -> tuple[Floats, Floats]:
    sensed = np.empty(len(power))
    amplitudes_ma = np.empty(len(power))
    amplitude_ma = effective_ma = start_ma
    side = steps_on_side = direction = blanked_steps = 0
    for step in range(len(power)):
        effective_ma += following * (amplitude_ma - effective_ma)
        sensed[step] = power[step] * math.exp(-log_fall_per_ma * (effective_ma - reference_ma)) + artifact[step]
        average = sensed[max(step + 1 - rule.average_steps, 0) : step + 1].mean()

        if rule.is_proportional:
            if not math.isnan(average):
                position = (average - rule.lower) / (rule.upper - rule.lower)
                amplitude_ma = rule.min_ma + position * (rule.max_ma - rule.min_ma)
        elif blanked_steps:
            blanked_steps -= 1
        else:
            new_side = int(average > rule.upper) - int(average < rule.lower)
            steps_on_side = steps_on_side + 1 if new_side == side else 1
            side = new_side
            new_direction = side if steps_on_side >= rule.onset_steps else 0
            if new_direction != 0 and new_direction != direction:
                blanked_steps = rule.blanking_steps
            direction = new_direction

        if direction > 0:
            amplitude_ma += rule.rise_ma
        elif direction < 0:
            amplitude_ma -= rule.fall_ma
        amplitude_ma = min(max(amplitude_ma, rule.min_ma), rule.max_ma)
        amplitudes_ma[step] = amplitude_ma
    return sensed, amplitudes_ma
