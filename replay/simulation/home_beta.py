"""Simulate a patient's ordinary days: beta in log10 power, minute by minute, under a constant amplitude.

Each patient's traits are drawn from ranges wide enough to span two real Percept timelines. One, of a patient with OCD,
has a steady floor, little rhythm and waking surges that vary much from day to day. The other, of a patient with
Parkinson's disease, falls deeply in sleep, by an amount that wanders. The ranges reach down to quieter patients too.
"""

from datetime import date
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats

FIRST_DAY = date(2024, 1, 1)
MINUTES_A_DAY = 1440
SLOT_MIN = 5  # whatever is slower than the minute's own noise is drawn on this grid, which is quicker
SLOTS_A_DAY = MINUTES_A_DAY // SLOT_MIN
HOURS = np.arange(SLOTS_A_DAY) * SLOT_MIN / 60

UNREST = (0.45, 1.5)  # scales all variation between days; the real timelines lie near 1
MINUTE_NOISE = 0.08  # assumed, since the real values are ten-minute means; it is what a controller reacts to
DOSE_PEAK_H = 0.8  # levodopa acts most strongly within the hour
TAIL_DEGREES = (2, 5)  # of Student's t, for the heavy tails of real changes from day to day


class OrdinaryDays(NamedTuple):
    """`OrdinaryDays` hold a patient's beta and wakefulness, both as days × minutes."""

    log_power: Floats
    awake: Floats  # from 0 in sleep to 1
    unrest: float  # the factor on this patient's variation between days


def ordinary_days(random: np.random.Generator, days: int) -> OrdinaryDays:
    """Draw a patient, and their days with no lasting change, excursion or fault."""
    level = random.uniform(2.3, 3.3)  # a Percept's units
    unrest = log_uniform(random, *UNREST)
    wakes_h, awake = _waking(random, days)

    log_power = level + unrest * _level_of_days(random, days)
    log_power -= (1 - awake) * _fall_in_sleep(random, days, unrest)
    log_power -= _dose_effect(random, wakes_h)
    log_power += awake * _waking_surges(random, days, unrest)
    log_power += random.uniform(0.05, 0.12) * wander(random, days, random.uniform(10, 30) / MINUTES_A_DAY)
    log_power += _spikes(random, awake)

    by_minute = np.repeat(log_power, SLOT_MIN, axis=1)
    by_minute += MINUTE_NOISE * random.standard_normal(by_minute.shape)
    return OrdinaryDays(by_minute, np.repeat(awake, SLOT_MIN, axis=1), unrest)


def autoregressive(random: np.random.Generator, length: int, memory: float) -> Floats:
    """Return a stationary first-order autoregressive series of unit variance."""
    innovations = np.sqrt(1 - memory**2) * random.standard_normal(length)
    innovations[:1] /= np.sqrt(1 - memory**2)
    return np.asarray(signal.lfilter([1], [1, -memory], innovations))


def wander(random: np.random.Generator, days: int, memory_days: float, slots_a_day: int = SLOTS_A_DAY) -> Floats:
    """Return days × slots of noise of unit variance, whose correlation fades with this time constant."""
    memory = np.exp(-1 / (memory_days * slots_a_day))
    return autoregressive(random, days * slots_a_day, memory).reshape(days, slots_a_day)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _waking(random: np.random.Generator, days: int) -> tuple[Floats, Floats]:
    """Return each day's hour of waking, and days × slots of wakefulness. At weekends the patient sleeps in."""
    is_weekend = (np.arange(days) + FIRST_DAY.weekday()) % 7 >= 5
    usual_wakes_h = random.uniform(5.5, 8.5) + is_weekend * random.uniform(0, 1.5)
    wakes_h = random.normal(usual_wakes_h, 0.6)[:, np.newaxis]
    sleeps_h = random.normal(random.uniform(21, 23), 0.5, (days, 1))
    awake = (np.tanh((HOURS - wakes_h) * 3) - np.tanh((HOURS - sleeps_h) * 3)) / 2
    return wakes_h, awake


def _level_of_days(random: np.random.Generator, days: int) -> Floats:
    """Return days × slots of a level that varies over hours, over days and over weeks."""
    level = random.uniform(0.005, 0.02) * random.standard_t(random.uniform(*TAIL_DEGREES), (days, 1)).clip(-30, 30)
    level = level + log_uniform(random, 0.015, 0.06) * wander(random, days, random.uniform(0.1, 0.3))
    level += log_uniform(random, 0.01, 0.06) * wander(random, days, log_uniform(random, 1, 4))
    level += random.uniform(0.005, 0.05) * wander(random, days, log_uniform(random, 7, 40))
    return np.asarray(level)


def _fall_in_sleep(random: np.random.Generator, days: int, unrest: float) -> Floats:
    """Return days × slots of how far beta falls in sleep, in log10."""
    usual_fall = 0.55 * random.random() ** 1.5  # more often shallow than deep
    variation = unrest * random.uniform(0.1, 0.45) * wander(random, days, log_uniform(random, 0.7, 7))
    return np.asarray(usual_fall * (1 + variation))


def _dose_effect(random: np.random.Generator, wakes_h: Floats) -> Floats:
    """Return days × slots of the fall after each of three to five doses."""
    days = len(wakes_h)
    usual_fall = random.uniform(0, 0.2)
    effect = np.zeros((days, SLOTS_A_DAY))
    for after_waking_h in np.linspace(0.5, 12.5, random.integers(3, 6)):
        taken_h = wakes_h + random.normal(after_waking_h, 0.4, (days, 1))
        elapsed = np.maximum(HOURS - taken_h, 0) / DOSE_PEAK_H
        effect += usual_fall * random.lognormal(0, 0.3, (days, 1)) * elapsed * np.exp(1 - elapsed)
    return effect


def _waking_surges(random: np.random.Generator, days: int, unrest: float) -> Floats:
    """Return days × slots of rises that last about an hour. On some days they are far larger, and merge."""
    usual_size = log_uniform(random, 0.05, 0.35)
    activity = unrest * random.uniform(0.2, 0.7) * wander(random, days, log_uniform(random, 0.7, 3))
    surges = np.maximum(wander(random, days, random.uniform(30, 90) / MINUTES_A_DAY) + 0.3 + activity, 0)
    # A rise of more than a decade and a half is left to the spikes.
    return np.asarray(1.5 * np.tanh(usual_size * np.exp(activity) * surges / 1.5))


def _spikes(random: np.random.Generator, awake: Floats) -> Floats:
    """Return days × slots of single values far above the rest, mostly while awake."""
    chance = log_uniform(random, 0.003, 0.05) * (0.2 + 0.8 * awake)
    is_spike = random.random(awake.shape) < chance
    spikes = np.zeros(awake.shape)
    spikes[is_spike] = random.exponential(0.5, is_spike.sum()).clip(max=3.5)
    return spikes
