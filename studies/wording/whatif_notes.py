"""Say what a replay rests on, and what it cannot show."""

from collections.abc import Iterator

import numpy as np

from betabus.agents.status.phrases import capitalised
from betabus.methods.monitoring.controllers import DualThreshold
from betabus.methods.whatif.replay import is_unmeasured
from betabus.studies.whatif.comparison import Run, WhatIf
from betabus.studies.whatif.loop import WhyOpen
from betabus.studies.whatif.plans import ThresholdOrigin

UNCHECKED = "No real adaptive recording has checked these replays, and they say nothing of symptoms or side effects."
HIDDEN = (
    "A device decides within seconds, on fluctuations that a timeline's means hide. The means cannot show single "
    "ramps, how often the amplitude switches, or brief artifacts."
)
WHY_OPEN: dict[WhyOpen, str] = {
    "not-measured": "Beta's response to amplitude has not been measured with this sensing and stimulation; a stream "
    "that holds each limit for a minute would supply it.",
    "broadband": "The power changes with the amplitude {where} as the background does, which is noise and no response.",
    "rises": "The power rises with the amplitude {where}, which is no response that a controller could use.",
    "unclear": "The power does not clearly fall with the amplitude {where}.",
    "no-amplitude": "The amplitude under which this was recorded is not known.",
    "no-limits": "Beta's response is known, but cannot be applied without amplitude limits.",
    "asked": "That was asked for.",
}
THRESHOLD_ORIGINS: dict[ThresholdOrigin, str] = {
    "given": "as given",
    "present": "the present ones",
    "status": "the status's proposal",
    "setup": "those of the set-up advice",
    "recording": "this recording's own percentiles, for want of a timeline sensed alike. They only show the "
    "controllers at work: do not set them",
}
LIMIT_ORIGINS = {"given": "as given", "present": "as programmed", "group": "from an adaptive group not in force"}
REFERENCE_ORIGINS = {
    "given": "as given",
    "present": "the present amplitude",
    "recorded": "the recording's usual amplitude",
    "earlier": "the last continuous amplitude",
    "upper-limit": "the upper limit, since none is on record for these contacts, rate and pulse width",
}
SHARED_NOTES = ("Thresholds", "Limits", "Energy", "Not shown")  # a caution and the loop are said for each replay
SOUND_STATES = ("saturated", "drift", "watch", "learning", "ok")
SHORT_RAMPS = 5  # a recording shorter than so many ramps mostly shows where the amplitude began

Row = tuple[str, str]


def note_rows(replayed: WhatIf) -> list[Row]:
    """Return all that a reader of the figures must know, each with its label."""
    if not replayed.runs:
        return [("No replay", _why_no_runs(replayed))]
    rows = [("Mind", text) for text in _cautions(replayed)]
    rows += [("Thresholds", _thresholds(replayed)), ("Limits", _limits(replayed)), ("Loop", _loop(replayed))]
    if replayed.limits and replayed.reference:
        reference = replayed.reference
        against = f"continuous stimulation at {reference.amplitude_ma:g} mA, {REFERENCE_ORIGINS[reference.origin]}"
        rows.append(("Energy", f"Against {against}. It goes with the square of the current."))
    for run in replayed.runs:
        rows += [("Check", text) for text in _check(replayed, run)]
    rows.append(("Not shown", _not_shown(replayed)))
    return rows


def new_note_rows(replayed: WhatIf, earlier: WhatIf | None) -> list[Row]:
    """Return the notes without those that the replay above has too."""
    earlier_rows = note_rows(earlier) if earlier else []
    rows = []
    repeated = []
    for label, text in note_rows(replayed):
        if (label, text) in earlier_rows and label in SHARED_NOTES:
            repeated.append(f"“{label}”")
        else:
            rows.append((label, text))
    if repeated:
        rows.append(("As above", f"{', '.join(repeated)}: see the replay before this one."))
    return rows


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _why_no_runs(replayed: WhatIf) -> str:
    follows = replayed.side.present.period.follows
    if follows:
        return f"This side follows the signal of channel {follows}, so its own power drives nothing."
    return "There are no thresholds: the power is flat, or of a band outside 8–30 Hz."


def _cautions(replayed: WhatIf) -> Iterator[str]:
    """Yield each reason why this replay's figures may mislead."""
    side = replayed.side
    trace = replayed.trace
    if side.advice.chosen.verdict == "not-candidate":
        yield f"This side fails the set-up's checks. {' '.join(side.advice.reasons)}"
    is_already_stated = side.advice.chosen.fails("timeline")  # that check's text is the status's headline
    if side.status and side.status.day and side.status.state not in SOUND_STATES and not is_already_stated:
        yield f"The status is {side.status.state}. {side.status.headline}"
    uses_advice = any(run.plan.origin == "setup" for run in replayed.runs)
    if uses_advice and side.advice.is_sensed_otherwise:
        yield "The set-up advice is to sense otherwise than this timeline did. These thresholds do not hold for that."
    if uses_advice and side.status and side.status.state == "drift":
        yield "The power has drifted, and the set-up advice's thresholds may also rest on days before that."
    if replayed.limits and trace.has_amplitude and not replayed.loop.response:
        usual_ma = float(np.median(trace.stim_ma))
        if not replayed.limits.amplitudes_ma[0] <= usual_ma <= replayed.limits.amplitudes_ma[1]:
            yield f"This was mostly recorded at {usual_ma:.3g} mA, outside the limits, where the power may differ."
    if side.present.programme.is_own_loop and not side.present_thresholds(trace):
        yield "The present thresholds are for other sensing than this recording's, so they are not replayed."
    if not trace.has_device_unit:
        yield "The file states no unit, so the power is not in a device's units."
    is_recorded_single = trace.source == "timeline" and _timeline_mode(replayed) == "single"
    if any((run.plan.mode == "single") != is_recorded_single for run in replayed.runs):
        yield (
            "A Percept measures power over a shorter window in single-threshold mode, so thresholds do not carry over "
            "between that mode and the others."
        )


