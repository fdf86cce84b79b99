"""Word the finding of each state: its headline, what was seen, and what to check."""

from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

from betabus.agents.status import phrases
from betabus.agents.status.advice import FIXED_AMPLITUDE
from betabus.agents.status.assessment import RECENT_DAYS, AssessedDay
from betabus.agents.status.baseline import REFERENCE_DAYS
from betabus.agents.status.rules import is_rise
from betabus.agents.status.verdict import SUSPECT_FAULTS, Verdict
from betabus.schemas.forecasts import PERIOD_HOURS
from betabus.schemas.status import MIN_ADAPTING_SHARE, Cause, State

CHANGED_MA = 0.15  # the mean amplitude is shown to 0.1 mA, so a smaller change is not worth a sentence

SUSPECTS: dict[Cause, str] = {
    "ecg": "a constant floor, such as an ECG artifact adds",
    "movement": "bursts of huge values, such as movement causes",
    "lead-fault": "a fault of the lead",
    "sensing-change": "a change of sensing that is not on record",
}
CHECKS: dict[Cause, str] = {
    "ecg": "Stream this channel in the clinic and look for an ECG artifact; another sensing pair may be free of it.",
    "movement": "Stream this channel while the patient walks and turns the head, and check the impedances.",
    "lead-fault": "Check the impedances, the lead and its extension, and that sensing is still set up as it was.",
    "sensing-change": "Check the sensing pair and frequency, and record a change with `betabus visit --new-setting`.",
}


def signal_of(verdict: Verdict) -> str:
    """Name the band that the channel senses."""
    return phrases.signal_name(verdict.therapy.period.sensing_hz)


def _since(verdict: Verdict) -> str:
    """Say since when the newest day's fault has lasted, as far back as the judge remembers."""
    days = [judged.assessed for judged in verdict.judge.days]
    first = len(days) - 1
    while first and days[first - 1].fault == verdict.newest.fault:
        first -= 1
    if first == len(days) - 1:
        return f"on {days[first].day}"
    if first == 0:
        return f"since {days[first].day} or earlier"
    return f"since {days[first].day}"


def _no_data(verdict: Verdict) -> Iterator[str]:
    yield f"No day since {verdict.newest.day} can be judged."
    yield f"The patient's record goes on to {verdict.circumstances.newest_day}."
    yield "Check that this channel is still sensed."


def _stimulation_off(verdict: Verdict) -> Iterator[str]:
    yield "Stimulation is off."
    if verdict.newest.fault == "off":
        hours = PERIOD_HOURS["awake"] * verdict.newest.interrupted_share
        yield f"It has been off {_since(verdict)}, on the last day for {hours:.1f} of the 12 h between 9 and 21 h."
    yield "Check with the patient whether that is meant, and check the battery."


def _no_signal(verdict: Verdict) -> Iterator[str]:
    yield "There is no signal."
    yield f"The device reports, but its values have been zero, flat or missing {_since(verdict)}."
    yield "Check that sensing is switched on, and check the impedances. Adaptive therapy cannot work without a signal."


def _suspect_signal(verdict: Verdict) -> Iterator[str]:
    cause = verdict.cause or "lead-fault"
    yield f"The signal is suspect: it looks like {SUSPECTS[cause]}."
    seen = verdict.suspect_fault or cause
    days = verdict.days_with(seen)[-RECENT_DAYS:]
    if days:
        yield _what_was_seen(verdict, seen, days)
    yield CHECKS[cause]
    if verdict.therapy.programme.is_own_loop:
        yield "Until then the stimulator may be adapting to it."


def _what_was_seen(verdict: Verdict, cause: Cause, days: list[AssessedDay]) -> str:
    """Say how the days with a suspect signal differ from the usual ones."""
    usual = verdict.judge.watch.usual
    if cause == "movement":
        share = np.median([max(day.huge_share, day.shape.spike_share) for day in days])
        return f"{100 * share:.0f} % of waking values stand far above the others, which have not moved with them."
    low, high, rhythm = np.median([(day.shape.low, day.shape.high, day.shape.rhythm) for day in days], axis=0)
    now = f"Most values lie between {phrases.plain_number(10**low)} and {phrases.plain_number(10**high)}"
    if usual is None:
        return f"{now}."
    typical = usual.typical
    before = f"against {phrases.plain_number(10**typical.low)} to {phrases.plain_number(10**typical.high)} before"
    if cause != "ecg":
        return f"{now}, {before}."
    rhythms = f"{100 * (10**rhythm - 1):.0f} %, against {100 * (10**typical.rhythm - 1):.0f} %"
    return f"{now}, {before}, and the daily rhythm spans {rhythms}. A rise in the brain would be wider."


