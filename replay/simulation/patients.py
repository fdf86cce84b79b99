"""Simulate whole patients: home monitoring with a visit, and a recording and a survey in the clinic."""

from typing import NamedTuple

from betabus.methods.monitoring.controllers import Continuous, SingleThreshold
from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, Timeline
from betabus.replay.simulation.clinic import clinic_recording
from betabus.replay.simulation.home import FIRST_S, SimulatedHome, simulate_home
from betabus.replay.simulation.home_changes import Course
from betabus.replay.simulation.home_faults import Fault
from betabus.replay.simulation.home_therapy import STEP_S, VISIT_MINUTE, TherapyMode
from betabus.replay.simulation.lead import simulate_lead
from betabus.schemas import Visit
from betabus.schemas.base import SIMULATED_PREFIX

CHANNEL = "left"
DRIFT_PACE = 2.0  # so that a drift runs most of its course within a month


class Story(NamedTuple):
    """A `Story` is what truly happens to a patient, whose pseudonym ends in `name`."""

    name: str
    course: Course
    fault: Fault | None
    mode: TherapyMode
    interval_min: int  # an AlphaDBS logs every minute, and a Percept every ten


# The third also has a heartbeat in the clinic's recording.
STORIES = (
    Story("drift", "drift", None, "proportional", 1),
    Story("stimulator-off", "stable", "stimulation-off", "dual", 10),
    Story("ecg-artifact", "stable", "ecg", "dual", 10),
    Story("well", "stable", None, "dual", 10),
)


def simulated_patient(number: int, seed: int, days: int, recording_s: float) -> Contents:
    """Simulate a patient. They take the stories in turn, and their names say which, and that they are simulated."""
    story = STORIES[number % len(STORIES)]
    patient_seed = seed * 1_000_000 + number
    patient = f"{SIMULATED_PREFIX}{seed}-{number + 1}-{story.name}"
    contents = Contents(patient=patient, timezone="UTC")
    start_s = 0.0
    if days:
        home = simulate_home(
            patient_seed,
            days,
            story.course,
            story.interval_min,
            DRIFT_PACE,
            mode=story.mode,
            fault=story.fault,
            shape="level",
        )
        contents = home_contents(patient, home)
        last_midnight_s = float(home.times_s.max(initial=0)) // DAY_S * DAY_S
        start_s = last_midnight_s + 34 * 3600  # ten the next morning
    if recording_s:
        contents.recordings.append(clinic_recording(number, patient_seed, recording_s, start_s))
        contents.surveys.append(simulate_lead(patient_seed).survey(CHANNEL, start_s))
    return contents


def home_contents(patient: str, home: SimulatedHome) -> Contents:
    """Return what a clinic would have: the logged power and amplitude, and the visit if the record reaches it."""
    contents = Contents(patient=patient, timezone="UTC")
    if not len(home.times_s):
        return contents
    contents.timelines.append(Timeline(CHANNEL, home.times_s, home.values, home.interval_s, home.stim_ma))
    visit = _visit(patient, home)
    if home.times_s[-1] > visit.time:
        contents.visits.append(visit)
    return contents


def _visit(patient: str, home: SimulatedHome) -> Visit:
    controller = home.stimulator.controller
    time_s = FIRST_S + VISIT_MINUTE * STEP_S
    if isinstance(controller, Continuous):
        return Visit(patient=patient, channel=CHANNEL, time=time_s, mode=home.mode)
    if isinstance(controller, SingleThreshold):
        beta_min = beta_max = controller.threshold
    else:
        beta_min = controller.beta_min
        beta_max = controller.beta_max
    return Visit(
        patient=patient,
        channel=CHANNEL,
        time=time_s,
        mode=home.mode,
        beta_min=beta_min,
        beta_max=beta_max,
        amplitude_min_ma=controller.amplitude_min_ma,
        amplitude_max_ma=controller.amplitude_max_ma,
    )
