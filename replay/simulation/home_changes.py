"""Simulate what happens to beta beyond ordinary days: a lasting change, and excursions that pass."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.simulation.home_beta import MINUTES_A_DAY, OrdinaryDays, log_uniform

Course = Literal["stable", "shift", "drift"]
# What moves: all values alike, those of the waking hours, those of sleep, or each value's distance from the median.
Shape = Literal["level", "waking", "sleep", "spread"]

COURSES: tuple[Course, ...] = get_args(Course)
SHAPE_CHANCES: dict[Shape, float] = {"level": 0.55, "waking": 0.2, "sleep": 0.1, "spread": 0.15}  # assumed
DOUBLING = 0.3  # in log10
# The long real timeline has an excursion about once a month, nearly always upwards and in the waking hours.
DAYS_BETWEEN_EXCURSIONS = (15, 90)
RISING_EXCURSIONS = 0.8


@dataclass(frozen=True)
class LastingChange:
    """A `LastingChange` is a shift or a drift. For a stable patient it has no first day, and sizes of zero."""

    first_day: int | None
    shape: Shape
    sizes: Floats  # each day's, in log10, before stimulation counters it

    def pattern(self, ordinary: OrdinaryDays) -> Floats:
        """Return days × minutes of how far a change of size 1 moves each value."""
        if self.shape == "waking":
            return ordinary.awake
        if self.shape == "sleep":
            return 1 - ordinary.awake
        if self.shape == "spread":
            # A size of one doubling widens the day by 60 %, or narrows it as much.
            return np.asarray(2 * (ordinary.log_power - np.median(ordinary.log_power)).clip(-0.5, 0.5))
        return np.ones_like(ordinary.awake)


class Excursion(NamedTuple):
    """An `Excursion` is a few days of higher or lower beta, after which it returns."""

    start_day: float
    length_days: float
    size: float  # at its height, in log10
    share_in_sleep: float  # of its size


def draw_lasting_change(
    random: np.random.Generator, days: int, course: Course, drift_pace: float, shape: Shape | None
) -> LastingChange:
    """Draw a shift of 25–100 % overnight, or a drift of 0.7–2.3 % a day that ends when beta has doubled or halved."""
    first_day = int(random.uniform(0.35, 0.65) * days)
    sign = random.choice([-1, 1])
    shift = random.uniform(0.1, DOUBLING)
    drift_a_day = drift_pace * random.uniform(0.003, 0.01)
    shapes = list(SHAPE_CHANCES)
    shape = shape or shapes[random.choice(len(shapes), p=list(SHAPE_CHANCES.values()))]

    elapsed_days = np.maximum(np.arange(days) - first_day + 1.0, 0)
    if course == "shift":
        return LastingChange(first_day, shape, sign * shift * (elapsed_days > 0))
    if course == "drift":
        return LastingChange(first_day, shape, sign * np.minimum(drift_a_day * elapsed_days, DOUBLING))
    return LastingChange(None, shape, np.zeros(days))


def draw_excursions(random: np.random.Generator, days: int, unrest: float) -> list[Excursion]:
    """Draw excursions at random times. Their usual length, of a day and a half to a week, is the patient's own."""
    usual_length_days = log_uniform(random, 1.5, 7)
    count = random.poisson(days / log_uniform(random, *DAYS_BETWEEN_EXCURSIONS))
    excursions = []
    for start_day in np.sort(random.uniform(0, days, count)).tolist():
        length_days = usual_length_days * random.lognormal(0, 0.35)
        size = min(0.3 * unrest * random.lognormal(0, 0.7), 1.2)
        if random.random() > RISING_EXCURSIONS:
            size = -size / 2
        excursions.append(Excursion(start_day, length_days, size, random.uniform(0.2, 1)))
    return excursions


def excursion_log_power(excursions: list[Excursion], awake: Floats) -> Floats:
    """Return days × minutes of what the excursions add. Each rises and falls as half a sine."""
    added = np.zeros(awake.size)
    for excursion in excursions:
        first = round(excursion.start_day * MINUTES_A_DAY)
        length = round(excursion.length_days * MINUTES_A_DAY)
        minutes = np.arange(first, min(first + length, awake.size))
        weight = excursion.share_in_sleep + (1 - excursion.share_in_sleep) * awake.ravel()[minutes]
        added[minutes] += excursion.size * weight * np.sin(np.pi * (minutes - first) / length)
    return added.reshape(awake.shape)
