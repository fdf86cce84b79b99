"""Timelines of every kind that we can think of, to pretrain a forecaster that must not assume one kind.

They are less like any one patient than `home.py`, which tests and evaluations use.
"""

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.recent_days import RecentDays, last_hours_log_power
from betabus.replay.simulation.home_beta import autoregressive

SLOTS_A_DAY = 144


def simulate_pretraining_days(seed: int, days: int) -> RecentDays:
    random = np.random.default_rng([seed, 3])
    hours = np.arange(SLOTS_A_DAY) / 6 + random.choice([0, 0, 0, random.uniform(0, 24)])  # a wrong time zone, too
    awake = 1 / (1 + np.exp(4 * (np.abs(hours % 24 - random.normal(14.5, 0.5, (days, 1))) - 7.5)))
    size = _log_uniform(random, 0.01, 0.1)

    level = size * _slow_course(random, days)
    activity = random.uniform(0, 0.6) * (_slow_course(random, days) + random.uniform(0, 1) * level / size)
    rhythm = random.normal(0.05, 0.15) * awake * np.exp(np.clip(activity, -3, 2))
    wobble = _log_uniform(random, 0.02, 0.12) * (1 + random.uniform(0, 1) * awake) * _wander(random, days, 0.02)
    spikes = (random.random(level.shape) < _log_uniform(random, 1e-4, 0.03)) * random.exponential(0.5, level.shape)
    values = level + rhythm + wobble + spikes * awake

    kept = np.flatnonzero(random.random(days) > _log_uniform(random, 0.002, 0.2))
    hourly = np.median(values[kept].reshape(len(kept), 24, -1), axis=2)
    return RecentDays(
        kept, np.quantile(values[kept], LEVELS, axis=1).T, np.array([last_hours_log_power(day) for day in hourly])
    )


def _slow_course(random: np.random.Generator, days: int) -> Floats:
    """Days × slots, of about unit size: each ingredient is there or not, by chance."""

    def maybe(chance: float) -> float:
        return float(random.uniform(0, 1) * (random.random() < chance))

    def events(a_day: float) -> Floats:
        shape = (days, SLOTS_A_DAY)
        return (random.random(shape) < a_day / SLOTS_A_DAY) * random.standard_t(4, shape)

    course = 0.3 * _wander(random, days, 0.3) + maybe(0.7) * random.standard_t(4, (days, 1))
    course += maybe(0.9) * _wander(random, days, _log_uniform(random, 0.5, 5))
    course += 2 * maybe(0.6) * _wander(random, days, _log_uniform(random, 10, 100))
    week = random.standard_normal(7) if random.random() < 0.4 else np.roll([1.0, 1, 0, 0, 0, 0, 0], random.integers(7))
    course += random.choice([-1.5, 1.5]) * maybe(0.5) * np.resize(week, days)[:, np.newaxis]
    course += 5 * maybe(0.5) * np.cumsum(events(0.015)).reshape(days, -1)
    slopes = np.repeat(random.standard_normal(days // 40 + 1) * (random.random(days // 40 + 1) < 0.5), 40)[:days]
    course += 0.3 * maybe(0.4) * np.cumsum(np.roll(slopes, random.integers(40)))[:, np.newaxis]
    episodes = np.abs(events(0.04)) if random.random() < 0.6 else events(0.04)
    fading = np.exp(-1 / (SLOTS_A_DAY * _log_uniform(random, 0.3, 4)))
    return course + 6 * maybe(0.7) * np.reshape(signal.lfilter([1], [1, -fading], episodes.ravel()), (days, -1))


def _wander(random: np.random.Generator, days: int, memory_days: float) -> Floats:
    return autoregressive(random, days * SLOTS_A_DAY, np.exp(-1 / (memory_days * SLOTS_A_DAY))).reshape(days, -1)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