def _timeline_mode(replayed: WhatIf) -> str | None:
    timeline = replayed.side.advice.timeline
    if not timeline:
        return None
    return timeline.therapy.period.mode


def _thresholds(replayed: WhatIf) -> str:
    proposed = [run.plan for run in replayed.runs if run.plan.role == "proposed"]
    origins = dict.fromkeys(THRESHOLD_ORIGINS[plan.origin] for plan in proposed)
    status = replayed.side.status
    if origins:
        sentences = [f"The proposed ones are {', or else '.join(origins)}."]
    else:
        sentences = ["No others are proposed."]
        if status and status.no_proposal_reason:
            sentences.append(status.no_proposal_reason)
    if any(plan.mode == "single" and plan.origin == "setup" for plan in proposed):
        sentences.append("The single one is the waking median.")
    if len(proposed) < len(replayed.runs):
        if replayed.side.present.period.mode == "unknown":
            sentences.append("The present mode is not on record.")
        sentences.append("The present ramps and onset are taken to be the defaults.")
    return " ".join(sentences)


def _limits(replayed: WhatIf) -> str:
    if replayed.limits is None:
        return (
            "There are none on record, and they are the clinician's to give, with betabus whatif's --amin-ma and "
            "--amax-ma. Without them there is no energy, and the amplitude is a position from the lower limit "
            "(0 %) to the upper (100 %)."
        )
    lowest_ma, highest_ma = replayed.limits.amplitudes_ma
    return f"{lowest_ma:g} to {highest_ma:g} mA, {LIMIT_ORIGINS[replayed.limits.origin]}."


def _loop(replayed: WhatIf) -> str:
    """Say whether the loop is open or closed, and what that assumes."""
    loop = replayed.loop
    trace = replayed.trace
    amplitudes = ", ".join(f"{amplitude_ma:g}" for amplitude_ma in loop.amplitudes_ma)
    where = f"in the {loop.measured_in} ({amplitudes} mA)"
    if loop.response is None:
        reason = WHY_OPEN[loop.why_open or "not-measured"].format(where=where)
        effect = "So the power is replayed as it was recorded, whatever the amplitude"
        effect += "; it still holds the effect of the adaptation at that time." if trace.adapts else "."
        return f"Open. {reason} {effect}"

    sentences = [
        f"Closed, by this side's response {where}: the power falls to {percent(loop.response.gains[-1])}.",
        "The effect of the recording's own amplitude is taken out first.",
    ]
    if loop.measured_in == "timeline":
        sentences.append("The response compares days, which may also differ in medication or disease.")
    replayed_share = max(float(run.replay.course.unmeasured.mean()) for run in replayed.runs)
    recorded_share = float(is_unmeasured(loop.response, trace.stim_ma).mean())
    if replayed_share or recorded_share:
        sentences.append(
            f"Beyond those amplitudes the response is unknown, and is taken to stay level. The replays spend up to "
            f"{percent(replayed_share)} of the time there, and the recording {percent(recorded_share)}."
        )
    return " ".join(sentences)


def _check(replayed: WhatIf, run: Run) -> Iterator[str]:
    """Yield the comparison of a run with the device's log, if there is one."""
    check = replayed.log_check(run)
    if check:
        yield (
            f"The logged means of the amplitude lay at the lower limit {percent(check.logged.at_min)} of the time and "
            f"at the upper {percent(check.logged.at_max)}. Those of the present settings, replayed as {run.plan.mode}, "
            f"do so {percent(check.replayed.at_min)} and {percent(check.replayed.at_max)}, and differ from the log by "
            f"{check.error_ma:.2f} mA on average."
        )


def _not_shown(replayed: WhatIf) -> str:
    """Say what the trace is too coarse or too short to show."""
    trace = replayed.trace
    if replayed.spread is not None:
        whose = "as is typical of other patients' streams"
        if replayed.is_spread_own:
            whose = "as in this side's streams"
        return (
            f"{HIDDEN} So random fluctuations are added, of {percent(replayed.spread)} over 3 s, {whose}. The ranges "
            "run from none to as much again between minutes. They are no forecast: in simulations, the next week "
            "often differed by 10 points or more."
        )
    hidden = {
        "timeline": "whatever is quicker than the timeline's values is hidden",
        "stream": "the logged power is a mean of 3 s, which hides the bursts that a single threshold follows",
        "signal": "the power is of one-second windows, which blur the bursts that a single threshold follows",
    }
    text = f"{capitalised(hidden[trace.source])}."
    if trace.source != "timeline":
        text += " Minutes in the clinic say little about a day at home."
    for run in replayed.runs:
        controller = run.plan.controller
        if isinstance(controller, DualThreshold) and trace.duration_s < SHORT_RAMPS * controller.ramp_down_s:
            start = "the middle"
            if replayed.limits and trace.has_amplitude:
                start = "the recorded amplitude"
            return f"{text} The dual-threshold ramps are slow, so its figures depend on its start at {start}."
    return text
