"""Simulate daily quantiles to pretrain a forecaster that must not assume one kind of patient.

Most timelines are those of the home simulator. The rest are stranger, with weekly patterns, many steps, long gaps and
wrong time zones, so that the forecaster has met what that simulator leaves out.
"""

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.recent_days import RecentDays, last_hours_log_power
from betabus.methods.monitoring.local_time import WAKING_HOURS
from betabus.replay.simulation.home import FIRST_S, simulate_home
from betabus.replay.simulation.home_beta import log_uniform, wander
from betabus.replay.simulation.home_changes import COURSES
from betabus.replay.simulation.home_therapy import MODES

SLOTS_A_DAY = 144
SLOTS_AN_HOUR = SLOTS_A_DAY // 24
FIRST_HOME_SEED = 500_000  # far from the seeds that tests and evaluations use
STRANGE_CHANCE = 0.3
WAKING_CHANCE = 0.2  # the same model forecasts the waking hours
MIN_COVERAGE = 2 / 3
RAMP_DAYS = 40


def simulate_pretraining_days(seed: int, days: int) -> RecentDays:
    """Simulate one timeline of either kind, and summarise its well-covered days."""
    random = np.random.default_rng([seed, 3])
    if random.random() < STRANGE_CHANCE:
        return summarise_days(_strange_log_power(random, days))
    log_power = home_log_power(FIRST_HOME_SEED + seed, days)
    if random.random() < WAKING_CHANCE:
        log_power = log_power.reshape(days, 24, -1)[:, list(WAKING_HOURS)].reshape(days, -1)
    return summarise_days(log_power)


def home_log_power(seed: int, days: int) -> Floats:
    """Return a home patient's days × ten-minute slots, with NaN in the gaps."""
    home = simulate_home(seed, days, COURSES[seed % len(COURSES)], 10, mode=MODES[seed % len(MODES)])
    log_power = np.full(days * SLOTS_A_DAY, np.nan)
    log_power[((home.times_s - FIRST_S) // home.interval_s).astype(int)] = np.log10(home.values)
    return log_power.reshape(days, SLOTS_A_DAY)


def summarise_days(log_power: Floats) -> RecentDays:
    """Return the quantiles and the last hours of the well-covered rows of days × ten-minute slots."""
    kept = np.flatnonzero(np.isfinite(log_power).mean(axis=1) >= MIN_COVERAGE)
    quantiles = _quantiles_of_rows(log_power[kept], LEVELS)
    hourly = _quantiles_of_rows(log_power[kept].reshape(-1, SLOTS_AN_HOUR), np.array([0.5])).reshape(len(kept), -1)
    return RecentDays(kept, quantiles, np.array([last_hours_log_power(day) for day in hourly]))


def _quantiles_of_rows(rows: Floats, levels: Floats) -> Floats:
    """Return each row's quantiles as `np.nanquantile` does, but without its slow loop. An empty row gives NaN."""
    ordered = np.sort(rows, axis=1)  # NaN goes last
    positions = np.maximum(np.isfinite(rows).sum(axis=1, keepdims=True) - 1, 0) * levels
    below = np.take_along_axis(ordered, np.floor(positions).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(positions).astype(int), axis=1)
    return np.asarray(below + positions % 1 * (above - below))


def _strange_log_power(random: np.random.Generator, days: int) -> Floats:
    """Return days × slots of a timeline that follows none of the home simulator's physiology."""
    hours = np.arange(SLOTS_A_DAY) / 6 + random.choice([0, 0, 0, random.uniform(0, 24)])  # a wrong time zone, too
    awake = 1 / (1 + np.exp(4 * (np.abs(hours % 24 - random.normal(14.5, 0.5, (days, 1))) - 7.5)))
    size = log_uniform(random, 0.01, 0.1)

    level = size * _slow_course(random, days)
    activity = random.uniform(0, 0.6) * (_slow_course(random, days) + random.uniform(0, 1) * level / size)
    rhythm = random.normal(0.05, 0.15) * awake * np.exp(np.clip(activity, -3, 2))
    wobble = log_uniform(random, 0.02, 0.12) * (1 + random.uniform(0, 1) * awake) * _wander(random, days, 0.02)
    is_spike = random.random(level.shape) < log_uniform(random, 1e-4, 0.03)
    spikes = np.where(is_spike, random.exponential(0.5, level.shape), 0.0)
    log_power: Floats = level + rhythm + wobble + spikes * awake
    is_lost = random.random(days) < log_uniform(random, 0.002, 0.2)
    log_power[is_lost] = np.nan
    return log_power


def _slow_course(random: np.random.Generator, days: int) -> Floats:
    """Return days × slots of a slow course of about unit size. Each ingredient is there or not, by chance."""

    def weight(chance: float) -> float:
        size = random.uniform(0, 1)
        return float(size) if random.random() < chance else 0.0

    def impulses(a_day: float) -> Floats:
        shape = (days, SLOTS_A_DAY)
        happens = random.random(shape) < a_day / SLOTS_A_DAY
        return np.where(happens, random.standard_t(4, shape), 0.0)

    # Noise over hours, single days, several days and months.
    course = 0.3 * _wander(random, days, 0.3) + weight(0.7) * random.standard_t(4, (days, 1))
    course += weight(0.9) * _wander(random, days, log_uniform(random, 0.5, 5))
    course += 2 * weight(0.6) * _wander(random, days, log_uniform(random, 10, 100))

    # A weekly pattern: seven levels, or a weekend.
    week = random.standard_normal(7) if random.random() < 0.4 else np.roll([1.0, 1, 0, 0, 0, 0, 0], random.integers(7))
    course += random.choice([-1.5, 1.5]) * weight(0.5) * np.resize(week, days)[:, np.newaxis]

    # Steps that stay.
    course += 5 * weight(0.5) * np.cumsum(impulses(0.015)).reshape(days, -1)

    # Ramps, in about half of the stretches.
    stretches = days // RAMP_DAYS + 1
    stretch_slopes = random.standard_normal(stretches)
    stretch_slopes[random.random(stretches) >= 0.5] = 0
    slopes = np.repeat(stretch_slopes, RAMP_DAYS)[:days]
    course += 0.3 * weight(0.4) * np.cumsum(np.roll(slopes, random.integers(RAMP_DAYS)))[:, np.newaxis]

    # Episodes that begin at once and fade. In most timelines they only go upwards.
    episodes = np.abs(impulses(0.04)) if random.random() < 0.6 else impulses(0.04)
    fading = np.exp(-1 / (SLOTS_A_DAY * log_uniform(random, 0.3, 4)))
    faded = np.reshape(signal.lfilter([1], [1, -fading], episodes.ravel()), (days, -1))
    return course + 6 * weight(0.7) * faded


def _wander(random: np.random.Generator, days: int, memory_days: float) -> Floats:
    return wander(random, days, memory_days, SLOTS_A_DAY)
