"""Find the measured response to amplitude that closes the loop of a replay, or say why the loop stays open.

In a closed loop, the replayed amplitude acts back on the power. In an open one, the power stays as it was recorded.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from betabus.agents.status.programme import ADAPTIVE_MODES, Therapy
from betabus.methods.monitoring.controllers import ResponseCurve
from betabus.methods.monitoring.local_time import split_by_day
from betabus.methods.titration.intervals import Estimate, estimate_mean
from betabus.methods.units import DAY_S
from betabus.methods.whatif.response import fit_response, response_trend
from betabus.studies.setup.evidence import SideEvidence
from betabus.studies.setup.response import amplitude_response
from betabus.studies.setup.timeline import ADAPTING_CHANGES, MIN_WAKING_H
from betabus.studies.whatif.traces import Stimulation, Trace

# Judgements: beta wanders over weeks, and a day at two amplitudes would confuse them with the time of day.
RESPONSE_DAYS = 120
MIN_DAYS = 5  # at an amplitude
HELD_SHARE = 0.9  # of a day's waking values, at one amplitude
MIN_SPAN_MA = 0.25

WhyOpen = Literal["not-measured", "broadband", "rises", "unclear", "no-amplitude", "no-limits", "asked"]


@dataclass(frozen=True)
class Loop:
    """A `Loop` has either a response, or the reason why there is none.

    `measured_in` and `amplitudes_ma` are also set for a response that was measured but refused.
    """

    response: ResponseCurve | None = None
    why_open: WhyOpen | None = None
    measured_in: Literal["streams", "timeline"] | None = None
    amplitudes_ma: tuple[float, ...] = ()


def find_loop(evidence: SideEvidence, trace: Trace) -> Loop:
    """Use the streams' response, or else the timeline's. It must be of the trace's own sensing and stimulation.

    Streams that show a rise or broadband noise are not overruled by a timeline, which cannot tell noise from beta.
    """
    loop = _loop_of_streams(evidence, trace)
    if loop.why_open in ("not-measured", "unclear"):
        of_timeline = _loop_of_timeline(evidence, trace)
        if of_timeline.response or loop.why_open == "not-measured":
            loop = of_timeline
    if loop.response and not trace.has_amplitude:
        return Loop(why_open="no-amplitude")
    return loop


def _loop_of_streams(evidence: SideEvidence, trace: Trace) -> Loop:
    """Judge the response in the clinic's streams that have the trace's pair and stimulation."""
    pair, sensing_hz = trace.sensing
    streams = []
    for info in evidence.streams_of(pair):
        if info.stimulator and trace.stimulation.may_be(Stimulation.of(info.stimulator.setting)):
            streams.append(info)
    measured = None
    if sensing_hz:
        measured = amplitude_response(streams, evidence.signals, sensing_hz)
    if measured is None:
        return Loop(why_open="not-measured")
    amplitudes_ma = measured.amplitudes_ma
    if measured.titration.is_broadband():
        return Loop(None, "broadband", "streams", tuple(amplitudes_ma))
    loop = _judged("streams", amplitudes_ma, measured.beta)

    # Beta has fallen, but a device goes by its own power, which keeps any ECG.
    logged = [level.device_power for level in measured.titration.levels if level.device_power]
    if loop.response and len(logged) == len(amplitudes_ma) and trace.is_sensed_as((pair, measured.setting.sensing_hz)):
        return _judged("streams", amplitudes_ma, logged)
    return loop


def _loop_of_timeline(evidence: SideEvidence, trace: Trace) -> Loop:
    """Judge the response in the timeline, by comparing days that were spent at different amplitudes."""
    levels = {}
    for amplitude_ma, medians in sorted(_daily_medians(evidence, trace).items()):
        estimate = estimate_mean(np.array(medians), len(medians))
        if estimate and len(medians) >= MIN_DAYS:
            levels[amplitude_ma] = estimate
    if not levels or max(levels) - min(levels) < MIN_SPAN_MA:
        return Loop(why_open="not-measured")
    return _judged("timeline", list(levels), list(levels.values()))


def _judged(measured_in: Literal["streams", "timeline"], amplitudes_ma: list[float], powers: list[Estimate]) -> Loop:
    """Close the loop if the power falls with the amplitude, and otherwise give the trend as the reason."""
    trend = response_trend(powers)
    if trend == "falls":
        return Loop(fit_response(amplitudes_ma, powers), None, measured_in, tuple(amplitudes_ma))
    return Loop(None, trend, measured_in, tuple(amplitudes_ma))


def _daily_medians(evidence: SideEvidence, trace: Trace) -> dict[float, list[float]]:
    """Return the median waking power of each recent day that held one amplitude, by that amplitude."""
    values = evidence.values
    changes = evidence.therapy.changes
    if values is None:
        return {}
    is_wanted = (values.times_s > values.times_s[-1] - RESPONSE_DAYS * DAY_S) & (values.power > 0)
    is_wanted &= evidence.waking_hours.mask(values.times_s)
    times_s = values.times_s[is_wanted]
    power = values.power[is_wanted]
    logged_ma = values.stim_ma[is_wanted]
    change_of = np.searchsorted([therapy.period.since for therapy in changes], times_s, side="right") - 1
    set_ma = np.array([_set_ma(therapy) for therapy in changes], np.float64)[change_of]
    stim_ma = np.round(np.where(np.isnan(logged_ma), set_ma, logged_ma), 2)
    is_comparable = np.array([_is_comparable(therapy, trace, evidence.present) for therapy in changes])[change_of]

    medians = defaultdict(list)
    for _, rows in split_by_day(times_s.astype(np.int64), evidence.waking_hours.timezone):
        held_ma = float(np.percentile(stim_ma[rows], 50, method="nearest"))
        is_held = is_comparable[rows] & (stim_ma[rows] == held_ma)
        is_whole = is_held.mean() >= HELD_SHARE and is_held.sum() * values.interval_s >= MIN_WAKING_H * 3600
        if is_whole and np.count_nonzero(np.diff(stim_ma[rows])) < ADAPTING_CHANGES:
            medians[held_ma].append(float(np.median(power[rows][is_held])))
    return medians


def _set_ma(therapy: Therapy) -> float | None:
    if therapy.period.delivery == "off":
        return 0.0
    return therapy.period.amplitude_ma


def _is_comparable(therapy: Therapy, trace: Trace, present: Therapy) -> bool:
    """Tell whether values under this therapy show the response. Where beta set the amplitude, they show the reverse."""
    period = therapy.period
    may_adapt = period.mode in ADAPTIVE_MODES or therapy.programme.is_own_loop or period.follows is not None
    if may_adapt and period.delivery == "running":
        return False
    is_alike = trace.is_sensed_as(therapy.sensing) and trace.stimulation.may_be(Stimulation.of(period))
    return is_alike and period.mode != "single" and therapy.new_setting_s == present.new_setting_s
