"""Decide which settings a trace is replayed under: the present ones, and those that are proposed.

Amplitude limits are never made up. Without any, a controller runs from 0 to 1, which is its position between them.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from betabus.agents.status.programme import ADAPTIVE_MODES, Therapy
from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import AdaptiveController, DualThreshold, Proportional, SingleThreshold
from betabus.schemas import Status
from betabus.schemas.therapy import GroupSetting
from betabus.studies.setup.advice import SideAdvice
from betabus.studies.whatif.request import MODES, AdaptiveMode, Request
from betabus.studies.whatif.traces import Stimulation, Trace

POSITIONS = (0.0, 1.0)
QUARTILES = (25, 75)

ThresholdOrigin = Literal["given", "present", "status", "setup", "recording"]


class Limits(NamedTuple):
    """`Limits` are the lowest and the highest amplitude, with where they come from."""

    amplitudes_ma: tuple[float, float]
    origin: Literal["given", "present", "group"]


class Reference(NamedTuple):
    """A `Reference` is the continuous stimulation with whose energy a replay's is compared."""

    amplitude_ma: float
    origin: Literal["given", "present", "recorded", "earlier", "upper-limit"]


@dataclass(frozen=True)
class Plan:
    """A `Plan` is one controller to replay, with where its thresholds come from."""

    role: Literal["present", "proposed"]
    mode: AdaptiveMode
    thresholds: tuple[float, float]  # a single one stands twice
    origin: ThresholdOrigin
    controller: AdaptiveController


@dataclass(frozen=True)
class Side:
    """A `Side` holds what the record says about a side."""

    advice: SideAdvice
    status: Status | None
    groups: list[GroupSetting]  # as the last session left them

    @property
    def present(self) -> Therapy:
        """Return the therapy in force.

        A group that only alternates with the timeline's, as by night, does not count.
        """
        evidence = self.advice.evidence
        timeline = self.advice.timeline
        if timeline is None:
            return evidence.present
        latest = (evidence.present.programme, evidence.present.limits_ma)
        for earlier in evidence.therapy.during(timeline.times_s[0], timeline.times_s[-1])[:-1]:
            if (earlier.programme, earlier.limits_ma) == latest and earlier.programme != timeline.therapy.programme:
                return timeline.therapy
        return evidence.present

    @property
    def proposal(self) -> tuple[float, float] | None:
        """Return the thresholds that the status proposes, if any."""
        if self.status and self.status.proposed_beta_min and self.status.proposed_beta_max:
            return self.status.proposed_beta_min, self.status.proposed_beta_max
        return None

    def present_thresholds(self, trace: Trace) -> tuple[float, float] | None:
        """Return the thresholds that drive the amplitude, if they are of this trace's power."""
        programme = self.present.programme
        if not (programme.is_own_loop and trace.is_sensed_as(self.present.sensing)):
            return None
        timeline = self.advice.timeline
        if trace.source == "timeline" and timeline and timeline.therapy.programme.setup != programme.setup:
            return None
        return programme.thresholds

    def programmed_limits(self, trace: Trace) -> Limits | None:
        """Return the limits of the adaptive therapy in force, or else of an adaptive group that stands ready."""
        present = self.present
        is_alike = trace.stimulation.may_be(Stimulation.of(present.period))
        if present.limits_ma and present.period.mode != "continuous" and is_alike:
            return Limits(present.limits_ma, "present")
        for group in self.groups:
            lowest_ma = group.amplitude_min_ma
            highest_ma = group.amplitude_max_ma
            is_alike = trace.stimulation.may_be(Stimulation.of(group))
            if group.mode in ADAPTIVE_MODES and is_alike and lowest_ma is not None and lowest_ma < (highest_ma or 0):
                return Limits((lowest_ma, highest_ma or 0), "group")
        return None

    def continuous_ma(self, trace: Trace) -> float | None:
        """Return the present amplitude, if stimulation is continuous and otherwise as in this trace."""
        return _continuous_ma(self.present, trace)


def find_reference(side: Side, trace: Trace, request: Request, limits: Limits | None) -> Reference | None:
    """Choose the continuous stimulation that the patient has, had, or would need to match the upper limit."""
    if request.continuous_ma:
        return Reference(request.continuous_ma, "given")
    present_ma = side.continuous_ma(trace)
    if present_ma:
        return Reference(present_ma, "present")
    recorded_ma = trace.stim_ma[trace.stim_ma > 0]
    if len(recorded_ma) and not trace.adapts and not side.present.programme.is_own_loop:
        return Reference(float(np.percentile(recorded_ma, 50, method="nearest")), "recorded")
    for therapy in reversed(side.advice.evidence.therapy.changes):
        earlier_ma = _continuous_ma(therapy, trace)
        if earlier_ma:
            return Reference(earlier_ma, "earlier")
    if not limits:
        return None
    return Reference(limits.amplitudes_ma[1], "upper-limit")


