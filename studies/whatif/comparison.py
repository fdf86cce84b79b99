"""Replay each of a patient's sides under the present and the proposed settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from betabus.methods.monitoring.loop_checks import LimitUse
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.methods.whatif.fluctuations import MEAN_S, TYPICAL_SPREAD, measure_spread
from betabus.methods.whatif.replay import Replay, TooManyStepsError, replay_power
from betabus.replay.contact_names import parse_side
from betabus.replay.contents import Contents
from betabus.replay.features.titrations import VISIT_PAUSE_S
from betabus.replay.readers.diary.diary import Diary
from betabus.schemas import Status, UploadManifest
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import SetupSettings
from betabus.streams.storage.archive import Archive
from betabus.studies.setup.advice import SideAdvice, advise_setup, advise_side
from betabus.studies.setup.evidence import SideEvidence
from betabus.studies.whatif.loop import Loop, find_loop
from betabus.studies.whatif.plans import Limits, Plan, Reference, Side, find_reference, present_plans, proposed_plans
from betabus.studies.whatif.request import Request
from betabus.studies.whatif.traces import Trace, signal_trace, stream_trace, timeline_trace

DAYS = 14
DAYS_OF_A_PROPOSAL = 7  # a status proposes thresholds for days that differ from the earlier ones
MOST_RECORDINGS = 12  # of a side, the latest


class Run(NamedTuple):
    """A `Run` is one controller's replay of a trace."""

    plan: Plan
    replay: Replay


class LogCheck(NamedTuple):
    """A `LogCheck` sets a replay of the therapy in force beside the device's log. Both are means for each value."""

    logged: LimitUse
    replayed: LimitUse
    error_ma: float  # the mean absolute difference


@dataclass(frozen=True)
class WhatIf:
    """A `WhatIf` holds one trace under all settings. Without `limits`, every amplitude is a position from 0 to 1."""

    side: Side
    trace: Trace
    loop: Loop
    limits: Limits | None  # the proposed settings'
    reference: Reference | None
    spread: float | None  # of the fluctuations that were added; None if the trace shows its own
    is_spread_own: bool  # measured in this side's streams
    runs: list[Run]

    def log_check(self, run: Run) -> LogCheck | None:
        """Compare a run with the logged amplitude, if that was set by the same programme."""
        timeline = self.side.advice.timeline
        present = self.side.present
        is_same_programme = timeline is not None and timeline.therapy.programme == present.programme
        is_logged = self.trace.source == "timeline" and self.trace.adapts and self.trace.has_amplitude
        if not (run.plan.role == "present" and is_same_programme and is_logged and present.limits_ma):
            return None
        logged_ma = self.trace.stim_ma
        replayed_ma = run.replay.course.amplitude_ma
        error_ma = float(np.abs(replayed_ma - logged_ma).mean())
        logged, replayed = (LimitUse.of(amplitudes_ma, present.limits_ma) for amplitudes_ma in (logged_ma, replayed_ma))
        return LogCheck(logged, replayed, error_ma)


def what_if(
    archive: Archive,
    patient: str,
    request: Request | None = None,
    *,
    files: Sequence[Contents] = (),
    settings: SetupSettings | None = None,
    diary: Diary | None = None,
) -> list[WhatIf]:
    """Replay a patient's recordings. Raw signal is read from `files`, since an archive holds none as it was sensed.

    `statuses.store_statuses` adds the status's proposal to an archive that `setup.files` has made.
    """
    request = request or Request()
    sides = read_sides(archive, patient, advise_setup(archive, patient, settings=settings, diary=diary))
    patient_files = [contents for contents in files if contents.patient == patient]
    wants_signal = request.source == "signal" or request.sensing_hz is not None
    results = []
    if not wants_signal:
        for side in sides:
            if _is_wanted(side.advice.channel, request):
                results += replay_side(side, request)
    if wants_signal or not (results or request.source):
        for side, trace in _signal_traces(patient, patient_files, sides, request):
            results.append(replay_trace(side, trace, request))
    return results


def read_sides(archive: Archive, patient: str, advice: Sequence[SideAdvice]) -> list[Side]:
    """Add each side's status and programmed groups to the advice on it."""
    statuses = {status.channel: status for status in archive.read(Status, patient)}
    readouts = [
        manifest.readout
        for manifest in archive.read(UploadManifest, patient)
        if manifest.readout and manifest.readout.groups
    ]
    groups = []
    if readouts:
        groups = max(readouts, key=lambda readout: readout.read_at or 0.0).groups
    sides = []
    for side_advice in advice:
        of_side = [
            group for group in groups if group.until is None and group.channel == parse_side(side_advice.channel)
        ]
        sides.append(Side(side_advice, statuses.get(side_advice.channel), of_side))
    return sides


