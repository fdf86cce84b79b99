"""Simulate what goes wrong with a device: artifacts, a broken lead, and gaps in the record.

No real timeline with a known fault was available, so the sizes are assumed.
"""

from typing import Literal

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.simulation.home_beta import MINUTES_A_DAY, OrdinaryDays, log_uniform, wander

Fault = Literal["stimulation-off", "ecg", "movement", "lead-fault"]

LOST_DAY_CHANCE = 0.02
PART_DAY_CHANCE = 0.03
MOVEMENT_BOUT_MIN = 20


def artifact_power(random: np.random.Generator, fault: Fault | None, ordinary: OrdinaryDays) -> Floats:
    """Return days × minutes of the power that this fault would add, which stimulation does not lower."""
    days = len(ordinary.awake)
    if fault in (None, "stimulation-off"):
        return np.zeros_like(ordinary.awake)
    usual_power = 10 ** float(np.median(ordinary.log_power))
    if fault == "ecg":
        # A floor that varies a little with posture, and rises with the waking heart rate.
        posture = 10 ** (0.04 * wander(random, days, 0.1, MINUTES_A_DAY))
        return np.asarray(log_uniform(random, 0.8, 4) * usual_power * posture * (1 + 0.15 * ordinary.awake))
    if fault == "movement":
        bouts = (days, MINUTES_A_DAY // MOVEMENT_BOUT_MIN)
        is_moving = random.random(bouts) < random.uniform(0.15, 0.4)
        sizes = log_uniform(random, 8, 50) * random.lognormal(0, 0.8, bouts)
        return np.asarray(usual_power * ordinary.awake * np.repeat(is_moving * sizes, MOVEMENT_BOUT_MIN, axis=1))
    # A broken lead senses only the amplifier's own noise.
    return np.asarray(log_uniform(random, 0.02, 0.2) * usual_power * random.lognormal(0, 0.2, ordinary.awake.shape))


def recorded_minutes(random: np.random.Generator, days: int) -> Mask:
    """Mark the recorded minutes, as days × minutes.

    Nothing is sensed during the daily recharge, and some days are lost or cut short.
    """
    minutes = np.arange(MINUTES_A_DAY)
    charging_from = random.normal(19 * 60, 45, (days, 1))
    charging = (minutes >= charging_from) & (minutes < charging_from + 40)
    chance = random.random((days, 1))
    last_minute = np.where(chance < PART_DAY_CHANCE, random.uniform(0, MINUTES_A_DAY, (days, 1)), MINUTES_A_DAY)
    recorded: Mask = ~charging & (minutes < last_minute) & (chance < 1 - LOST_DAY_CHANCE)
    return recorded