def present_plans(side: Side, trace: Trace, request: Request, limits: Limits | None) -> list[Plan]:
    """Return the adaptive therapy in force. Two thresholds whose mode is not on record are tried in both."""
    thresholds = side.present_thresholds(trace)
    if thresholds is None:
        return []
    modes = _present_modes(side.present)
    modes = [mode for mode in modes if mode in request.modes] or modes
    plans = []
    for mode in modes:
        controller = _controller(mode, thresholds, limits, inverse=side.present.period.inverse)
        plans.append(Plan("present", mode, thresholds, "present", controller))
    return plans


def proposed_plans(side: Side, trace: Trace, request: Request, limits: Limits | None) -> list[Plan]:
    """Return a plan for each mode that has thresholds. It may be no different from the present one."""
    present_modes = []
    if side.present_thresholds(trace):
        present_modes = _present_modes(side.present)
    given_modes = [mode for mode in MODES if request.thresholds_for(mode)]
    kept_modes = [mode for mode in present_modes if mode in given_modes]
    plans = []
    modes = request.modes or kept_modes or given_modes or present_modes or MODES
    for mode in dict.fromkeys(modes):
        proposed = _proposed_thresholds(side, trace, request, mode)
        if proposed is None:
            continue
        thresholds, origin = proposed
        if mode == "single" or thresholds[0] < thresholds[1]:
            inverse = mode in present_modes and side.present.period.inverse
            controller = _with_timing(_controller(mode, thresholds, limits, inverse=inverse), request)
            plans.append(Plan("proposed", mode, thresholds, origin, controller))
    return plans


def _continuous_ma(therapy: Therapy, trace: Trace) -> float | None:
    period = therapy.period
    is_continuous = period.mode == "continuous" and period.delivery == "running"
    if is_continuous and trace.stimulation.may_be(Stimulation.of(period)):
        return period.amplitude_ma
    return None


def _present_modes(present: Therapy) -> list[AdaptiveMode]:
    """Return the present mode or, if that is not on record, both modes that have two thresholds."""
    return [mode for mode in MODES if mode == present.period.mode] or ["dual", "proportional"]


def _proposed_thresholds(
    side: Side, trace: Trace, request: Request, mode: AdaptiveMode
) -> tuple[tuple[float, float], ThresholdOrigin] | None:
    """Return a mode's thresholds and their origin, from the first source that has any.

    The sources are the request, the status, the present setting, the set-up advice and the recording itself.
    """
    given = request.thresholds_for(mode)
    if given:
        return given, "given"
    is_single = mode == "single"
    present = side.present_thresholds(trace)
    if present and is_single == (present[0] == present[1]):
        if side.proposal:
            return (side.proposal, "status")
        return (present, "present")

    timeline = side.advice.timeline
    first = side.advice.thresholds
    if timeline and first and trace.is_sensed_as(timeline.therapy.sensing):
        if is_single:
            return _percentiles(timeline.power[timeline.is_waking], (50, 50)), "setup"
        return (_as_typed(first.lower.value), _as_typed(first.upper.value)), "setup"
    if trace.source == "timeline":
        return None
    return _percentiles(trace.power, (50, 50) if is_single else QUARTILES), "recording"


def _percentiles(power: Floats, percents: tuple[float, float]) -> tuple[float, float]:
    lower, upper = np.percentile(power, percents)
    return _as_typed(lower), _as_typed(upper)


def _as_typed(threshold: float) -> float:
    """Round to a whole number, or a small one to three digits, as the set-up advice shows it."""
    if threshold >= 100:
        return float(round(threshold))
    return float(f"{threshold:.3g}")


def _controller(
    mode: AdaptiveMode, thresholds: tuple[float, float], limits: Limits | None, *, inverse: bool
) -> AdaptiveController:
    lowest, highest = limits.amplitudes_ma if limits else POSITIONS
    common: dict[str, Any] = {"amplitude_min_ma": lowest, "amplitude_max_ma": highest, "inverse": inverse}
    if mode == "single":
        return SingleThreshold(threshold=thresholds[0], **common)
    kind = DualThreshold if mode == "dual" else Proportional
    return kind(beta_min=thresholds[0], beta_max=thresholds[1], **common)


def _with_timing(controller: AdaptiveController, request: Request) -> AdaptiveController:
    """Apply those of the given durations that this controller has."""
    names = {field.name for field in fields(controller)}
    timing: dict[str, Any] = {name: seconds for name, seconds in request.timing.items() if name in names}
    return replace(controller, **timing)
