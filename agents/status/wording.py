"""Put a status's text together: the state's finding, the alerts, the remarks that apply, and the advice."""

from collections.abc import Iterator

from betabus.agents.status import phrases
from betabus.agents.status.advice import RESCALED, Advice, is_rescaled
from betabus.agents.status.alerts import finding
from betabus.agents.status.findings import FINDINGS, signal_of
from betabus.agents.status.verdict import Verdict
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.schemas import Alert
from betabus.schemas.status import MIN_ADAPTING_SHARE

MENTIONED_OFF_SHARE = 1 / 24  # an hour a day

INTERRUPTED_BY = {
    "off": "Stimulation was off",
    "no-signal": "There was no signal",
    "suspended": "Adaptation was suspended",
    "unresponsive": "The amplitude ignored the thresholds",
}
SHARED_FINDINGS = {
    "rise": "which points to the patient and not to one lead",
    "fall": "which points to the patient and not to one lead",
    "ecg": "which points to the stimulator or its position",
    "movement": "which fits movement",
    "lead-fault": "which points to the stimulator or its settings",
    "sensing-change": "which points to the stimulator's settings",
}


def describe(verdict: Verdict, advice: Advice, alerts: list[Alert]) -> list[str]:
    """Return the status's sentences. The first is its headline."""
    sentences = list(FINDINGS[verdict.state](verdict))
    if verdict.state == "drift":
        sentences += _checks_without_proposal(verdict, advice)
    sentences += [finding(alert, verdict.therapy.period.sensing_hz) for alert in alerts]
    if verdict.state in ("saturated", "drift", "watch", "ok"):
        sentences += _amplitude_use(verdict)
        sentences += _interruptions(verdict)
    if verdict.state in ("suspect-signal", "saturated", "drift"):
        sentences += _other_side(verdict)
    sentences += _impedances(verdict)
    sentences += _later_therapy(verdict)
    if verdict.state in ("saturated", "drift"):
        sentences.append(advice.text)
    return sentences


def _checks_without_proposal(verdict: Verdict, advice: Advice) -> Iterator[str]:
    """Say what to look into for a drift that gets no proposal."""
    if is_rescaled(verdict) and advice.no_proposal_reason != RESCALED:
        yield RESCALED
    if advice.no_proposal_reason:
        yield "Ask about a change of symptoms, medication or sleep."


def _amplitude_use(verdict: Verdict) -> Iterator[str]:
    """Say how long the amplitude is at its limits, and whether it adapts for too little of the day."""
    measured = verdict.measured
    if measured is None:
        return
    is_logged = measured.hours_at_min is not None and measured.hours_at_max is not None
    if is_logged:
        at_max = phrases.hours_a_day(measured.hours_at_max or 0.0, verdict.period)
        yield f"The logged amplitude is at Amin for {measured.hours_at_min:.1f} h and at Amax for {at_max}."
    in_effect_ma = verdict.newest.amplitude.limits_ma if verdict.newest.amplitude else None
    if is_logged and in_effect_ma and verdict.therapy.limits_ma not in (None, in_effect_ma):
        yield f"It has kept between {in_effect_ma[0]:g} and {in_effect_ma[1]:g} mA, which are not the limits on record."
    if measured.adapting_share is not None and measured.adapting_share < MIN_ADAPTING_SHARE:
        subject = "The amplitude is between its limits"
        if not is_logged:
            subject = f"{phrases.capitalised(signal_of(verdict))} is between the thresholds"
        yield (
            f"{subject} for {100 * measured.adapting_share:.0f} % of waking time; "
            f"the aim is over {100 * MIN_ADAPTING_SHARE:.0f} %."
        )


def _interruptions(verdict: Verdict) -> Iterator[str]:
    """Say how often the therapy was interrupted, and whether its amplitude limits were changed."""
    if verdict.off_share >= MENTIONED_OFF_SHARE:
        yield f"Stimulation is off for {24 * verdict.off_share:.1f} h a day."
    for fault, what in INTERRUPTED_BY.items():
        count = sum(day.fault == fault for day in verdict.interrupted_days)
        if count:
            yield f"{what} on {count} of the last {OUTCOME_DAYS} judged days."
    watch = verdict.judge.watch
    if watch.earlier_limits_ma and watch.limits_ma and verdict.state != "ok":
        before = "{:g} to {:g} mA".format(*watch.earlier_limits_ma)
        now = "{:g} to {:g} mA".format(*watch.limits_ma)
        yield f"The amplitude limits have been {now} since {watch.limits_changed}, and were {before}."


def _other_side(verdict: Verdict) -> Iterator[str]:
    """Say whether the patient's other channels show the same, which helps to place the cause."""
    this_side = verdict.own_finding
    for channel, other in sorted(verdict.circumstances.other_sides.items()):
        if other == this_side and this_side in SHARED_FINDINGS:
            yield f"Channel {channel} shows the same, {SHARED_FINDINGS[this_side]}."
        elif other == "steady":
            yield f"Channel {channel} has not changed, so the cause may lie on this side alone."


def _impedances(verdict: Verdict) -> Iterator[str]:
    faulty = verdict.circumstances.faulty_contacts
    if faulty:
        readings = ", ".join(f"{reading.contacts} ({reading.verdict} circuit)" for reading in faulty)
        yield f"The last impedance test found a fault at contacts in use: {readings}."


def _later_therapy(verdict: Verdict) -> Iterator[str]:
    later = verdict.circumstances.later_therapy
    day = verdict.circumstances.later_day
    if later and later.period.delivery != "running":
        yield f"The therapy was recorded as {later.period.delivery} on {day}."
    elif later:
        yield f"The therapy was changed on {day}, and no day under it has been judged yet."
