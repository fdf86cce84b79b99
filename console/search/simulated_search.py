"""A whole search on a simulated patient, with an operator who applies every suggestion."""

from collections.abc import Callable

from betabus.console.search.session import PATIENCE_S, SearchSession
from betabus.replay.simulation.search_patient import SearchPatient
from betabus.schemas import RecordingEnd, Suggestion, Trial
from betabus.schemas.errors import InputError


def run_simulated_search(
    session: SearchSession, patient: SearchPatient, on_trial: Callable[[Suggestion, Trial], None] = lambda *_: None
) -> Suggestion:
    session.open(patient.plan)
    while (suggestion := session.suggestion()).phase != "done":
        session.transport.send(patient.trial(suggestion.next_entry, suggestion.setting))
        if (trial := session.measured(suggestion.next_entry, PATIENCE_S)) is None:
            raise InputError(f"no measurement came from {session.transport.place}; check that `betabus worker` runs")
        on_trial(suggestion, trial)
    session.transport.send([RecordingEnd(patient=patient.patient, recording=patient.recording)])
    return suggestion
