"""Simulate responses to stimulation that the search's model does not assume, with a real session's disturbances.

Beta falls by a share that saturates with the rate and with the fibres that a pulse recruits. The ranges are assumed,
and were fixed before the search was tuned on them.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.special import expit

from betabus.methods.arrays import Floats

Curve = Literal["sigmoid", "recruitment", "flat"]
Disturbance = Literal["none", "wearing off", "setting in", "outliers", "carry-over", "all"]
DISTURBANCES: tuple[Disturbance, ...] = ("none", "wearing off", "setting in", "outliers", "carry-over", "all")

DEGREES_OF_FREEDOM = 3
OUTLIER_CHANCE = 0.05
OUTLIER_FACTORS = (2.0, 4.0)  # an artifact only ever adds power
MAX_TRIALS = 200


@dataclass(frozen=True)
class StrengthDuration:
    """A `StrengthDuration` curve follows Weiss's law: threshold = rheobase × (1 + chronaxie ÷ pulse width)."""

    rheobase_ma: float
    chronaxie_us: float

    @classmethod
    def within(cls, settings: Floats, share: float, chronaxie_us: float) -> Self:
        """Place the threshold this share of the way from the weakest of the settings to the strongest."""
        strengths = cls(1.0, chronaxie_us).times_threshold(settings)
        return cls(float(strengths.min() + share * np.ptp(strengths)), chronaxie_us)

    def times_threshold(self, settings: Floats) -> Floats:
        """Return each setting's amplitude as a multiple of the threshold. Settings are rows of Hz, µs and mA."""
        thresholds_ma = self.rheobase_ma * (1 + self.chronaxie_us / settings[..., 1])
        return np.asarray(settings[..., 2] / thresholds_ma)


@dataclass(frozen=True)
class DoseCourse:
    """A `DoseCourse` is the sigmoid along which medication moves log beta during the session."""

    change: float
    middle_trial: float
    width_trials: float
    taken_before_trial: int | None  # None if it was taken hours ago

    @classmethod
    def draw(cls, random: np.random.Generator, is_setting_in: bool) -> Self:
        size = random.uniform(0.25, 0.7)
        taken = int(random.integers(2, 22))
        middle = taken + random.uniform(4, 12)
        if is_setting_in:
            return cls(-size, middle, random.uniform(1.5, 4), taken)
        return cls(size, middle, random.uniform(3, 8), None)

    def level(self, trial: int) -> float:
        return float(self.change * expit((trial - self.middle_trial) / self.width_trials))


@dataclass(frozen=True)
class Benefit:
    """A `Benefit` is the shape of the response, before it is scaled to the patient's best effect."""

    half_rate_hz: float
    rate_width_hz: float
    target: StrengthDuration
    steepness: float  # Hill's coefficient of the recruitment
    spill: float  # the share of the benefit that is lost once the pulse spreads far past the target

    def at(self, settings: Floats) -> Floats:
        """Return the benefit of each setting, from 0 to 1."""
        by_rate = expit((settings[..., 0] - self.half_rate_hz) / self.rate_width_hz)
        drive = self.target.times_threshold(settings)
        recruited = expit(self.steepness * np.log(drive))
        spilt = expit(2 * self.steepness * np.log(drive / 1.6))
        return np.asarray(by_rate * recruited * (1 - self.spill * spilt))

    @classmethod
    def draw(cls, random: np.random.Generator, curve: Curve, settings: Floats) -> Self:
        chronaxie_us = random.uniform(80, 300)
        if curve == "recruitment":
            target = StrengthDuration.within(settings, random.uniform(0.1, 0.7), chronaxie_us)
            spill = random.choice([0, random.uniform(0.3, 0.7)])
            return cls(random.uniform(30, 80), random.uniform(15, 30), target, random.uniform(4, 9), spill)
        target = StrengthDuration.within(settings, random.uniform(0, 0.2), chronaxie_us)
        return cls(random.uniform(70, 130), random.uniform(6, 20), target, random.uniform(1, 3), 0.0)


@dataclass(frozen=True)
class HardResponse:
    """A `HardResponse` is one patient.

    Unless the curve is flat, the best setting lowers beta by 20–65 %. A trial's error is 15–30 %.
    """

    benefit: Benefit
    scale: float
    errors: Floats  # of each trial, in natural log
    dose: DoseCourse | None
    carry_over: float  # the share of a trial's effect that is left from before
    lingers: bool  # whether what is left fades over several trials, or is gone after one
    capsule: StrengthDuration  # a pulse at or above its threshold causes a side effect, whatever the rate

    @classmethod
    def draw(cls, seed: int, curve: Curve, disturbance: Disturbance, settings: Floats) -> Self:
        """Draw a patient whose thresholds and best effect lie among `settings`: rows of Hz, µs and mA."""
        random = np.random.default_rng([seed, 9])
        benefit = Benefit.draw(random, curve, settings)
        best_fall = 0.0 if curve == "flat" else random.uniform(0.2, 0.65)
        dose = None
        if disturbance in ("wearing off", "setting in"):
            dose = DoseCourse.draw(random, disturbance == "setting in")
        elif disturbance == "all":
            dose = DoseCourse.draw(random, random.random() < 0.5)
        return cls(
            benefit=benefit,
            scale=best_fall / float(benefit.at(settings).max()),
            errors=_draw_errors(random, has_outliers=disturbance in ("outliers", "all")),
            dose=dose,
            carry_over=random.uniform(0.3, 0.5) if disturbance in ("carry-over", "all") else 0.0,
            lingers=random.random() < 0.5,
            capsule=StrengthDuration.within(settings, random.uniform(0.35, 0.9), random.uniform(60, 250)),
        )

    def effect(self, settings: Floats) -> Floats:
        """Return the settled effect in natural log of power. A row of NaN is stimulation off."""
        is_on = ~np.isnan(settings[:, 0])
        effects = np.zeros(len(settings))
        effects[is_on] = np.log1p(-self.scale * self.benefit.at(settings[is_on]))
        return effects

    def measure(self, history: Floats) -> float:
        """Return beta in the last of these trials, where the first baseline is about 1."""
        left_over = observed = 0.0
        for effect in self.effect(history):
            observed = (1 - self.carry_over) * effect + self.carry_over * left_over
            left_over = observed if self.lingers else effect
        trial = len(history)
        level = self.dose.level(trial) if self.dose else 0.0
        return float(np.exp(observed + level + self.errors[trial]))


def _draw_errors(random: np.random.Generator, has_outliers: bool) -> Floats:
    """Draw each trial's error in natural log.

    With outliers, the trial noise is the scale of Student's t, whose standard deviation is 1.7 times that.
    """
    noise = random.uniform(0.15, 0.3)
    if not has_outliers:
        return random.normal(0, noise, MAX_TRIALS)
    artifacts = np.log(random.uniform(*OUTLIER_FACTORS, MAX_TRIALS))
    is_spoilt = random.random(MAX_TRIALS) < OUTLIER_CHANCE
    return noise * random.standard_t(DEGREES_OF_FREEDOM, MAX_TRIALS) + np.where(is_spoilt, artifacts, 0)
