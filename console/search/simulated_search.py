"""Run a whole search on a simulated patient, with an operator who applies every suggestion."""

from collections.abc import Callable

from betabus.agents.search.wording import describe_setting
from betabus.console.search.dialogue import say_suggestion
from betabus.console.search.session import PATIENCE_S, SearchSession
from betabus.console.text.terminal import say
from betabus.replay.simulation.response import Shape, SimulatedResponse
from betabus.replay.simulation.search_patient import SearchPatient
from betabus.schemas import RecordingEnd, Suggestion, Trial
from betabus.schemas.errors import InputError


def run_simulated_search(
    session: SearchSession, patient: SearchPatient, on_trial: Callable[[Suggestion, Trial], None] = lambda *_: None
) -> Suggestion:
    """Apply each suggestion to the patient until the search is over, and return the last suggestion."""
    if not session.is_open:
        session.open(patient.plan)
    suggestion = session.suggestion()
    while suggestion.phase != "done":
        session.transport.send(patient.trial(suggestion.next_entry, suggestion.setting))
        trial = session.measured(suggestion.next_entry, PATIENCE_S)
        if trial is None:
            raise InputError(f"no measurement came from {session.transport.place}; check that `betabus worker` runs")
        on_trial(suggestion, trial)
        suggestion = session.suggestion()
    session.transport.send([RecordingEnd(patient=patient.patient, recording=patient.recording)])
    return suggestion


def show_simulated_search(session: SearchSession, shape: Shape) -> None:
    """Run an open search on a patient with this response, and print each trial, the verdict and the truth."""
    plan = session.record.plan
    patient = SearchPatient(session.patient, session.name, plan, SimulatedResponse.draw(plan.seed, shape))
    last = run_simulated_search(session, patient, _say_trial)
    say_suggestion(last, plan.trials)
    if last.leader:
        truth = patient.true_ratio(last.leader.setting)
        if plan.baseline_setting:
            truth /= patient.true_ratio(plan.baseline_setting)
        say(f"The simulator's true change at the leading setting is {100 * (truth - 1):.0f} %.")


def _say_trial(suggestion: Suggestion, trial: Trial) -> None:
    outcome = f"flagged ({', '.join(trial.flags)})" if trial.quality == "poor" else f"beta {trial.beta:.1f} µV²"
    say(f"{suggestion.trials + 1:3}  {suggestion.phase:12}  {describe_setting(trial.setting)}: {outcome}")
