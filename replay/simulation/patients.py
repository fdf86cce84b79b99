"""Whole simulated patients: home monitoring with a visit, and a recording and a survey in the clinic."""

import numpy as np

from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, Timeline
from betabus.replay.simulation.clinic import clinic_recording
from betabus.replay.simulation.home import Course, SimulatedHome, simulate_home
from betabus.replay.simulation.lead import simulate_lead
from betabus.schemas import Visit
from betabus.schemas.base import SIMULATED_PREFIX

COURSES: tuple[Course, ...] = ("drift", "shift", "stable")
VISIT_DAY = 14
CHANNEL = "left"


def simulated_patient(number: int, seed: int, days: int, recording_s: float) -> Contents:
    """Patients take the three courses in turn. Their names say which, and that they are simulated."""
    course = COURSES[number % len(COURSES)]
    own_seed = seed * 1_000_000 + number
    patient = f"{SIMULATED_PREFIX}{seed}-{number + 1}-{course}"
    contents = Contents(patient=patient, timezone="UTC")
    start_s = 0.0
    if days:
        home = simulate_home(own_seed, days, course)
        contents = home_contents(patient, home)
        start_s = float(home.times_s.max(initial=0)) // DAY_S * DAY_S + 34 * 3600  # ten the next morning
    if recording_s:
        contents.recordings.append(clinic_recording(number, own_seed, recording_s, start_s))
        contents.surveys.append(simulate_lead(own_seed).survey(CHANNEL, start_s))
    return contents


def home_contents(patient: str, home: SimulatedHome) -> Contents:
    """At the visit, the thresholds are set to the 10th and 90th percentiles of the week before."""
    contents = Contents(patient=patient, timezone="UTC")
    if not len(home.times_s):
        return contents
    contents.timelines.append(Timeline(CHANNEL, home.times_s, home.values, home.interval_s))
    midnight_s = home.times_s[0] // DAY_S * DAY_S + VISIT_DAY * DAY_S
    week = home.values[(home.times_s >= midnight_s - 7 * DAY_S) & (home.times_s < midnight_s)]
    if home.times_s[-1] > midnight_s:
        beta_min, beta_max = (float(f"{value:.3g}") for value in np.quantile(week, [0.1, 0.9]))
        contents.visits.append(
            Visit(
                patient=patient,
                channel=CHANNEL,
                time=float(midnight_s + 11 * 3600),
                beta_min=beta_min,
                beta_max=beta_max,
                amplitude_min_ma=2.0,
                amplitude_max_ma=3.2,
            )
        )
    return contents
