"""Replay recorded power through a controller, and summarise what its amplitude would have done.

The recorded power is first freed of the effect of the amplitude under which it was recorded. The controller then runs
at its own time step, which for a threshold controller is its averaging time: a Percept's streamed power changes once
in each. The proportional controller's average slides. No real adaptive recording has checked any of this.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.controllers import (
    AdaptiveController,
    LogLinearResponse,
    Proportional,
    ResponseCurve,
    run_controller,
)
from betabus.methods.monitoring.loop_checks import at_limits
from betabus.methods.whatif.fluctuations import MEAN_S, TYPICAL_SPREAD, Fluctuation, draw_factors
from betabus.methods.whatif.response import recorded_gain

# To save time, a controller with a short memory is run for only a part of each long value. That part is at least a
# tenth of the value, and at least ten times the controller's memory.
SHORTEST_SHARE = 0.1
MEMORIES = 10
# Steps in the proportional controller's average. A loop with n steps swings between the limits from a gain of n on,
# and a steep response between narrow thresholds has a gain of 5 to 10.
SLIDING_STEPS = 20
MOST_STEPS = 25_000_000  # they take about 0.6 GB; the default timing needs fewer for 100,000 values
MEASURED_TOLERANCE_MA = 0.05  # a stimulator's finest step


class TooManyStepsError(ValueError):
    """A replay would not fit in memory."""


@dataclass(frozen=True)
class Course:
    """A `Course` says what the amplitude would have done during each recorded value."""

    amplitude_ma: Floats  # its mean
    square_ma2: Floats  # the mean of its square, to which the energy is proportional
    at_min: Floats  # the share of the time within 3 % of the range from the lower limit
    at_max: Floats
    unmeasured: Floats  # the share of the time at amplitudes beyond those of the response


class Figure(NamedTuple):
    """A `Figure` is a result, with its range over the fluctuations that were tried."""

    value: float
    low: float
    high: float


class Summary(NamedTuple):
    """A `Summary` holds the means of a course over time."""

    at_min: Figure
    at_max: Figure
    amplitude_ma: Figure
    square_ma2: Figure

    def energy(self, continuous_ma: float) -> Figure:
        """Return the energy delivered over that of continuous stimulation, at the same rate, width and impedance."""
        return Figure(*(square_ma2 / continuous_ma**2 for square_ma2 in self.square_ma2))


@dataclass(frozen=True)
class Replay:
    """A `Replay` holds the likeliest course, and the courses with less and with more fluctuation."""

    course: Course
    alternatives: tuple[Course, ...] = ()

    def summary(self, is_wanted: Mask | None = None) -> Summary:
        """Sum up all values, or the wanted ones."""
        rows = slice(None) if is_wanted is None else is_wanted
        figures = []
        for name in Summary._fields:
            means = [float(getattr(course, name)[rows].mean()) for course in (self.course, *self.alternatives)]
            figures.append(Figure(means[0], min(means), max(means)))
        return Summary(*figures)


def replay_power(
    controller: AdaptiveController,
    power: Floats,
    interval_s: float,
    *,
    stim_ma: Floats | float | None = None,
    response: ResponseCurve | None = None,
    spread: float = TYPICAL_SPREAD,
    delay_s: float = 0.0,
) -> Replay:
    """Replay power that was recorded every `interval_s` under `stim_ma`. Without a `response`, the loop is open.

    Leave gaps out: the amplitude holds through them. Means of more than three seconds are given fluctuations of this
    `spread`; the alternatives have none, and as much again between minutes. `delay_s` is how far the logged power lags.
    """
    power = np.asarray(power, np.float64)
    if power.ndim != 1 or not len(power) or not np.isfinite(power).all():
        raise ValueError("the power must be a series of finite values; leave gaps out")
    if not interval_s > 0:
        raise ValueError("interval_s must be positive")
    recorded_ma = np.broadcast_to(np.asarray(stim_ma, np.float64), power.shape)  # None becomes NaN
    if response:
        if not np.isfinite(recorded_ma).all():
            raise ValueError("to close the loop, give the amplitude under which each value was recorded")
        power = power / recorded_gain(response, recorded_ma, interval_s, delay_s)
    start_ma = None
    if np.isfinite(recorded_ma[0]):
        start_ma = float(np.clip(recorded_ma[0], controller.amplitude_min_ma, controller.amplitude_max_ma))

    fluctuations = [Fluctuation()]
    if interval_s > MEAN_S and spread:
        fluctuations = [Fluctuation(spread), Fluctuation(), Fluctuation(spread, spread)]
    loop = _Loop(controller, response, start_ma)
    course, *alternatives = [loop.run(power, interval_s, fluctuation) for fluctuation in fluctuations]
    return Replay(course, tuple(alternatives))


@dataclass(frozen=True)
class _Loop:
    """A `_Loop` runs a controller on power, at the controller's own time step. Without a response, it is open."""

    controller: AdaptiveController
    response: ResponseCurve | None
    start_ma: float | None

    def run(self, power: Floats, interval_s: float, fluctuation: Fluctuation) -> Course:
        if interval_s < self.controller.average_s and not isinstance(self.controller, Proportional):
            return self._course(self._by_blocks(power, interval_s)[:, np.newaxis])
        span_s = self._span_s(interval_s)
        steps = max(round(span_s / self._step_s()), 1)
        step_s = span_s / steps
        if steps * len(power) > MOST_STEPS:
            raise TooManyStepsError(f"this timing needs over {MOST_STEPS:,} steps; replay fewer days")
        stepped = draw_factors(fluctuation, values=len(power), steps=steps, step_s=step_s, interval_s=interval_s)
        stepped *= power[:, np.newaxis]
        return self._course(self._amplitudes_ma(stepped.ravel(), step_s).reshape(stepped.shape))

    def _by_blocks(self, power: Floats, interval_s: float) -> Floats:
        """Return the amplitude at each value, where several values make up one step of the controller."""
        block_length = round(self.controller.average_s / interval_s)
        block_of = np.arange(len(power)) // block_length
        means = np.bincount(block_of, power) / np.bincount(block_of)
        return self._amplitudes_ma(means, block_length * interval_s)[block_of]

    def _step_s(self) -> float:
        """Return how often the controller sets the amplitude."""
        if isinstance(self.controller, Proportional):
            return self.controller.average_s / SLIDING_STEPS
        return self.controller.average_s

    def _span_s(self, interval_s: float) -> float:
        """Return for how long the controller is run on each value."""
        controller = self.controller
        memory_s = controller.average_s + (self.response.lag_s if self.response else 0)
        if not isinstance(controller, Proportional):
            memory_s += controller.onset_s + controller.ramp_up_s + controller.ramp_down_s
        return min(interval_s, max(SHORTEST_SHARE * interval_s, MEMORIES * memory_s))

    def _amplitudes_ma(self, power: Floats, step_s: float) -> Floats:
        response = self.response or LogLinearResponse()
        return run_controller(self.controller, power, step_s, response, start_ma=self.start_ma).amplitude_ma

    def _course(self, amplitudes_ma: Floats) -> Course:
        """Sum up values × steps of amplitudes."""
        limits_ma = self.controller.amplitude_min_ma, self.controller.amplitude_max_ma
        is_at_min, is_at_max = at_limits(amplitudes_ma, limits_ma)
        unmeasured = np.zeros(len(amplitudes_ma))
        if self.response:
            unmeasured = is_unmeasured(self.response, amplitudes_ma).mean(axis=1)
        return Course(
            amplitude_ma=amplitudes_ma.mean(axis=1),
            square_ma2=np.square(amplitudes_ma).mean(axis=1),
            at_min=is_at_min.mean(axis=1),
            at_max=is_at_max.mean(axis=1),
            unmeasured=unmeasured,
        )


def is_unmeasured(response: ResponseCurve, amplitudes_ma: Floats) -> Mask:
    """Mark the amplitudes beyond those at which the response was measured."""
    lowest_ma = response.amplitudes_ma[0] - MEASURED_TOLERANCE_MA
    highest_ma = response.amplitudes_ma[-1] + MEASURED_TOLERANCE_MA
    return (amplitudes_ma < lowest_ma) | (amplitudes_ma > highest_ma)