def _not_adapting(verdict: Verdict) -> Iterator[str]:
    if verdict.newest.fault == "unresponsive" and verdict.newest.amplitude:
        yield "The amplitude does not follow the thresholds."
        amplitude = f"a mean of {verdict.newest.amplitude.mean_ma:.1f} mA"
        crossing = f"although {signal_of(verdict)} crosses them"
        yield f"It has stood still for hours on end {_since(verdict)}, at {amplitude}, {crossing}."
    else:
        yield "Adaptive therapy is suspended."
        if verdict.newest.fault == "suspended":
            yield f"It has been suspended {_since(verdict)}, so the amplitude is fixed."
    yield "Check whether adaptation was paused on purpose, and that the amplitude limits on record are right."


def _saturated(verdict: Verdict) -> Iterator[str]:
    limit = f"A{verdict.saturated_at}"
    if verdict.measured and verdict.measured.hours_at_min is not None:
        yield f"The amplitude sits at {limit} nearly all the time."
        return
    is_low = (verdict.saturated_at == "min") != verdict.therapy.programme.inverse
    beyond = "below" if is_low else "above"
    yield f"{phrases.capitalised(signal_of(verdict))} is {beyond} the thresholds nearly all the time."
    yield f"That would hold the amplitude at {limit}; the amplitude itself is not on record."


def _drift(verdict: Verdict) -> Iterator[str]:
    observed = verdict.judge.watch.episodes.observed
    rises = {is_rise(episode.direction, episode.change) for episode in observed}
    moved = "changed its range"
    if len(rises) == 1:
        moved = "risen" if rises.pop() else "fallen"
    signal = phrases.capitalised(signal_of(verdict))
    if not verdict.judge.watch.baseline.is_settled:
        yield "The thresholds do not fit the signal."
    elif all(episode.is_passing for episode in observed):
        yield f"{signal} had {moved}, and may be returning."
    else:
        yield f"{signal} has {moved}, and is expected to stay so."
    usual_ma = verdict.judge.watch.usual_ma
    amplitudes_ma = [day.amplitude.mean_ma for day in verdict.shown_days if day.amplitude]
    if usual_ma is not None and amplitudes_ma and abs(median(amplitudes_ma) - usual_ma) >= CHANGED_MA:
        yield f"The mean amplitude is {median(amplitudes_ma):.1f} mA, against {usual_ma:.1f} mA before."


def _watch(verdict: Verdict) -> Iterator[str]:
    episodes = verdict.judge.watch.episodes
    thresholds = verdict.judge.thresholds
    if episodes.open:
        yield "A drift is forecast."
    elif episodes.hint and thresholds:
        hint = episodes.hint
        change = f"{hint.change} time {phrases.side_name(hint.direction, thresholds)}"
        if hint.basis == "forecast":
            yield "A drift may be coming."
            likely = phrases.likelihood(hint.probability)
            yield f"The forecast has {signal_of(verdict)} spend {change}; that is {likely} to hold for two weeks."
        else:
            yield "A change is too young to call."
            yield f"In the last days {signal_of(verdict)} has spent {change}, which may yet pass."
    elif verdict.newest.fault:
        yield "The last day's signal was unusual."
    elif verdict.circumstances.faulty_contacts:
        yield "An impedance is out of range."
    elif verdict.interrupted_days:
        yield "The therapy has often been interrupted."
    else:
        yield "The days under these thresholds are too lopsided to show what is normal."
    for cause in SUSPECT_FAULTS:
        if verdict.newest.fault == cause:
            yield f"The last day looks like {SUSPECTS[cause]}, and is left out. It is too early to say more."
            yield _what_was_seen(verdict, cause, [verdict.newest])


def _learning(verdict: Verdict) -> Iterator[str]:
    count = min(sum(day.is_sound for day in verdict.judge.own_days), REFERENCE_DAYS - 1)
    yield "It is too early to say."
    if verdict.circumstances.later_therapy:
        return
    yield f"{REFERENCE_DAYS} sound days under this therapy show what is normal, and {count} have come."


def _ok(verdict: Verdict) -> Iterator[str]:
    adapting_share = verdict.measured.adapting_share if verdict.measured else None
    if adapting_share is not None and adapting_share < MIN_ADAPTING_SHARE:
        yield f"No lasting change, but the therapy adapts for only {100 * adapting_share:.0f} % of waking time."
    else:
        yield "No lasting change."
    programme = verdict.therapy.programme
    if programme.setup.follows:
        yield f"This side's amplitude follows channel {programme.setup.follows}."
    elif programme.mode == "continuous":
        yield f"Stimulation is continuous, so {signal_of(verdict)} is compared with its own first sound week."
    elif programme.thresholds is None:
        yield f"No thresholds are on record, so {signal_of(verdict)} is compared with its own first sound week."
    elif verdict.has_fixed_amplitude:
        yield FIXED_AMPLITUDE


# For each state, the function that yields its sentences. The first is the headline.
FINDINGS: dict[State, Callable[[Verdict], Iterator[str]]] = {
    "no-data": _no_data,
    "stimulation-off": _stimulation_off,
    "no-signal": _no_signal,
    "suspect-signal": _suspect_signal,
    "not-adapting": _not_adapting,
    "saturated": _saturated,
    "drift": _drift,
    "watch": _watch,
    "learning": _learning,
    "ok": _ok,
}
