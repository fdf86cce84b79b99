"""Simulate months of beta values and amplitudes at home, from a seeded patient in a closed loop."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import run_controller
from betabus.replay.simulation.home_beta import FIRST_DAY, MINUTES_A_DAY, OrdinaryDays, ordinary_days
from betabus.replay.simulation.home_changes import (
    Course,
    Excursion,
    LastingChange,
    Shape,
    draw_excursions,
    draw_lasting_change,
    excursion_log_power,
)
from betabus.replay.simulation.home_faults import Fault, artifact_power, recorded_minutes
from betabus.replay.simulation.home_therapy import STEP_S, Stimulator, TherapyMode, draw_response, program

FIRST_S = datetime.combine(FIRST_DAY, datetime.min.time(), UTC).timestamp()
TRUTH_SIZES = 7  # the true shares are computed at this many sizes of a drift, and interpolated between them


@dataclass(frozen=True)
class SimulatedHome:
    """A `SimulatedHome` holds what the device logged, and the truth behind it. Days are UTC days, from 0."""

    times_s: Floats
    values: Floats
    stim_ma: Floats
    interval_s: float
    course: Course
    mode: TherapyMode
    stimulator: Stimulator
    ordinary: OrdinaryDays
    change: LastingChange
    excursions: list[Excursion]
    fault: Fault | None
    fault_day: int | None  # the fault lasts from this day to the end

    @property
    def change_day(self) -> int | None:
        """Return the first day of the shift or drift, or None for a stable patient."""
        return self.change.first_day

    def day(self, number: int) -> date:
        return FIRST_DAY + timedelta(number)

    def true_shares_outside(self, beta_min: float, beta_max: float) -> Floats:
        """Return days × (below, above): the shares of a typical day, were that day's lasting change to stay for good.

        All the patient's ordinary days go through the programmed controller with that change, and the median of their
        shares is taken. So the loop's answer to the change counts, and no day's luck, excursion or fault does.
        """
        sizes = self.change.sizes
        tried = np.unique(np.append(sizes, 0.0))
        if len(tried) > TRUTH_SIZES:
            tried = np.linspace(tried[0], tried[-1], TRUTH_SIZES)
        pattern = self.change.pattern(self.ordinary)
        shares = np.array([self._typical_shares(size * pattern, beta_min, beta_max) for size in tried])
        return np.column_stack([np.interp(sizes, tried, side) for side in shares.T])

    def _typical_shares(self, added: Floats, beta_min: float, beta_max: float) -> Floats:
        """Return the median daily shares below and above the thresholds, with `added` on the log power."""
        power = 10 ** (self.ordinary.log_power + added)
        sensed = run_controller(self.stimulator.controller, power.ravel(), STEP_S, self.stimulator.response).power
        values = sensed.reshape(len(power), -1, round(self.interval_s / STEP_S)).mean(axis=2)
        return np.asarray(np.median([(values < beta_min).mean(axis=1), (values > beta_max).mean(axis=1)], axis=1))


def simulate_home(
    seed: int,
    days: int,
    course: Course = "stable",
    interval_min: int = 1,
    drift_pace: float = 1.0,
    *,
    mode: TherapyMode = "proportional",
    fault: Fault | None = None,
    shape: Shape | None = None,
) -> SimulatedHome:
    """Simulate a patient minute by minute, and log the means of `interval_min` minutes.

    `drift_pace` multiplies a drift's speed. The `shape` of a shift or drift is drawn unless it is given. A fault
    begins 65 to 80 % of the way through. Only the seed and `days` decide the noise, so twins can be compared.
    """
    of_beta, of_change, of_excursions, of_response, of_fault, of_gaps = np.random.default_rng([seed, 2]).spawn(6)
    ordinary = ordinary_days(of_beta, days)
    change = draw_lasting_change(of_change, days, course, drift_pace, shape)
    excursions = draw_excursions(of_excursions, days, ordinary.unrest)
    log_power = ordinary.log_power + excursion_log_power(excursions, ordinary.awake)
    log_power += change.sizes[:, np.newaxis] * change.pattern(ordinary)
    power = 10**log_power

    fault_day = int(of_fault.uniform(0.65, 0.8) * days)
    artifact = artifact_power(of_fault, fault, ordinary)
    artifact[:fault_day] = 0
    if fault == "lead-fault":
        power[fault_day:] = 0
    off_minute = None
    if fault == "stimulation-off":
        off_minute = fault_day * MINUTES_A_DAY

    stimulator = Stimulator(program(mode, power + artifact, ordinary, interval_min), draw_response(of_response))
    sensed, amplitude_ma = stimulator.run(power.ravel(), artifact.ravel(), off_minute)

    kept = recorded_minutes(of_gaps, days).reshape(-1, interval_min).all(axis=1)
    interval_s = STEP_S * interval_min
    return SimulatedHome(
        times_s=FIRST_S + interval_s * np.flatnonzero(kept).astype(np.float64),
        values=sensed.reshape(-1, interval_min).mean(axis=1)[kept],
        stim_ma=amplitude_ma.reshape(-1, interval_min).mean(axis=1)[kept].round(2),
        interval_s=interval_s,
        course=course,
        mode=mode,
        stimulator=stimulator,
        ordinary=ordinary,
        change=change,
        excursions=excursions,
        fault=fault,
        fault_day=fault_day if fault else None,
    )
