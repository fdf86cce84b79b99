"""Simulate the example patient's ten weeks at home, on the same scale as their streams in the clinic."""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import run_controller
from betabus.replay.simulation.example import story
from betabus.replay.simulation.example.signals import Stream, mean_device_power
from betabus.replay.simulation.home import FIRST_S
from betabus.replay.simulation.home_beta import MINUTES_A_DAY, OrdinaryDays, ordinary_days
from betabus.replay.simulation.home_therapy import STEP_S

DAYS = story.FOLLOW_UP_DAY + 1
DAYS_SEED = 26  # a steady patient, whose drift stands out from the ordinary changes between days
INTERVAL_MIN = 10  # the device logs the mean of this many minutes
SIDE_NOISE = 0.15  # in log10, of each minute; it is all that sets the two sides' days apart


class HomeLog(NamedTuple):
    """A `HomeLog` holds one side's ten-minute means."""

    times_s: Floats
    values: Floats
    amplitudes_ma: Floats


def simulate_days() -> OrdinaryDays:
    """Draw the patient's sleep, doses and fluctuations, which both sides share."""
    return ordinary_days(np.random.default_rng([DAYS_SEED, 12]), DAYS)


def sleep_events(days: OrdinaryDays) -> list[tuple[float, bool]]:
    """Return each time at which the patient wakes or goes to bed, and whether it is a waking."""
    is_awake = days.awake.ravel() > 0.5
    minutes = np.flatnonzero(np.diff(is_awake)) + 1
    return [(FIRST_S + STEP_S * minute, bool(is_awake[minute])) for minute in minutes.tolist()]


def simulate_log(side: story.Side, days: OrdinaryDays, stream: Stream) -> HomeLog:
    """Run the side's therapy in a closed loop: continuous until the first visit, and as programmed after it."""
    random = np.random.default_rng([side.seed, 13])
    log_power = days.log_power.ravel() + SIDE_NOISE * random.standard_normal(days.log_power.size)
    waking_level = np.median(log_power[days.awake.ravel() > 0.5])
    elapsed_days = np.arange(len(log_power)) / MINUTES_A_DAY
    drift = np.interp(elapsed_days, story.DRIFT_DAYS, (1.0, side.drift_factor))
    # A typical waking minute has as much beta as the stream in the clinic.
    burst_power = mean_device_power(stream.bursts_uv, side) * 10 ** (log_power - waking_level) * drift
    # Stimulation lowers neither the background nor the ECG.
    floor = np.full(len(log_power), mean_device_power(stream.background_uv + stream.ecg_uv, side))

    programmed = round((story.PROGRAMMED_S - FIRST_S) / STEP_S)
    before = run_controller(story.CONTINUOUS, burst_power[:programmed], STEP_S, story.RESPONSE, floor[:programmed])
    after = run_controller(side.later_therapy, burst_power[programmed:], STEP_S, story.RESPONSE, floor[programmed:])
    values = _logged(np.append(before.power, after.power))
    return HomeLog(
        times_s=FIRST_S + INTERVAL_MIN * STEP_S * np.arange(len(values), dtype=np.float64),
        values=values,
        amplitudes_ma=_logged(np.append(before.amplitude_ma, after.amplitude_ma)),
    )


def _logged(by_minute: Floats) -> Floats:
    return np.asarray(by_minute.reshape(-1, INTERVAL_MIN).mean(axis=1))