def replay_side(side: Side, request: Request) -> list[WhatIf]:
    """Replay the timeline and the last visit's longest stream, or all of the source that is asked for."""
    traces = []
    if side.advice.timeline and request.source in (None, "timeline"):
        days = request.days or (DAYS_OF_A_PROPOSAL if side.proposal else DAYS)
        traces.append(timeline_trace(side.advice.timeline, days))
    streams = _stream_traces(side.advice.evidence)
    if request.source == "stream":
        traces += streams
    elif streams and request.source is None:
        of_last_visit = [stream for stream in streams if streams[-1].times_s[0] - stream.times_s[0] < VISIT_PAUSE_S]
        traces.append(max(of_last_visit, key=attrgetter("duration_s")))
    return [replay_trace(side, trace, request) for trace in traces]


def replay_trace(side: Side, trace: Trace, request: Request) -> WhatIf:
    """Replay one trace. A side that follows the other lead has no runs, since its own power drives nothing."""
    programmed = side.programmed_limits(trace)
    limits = Limits(request.limits_ma, "given") if request.limits_ma else programmed
    plans = present_plans(side, trace, request, programmed or limits)
    in_force = [plan.controller for plan in plans]
    plans += [plan for plan in proposed_plans(side, trace, request, limits) if plan.controller not in in_force]
    if side.present.period.follows:
        plans = []

    loop = Loop(why_open="asked") if request.open_loop else find_loop(side.advice.evidence, trace)
    if loop.response and limits is None:
        loop = Loop(why_open="no-limits")
    has_long_means = trace.interval_s > MEAN_S
    measured_spread = None
    if has_long_means:
        measured_spread = _measured_spread(side, trace)
    spread = measured_spread or TYPICAL_SPREAD
    runs = []
    for plan in plans:
        try:
            replay = replay_power(
                plan.controller,
                trace.power,
                trace.interval_s,
                stim_ma=trace.stim_ma if limits else None,
                response=loop.response,
                spread=spread,
                delay_s=trace.delay_s,
            )
        except TooManyStepsError as error:
            raise InputError(str(error)) from None
        runs.append(Run(plan, replay))
    reference = find_reference(side, trace, request, programmed or limits)
    return WhatIf(
        side=side,
        trace=trace,
        loop=loop,
        limits=limits,
        reference=reference,
        spread=spread if has_long_means else None,
        is_spread_own=bool(measured_spread),
        runs=runs,
    )


def _is_wanted(channel: str, request: Request) -> bool:
    return request.side is None or request.side.lower() in (channel.lower(), parse_side(channel))


def _stream_traces(evidence: SideEvidence) -> list[Trace]:
    latest = sorted(evidence.streams, key=attrgetter("time"))[-MOST_RECORDINGS:]
    return [trace for trace in map(stream_trace, latest) if trace]


def _measured_spread(side: Side, trace: Trace) -> float | None:
    """Measure the fluctuations in the side's streams of the same band."""
    alike = [stream for stream in _stream_traces(side.advice.evidence) if stream.is_sensed_as(trace.sensing)]
    return measure_spread((stream.times_s, stream.power, stream.stim_ma) for stream in alike)


def _signal_traces(
    patient: str, files: Sequence[Contents], sides: list[Side], request: Request
) -> Iterator[tuple[Side, Trace]]:
    """Take the channels that were streamed under stimulation, or else all, at the frequency asked for or their own."""
    channels = []
    for contents in files:
        for recording in contents.recordings:
            names = [name for name in recording.default_channels or recording.channels if _is_wanted(name, request)]
            channels += [(recording, name, contents.timezone or "UTC") for name in names]
    streamed = [(recording, name, zone) for recording, name, zone in channels if name in recording.power_streams]
    oldest_first = sorted(streamed or channels, key=lambda channel: channel[0].start_s)
    for recording, name, timezone in oldest_first[-MOST_RECORDINGS:]:
        side = _side_of(patient, name, sides)
        stream = recording.power_streams.get(name)
        sensing_hz = request.sensing_hz or (stream and stream.setting.sensing_hz) or side.advice.chosen.sensing_hz
        if not sensing_hz:
            raise InputError(f"channel {name} has no sensing frequency of its own; give --sensing-hz")
        trace = signal_trace(recording, name, sensing_hz, timezone)
        if trace:
            yield side, trace


def _side_of(patient: str, channel: str, sides: list[Side]) -> Side:
    """Find a raw channel's side. One whose name tells none is a side of its own, of which nothing is known."""
    for side in sides:
        if parse_side(channel) and parse_side(channel) == parse_side(side.advice.channel):
            return side
    evidence = SideEvidence(channel, WakingHours("UTC"))
    return Side(advise_side(patient, evidence, None, SetupSettings()), None, [])
