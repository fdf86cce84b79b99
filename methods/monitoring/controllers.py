"""Run the controllers of adaptive stimulators in a closed loop, on band power sampled at any time step.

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
    """`Continuous` stimulation delivers one amplitude, whatever the power. Zero is a stimulator that is off."""

    amplitude_ma: float


@dataclass(frozen=True, kw_only=True)
class DualThreshold:
    """A `DualThreshold` controller ramps up above `beta_max`, ramps down below `beta_min`, and holds in between."""

    beta_min: float
    beta_max: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 1.2
    onset_s: float = 1.2  # how long power must stay past a threshold before the ramp starts
    ramp_up_s: float = 150.0  # from one limit to the other
    ramp_down_s: float = 300.0
    inverse: bool = False  # the amplitude falls as power rises


@dataclass(frozen=True, kw_only=True)
class SingleThreshold:
    """A `SingleThreshold` controller ramps to the upper limit above its threshold, and to the lower limit below it."""

    threshold: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 0.1
    onset_s: float = 0.2
    blanking_s: float = 0.55  # power is ignored for this long after a ramp starts
    ramp_up_s: float = 0.25
    ramp_down_s: float = 0.25
    inverse: bool = False


@dataclass(frozen=True, kw_only=True)
class Proportional:
    """A `Proportional` controller sets the amplitude by where power lies between the thresholds, as AlphaDBS does."""

    beta_min: float
    beta_max: float
    amplitude_min_ma: float
    amplitude_max_ma: float
    average_s: float = 60.0  # assumed: the interval at which that device logs its power
    inverse: bool = False


AdaptiveController = DualThreshold | SingleThreshold | Proportional
Controller = Continuous | AdaptiveController


@dataclass(frozen=True, kw_only=True)
class LogLinearResponse:
    """A `LogLinearResponse` is how stimulation lowers beta. The default is no response, which leaves the loop open."""

    decades_per_ma: float = 0.0  # the fall of log10 power
    reference_ma: float = 0.0  # the amplitude under which the given power holds
    lag_s: float = 0.0  # the time constant with which beta follows the amplitude

    def gain(self, amplitude_ma: Floats) -> Floats:
        """Return the factor on the given power, once beta has settled at each amplitude."""
        return np.asarray(10 ** (-self.decades_per_ma * (amplitude_ma - self.reference_ma)))


@dataclass(frozen=True, kw_only=True)
class ResponseCurve:
    """A `ResponseCurve` has any shape. Log power is interpolated between its amplitudes, and is level beyond them."""

    amplitudes_ma: tuple[float, ...]  # rising
    gains: tuple[float, ...]  # the factor on the given power at each
    lag_s: float = 0.0

    def gain(self, amplitude_ma: Floats) -> Floats:
        """Return the factor on the given power, once beta has settled at each amplitude."""
        return np.asarray(np.exp(np.interp(amplitude_ma, self.amplitudes_ma, np.log(self.gains))))


class LoopOutput(NamedTuple):
    """A `LoopOutput` is the power sensed in each step, and the amplitude at the step's end."""

    power: Floats
    amplitude_ma: Floats


def run_controller(
    controller: Controller,
    power: Floats,
    step_s: float,
    response: LogLinearResponse | ResponseCurve,
    artifact: Floats | None = None,
    *,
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
        gain = response.gain(np.array([controller.amplitude_ma]))
        return LoopOutput(gain * power + artifact, np.full(len(power), float(controller.amplitude_ma)))

    rule = _rule_in_steps(controller, step_s)
    if start_ma is None:
        start_ma = (rule.min_ma + rule.max_ma) / 2
    following = 1 - math.exp(-step_s / response.lag_s) if response.lag_s else 1.0
    knots_ma = np.array([min(rule.min_ma, start_ma), max(rule.max_ma, start_ma)], np.float64)
    if isinstance(response, ResponseCurve):
        knots_ma = np.array(response.amplitudes_ma, np.float64)
    sensed, amplitude_ma = _close_loop(
        np.ascontiguousarray(power, np.float64),
        np.ascontiguousarray(artifact, np.float64),
        rule,
        float(start_ma),
        knots_ma,
        np.log(response.gain(knots_ma)),
        following,
    )
    return LoopOutput(sensed, amplitude_ma)


class _Rule(NamedTuple):
    """A `_Rule` is any adaptive controller's settings, with time counted in steps."""

    lower: float
    upper: float
    min_ma: float
    max_ma: float
    average_steps: int
    is_inverse: bool
    is_proportional: bool = False
    onset_steps: int = 1
    blanking_steps: int = 0
    rise_ma: float = 0.0  # in one step
    fall_ma: float = 0.0


def _rule_in_steps(controller: AdaptiveController, step_s: float) -> _Rule:
    if isinstance(controller, SingleThreshold):
        lower = upper = float(controller.threshold)
        blanking_steps = round(controller.blanking_s / step_s)
    else:
        lower = float(controller.beta_min)
        upper = float(controller.beta_max)
        blanking_steps = 0
        if lower >= upper:
            raise ValueError("beta_min must be below beta_max")
    min_ma = float(controller.amplitude_min_ma)
    max_ma = float(controller.amplitude_max_ma)
    if min_ma > max_ma:
        raise ValueError("amplitude_min_ma must not exceed amplitude_max_ma")

    average_steps = max(round(controller.average_s / step_s), 1)
    rule = _Rule(lower, upper, min_ma, max_ma, average_steps, controller.inverse)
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
    knots_ma: Floats,
    log_gains: Floats,
    following: float,
) -> tuple[Floats, Floats]:
    """Step the patient and the controller in turn, and return the sensed power and the amplitude of each step.

    The patient's state is `effective_ma`, a first-order lag of the amplitude:

        effective_ma ← effective_ma + following · (amplitude_ma − effective_ma)
        sensed       = power · gain(effective_ma) + artifact

    The gain is interpolated from `log_gains` at `knots_ma`. A threshold controller's state is the `side` that the
    averaged power asks for and the `direction` of the ramp, where 1 is up, −1 is down and 0 is neither.
    """
    sensed = np.empty(len(power))
    amplitudes_ma = np.empty(len(power))
    amplitude_ma = effective_ma = start_ma
    side = steps_on_side = direction = blanked_steps = 0
    for step in range(len(power)):
        effective_ma += following * (amplitude_ma - effective_ma)
        sensed[step] = power[step] * math.exp(_interpolate(effective_ma, knots_ma, log_gains)) + artifact[step]
        average = sensed[step]
        if rule.average_steps > 1:
            average = sensed[max(step + 1 - rule.average_steps, 0) : step + 1].mean()

        if rule.is_proportional:
            if not math.isnan(average):
                position = (average - rule.lower) / (rule.upper - rule.lower)
                if rule.is_inverse:
                    position = 1 - position
                amplitude_ma = rule.min_ma + position * (rule.max_ma - rule.min_ma)
        elif blanked_steps:
            blanked_steps -= 1
        else:
            new_side = int(average > rule.upper) - int(average < rule.lower)
            if rule.is_inverse:
                new_side = -new_side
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


@kernel(inline="always")
def _interpolate(at: float, knots: Floats, values: Floats) -> float:
    """Do what `np.interp` does for one number, without the arrays that Numba would allocate for it."""
    if at <= knots[0]:
        return float(values[0])
    for upper in range(1, len(knots)):
        if at < knots[upper]:
            position = (at - knots[upper - 1]) / (knots[upper] - knots[upper - 1])
            return float(values[upper - 1] + position * (values[upper] - values[upper - 1]))
    return float(values[-1])
