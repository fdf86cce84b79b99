"""Months of beta values at home. Every effect adds up in log10 power."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Mask

Course = Literal["stable", "shift", "drift"]

FIRST_DAY = date(2024, 1, 1)
MINUTES_A_DAY = 1440
ODD_DAY_CHANCE = 0.02
LOST_DAY_CHANCE = 0.02
PART_DAY_CHANCE = 0.03
OUTLIER_CHANCE = 0.001


@dataclass(frozen=True)
class SimulatedHome:
    """Days are UTC days."""

    times_s: Floats
    values: Floats
    interval_s: float
    course: Course
    change_day: int | None  # the first day of the shift or drift
    lasting_change: Floats  # each day's shift or drift, in log10
    usual_values: Floats  # values with no lasting change, odd day, outlier or gap

    def day(self, number: int) -> date:
        return FIRST_DAY + timedelta(number)

    def true_shares_outside(self, beta_min: float, beta_max: float) -> Floats:
        """Days × (below, above): the shares to expect from the lasting change alone."""
        usual = np.sort(np.log10(self.usual_values))
        limits = np.log10([beta_min, beta_max]) - self.lasting_change[:, np.newaxis]
        shares: Floats = np.abs(np.searchsorted(usual, limits) / len(usual) - [0, 1])
        return shares


def simulate_home(
    seed: int, days: int, course: Course = "stable", interval_min: int = 1, drift_pace: float = 1.0
) -> SimulatedHome:
    """A shift moves beta by 25–75 % overnight; a drift by 0.7–2.3 % a day, until it has about doubled or halved.

    `drift_pace` multiplies the drift's speed.
    """
    random = np.random.default_rng([seed, 2])
    daily = random.uniform(0.01, 0.025) * autoregressive(random, days, random.uniform(0.3, 0.7))
    minutely = random.uniform(0.06, 0.10) * autoregressive(random, days * MINUTES_A_DAY, np.exp(-1 / 12))
    usual = np.log10(random.uniform(0.12, 0.25)) + _routine(random, days) + minutely.reshape(days, -1)
    usual += daily[:, np.newaxis]

    odd = (random.random(days) < ODD_DAY_CHANCE) * random.choice([-1, 1], days) * random.uniform(0.1, 0.25, days)
    change_day, lasting = _lasting_change(random, days, course, drift_pace)
    values = 10 ** (usual + (odd + lasting)[:, np.newaxis])
    values[random.random(values.shape) < OUTLIER_CHANCE] *= 30
    values[~_recorded(random, days)] = np.nan

    values = values.reshape(-1, interval_min).mean(axis=1)
    first_s = datetime.combine(FIRST_DAY, datetime.min.time(), UTC).timestamp()
    times_s = first_s + 60.0 * interval_min * np.arange(len(values))
    kept = np.isfinite(values)
    usual_values = (10**usual).reshape(-1, interval_min).mean(axis=1)
    return SimulatedHome(times_s[kept], values[kept], 60.0 * interval_min, course, change_day, lasting, usual_values)


def autoregressive(random: np.random.Generator, length: int, memory: float) -> Floats:
    """Unit variance."""
    return np.asarray(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(length)))


def _routine(random: np.random.Generator, days: int) -> Floats:
    """Days × minutes: beta falls in sleep and after each dose. At weekends the patient sleeps in."""
    hours = np.arange(MINUTES_A_DAY) / 60
    is_weekend = (np.arange(days) + FIRST_DAY.weekday()) % 7 >= 5
    wakes_h = random.normal(random.uniform(6, 8) + is_weekend * random.uniform(0, 1.5), 0.4)[:, np.newaxis]
    sleeps_h = random.normal(random.uniform(21.5, 23), 0.4, (days, 1))
    awake = (np.tanh((hours - wakes_h) * 4) - np.tanh((hours - sleeps_h) * 4)) / 2
    routine: Floats = random.uniform(0.1, 0.25) * (awake - 1)

    dose_effect = random.uniform(0.1, 0.22)
    for after_waking_h in np.linspace(0.5, 12.5, random.integers(3, 6)):
        taken_h = wakes_h + random.normal(after_waking_h, 0.3, (days, 1))
        since_peaks = np.maximum(hours - taken_h, 0) / 0.8  # the effect peaks 48 minutes after a dose
        routine -= dose_effect * random.lognormal(0, 0.2, (days, 1)) * since_peaks * np.exp(1 - since_peaks)
    return routine


def _lasting_change(random: np.random.Generator, days: int, course: Course, pace: float) -> tuple[int | None, Floats]:
    change_day = int(random.uniform(0.35, 0.65) * days)
    sign, shift, drift_a_day = random.choice([-1, 1]), random.uniform(0.1, 0.24), random.uniform(0.003, 0.01)
    elapsed = np.maximum(np.arange(days) - change_day + 1.0, 0)
    if course == "shift":
        return change_day, sign * shift * (elapsed > 0)
    if course == "drift":
        return change_day, sign * np.minimum(pace * drift_a_day * elapsed, 0.3)
    return None, np.zeros(days)


def _recorded(random: np.random.Generator, days: int) -> Mask:
    """Days × minutes. Nothing is sensed during the daily recharge, and some days are lost or cut short."""
    minutes = np.arange(MINUTES_A_DAY)
    charging_from = random.normal(19 * 60, 45, (days, 1))
    charging = (minutes >= charging_from) & (minutes < charging_from + 40)
    chance = random.random((days, 1))
    last_minute = np.where(chance < PART_DAY_CHANCE, random.uniform(0, MINUTES_A_DAY, (days, 1)), MINUTES_A_DAY)
    recorded: Mask = ~charging & (minutes < last_minute) & (chance < 1 - LOST_DAY_CHANCE)
    return recorded
