"""Derive the window model's power features from a bipolar survey, for a device that records no contact by itself."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import is_segment
from betabus.methods.therapeutic_window.bands import find_mains_hz, whole_hertz
from betabus.methods.therapeutic_window.features import Features, power_features

MIN_LEVELS = 3
MAX_FIRST_HZ = 3.0
MIN_LAST_HZ = 35.0
NEEDED_PAIRS = "every pair of three or more levels, from 3 to 35 Hz at least"
# The pairs are measured one after another, so a contact's derived power can fall below 0. It is raised to this share
# of the pairs' mean power.
FLOOR = 0.01


class SurveyedPair(Protocol):
    @property
    def contacts(self) -> Sequence[str]: ...

    @property
    def frequencies(self) -> Sequence[float]: ...

    @property
    def magnitudes_uv(self) -> Sequence[float]: ...

    @property
    def artifact(self) -> bool: ...


def power_from_pairs(pair_power: Floats) -> Floats:
    """Return each contact's power in the average reference, from the pairs' as contacts × contacts × frequencies.

    A pair's power is the squared distance between two signals. As in classical multidimensional scaling, these
    distances give each signal's squared distance from the mean of all.
    """
    return np.asarray(pair_power.mean(axis=1) - pair_power.mean(axis=(0, 1)) / 2)


def survey_features(pairs: Iterable[SurveyedPair], mains_hz: int | None = None) -> dict[str, Features]:
    """Return each level's power features, or nothing if the survey lacks the NEEDED_PAIRS."""
    usable = [pair for pair in pairs if _is_usable(pair)]
    repeats: dict[frozenset[str], list[SurveyedPair]] = {}
    for pair in usable:
        repeats.setdefault(frozenset(pair.contacts), []).append(pair)
    levels = sorted(set().union(*repeats))
    if len(levels) < MIN_LEVELS or len(repeats) < math.comb(len(levels), 2):
        return {}

    last_common_hz = min(int(pair.frequencies[-1]) for pair in usable)
    frequencies_hz = whole_hertz(last_common_hz + 1)
    pair_power = np.zeros((len(levels), len(levels), len(frequencies_hz)))
    for one, other in itertools.combinations(range(len(levels)), 2):
        measured = repeats[frozenset((levels[one], levels[other]))]
        pair_power[one, other] = pair_power[other, one] = _mean_power(measured, frequencies_hz)

    power = np.maximum(power_from_pairs(pair_power), FLOOR * pair_power.mean(axis=(0, 1)))
    has_power = (power > 0).all(axis=0)
    if not has_power.any():
        return {}
    power = np.array([np.interp(frequencies_hz, frequencies_hz[has_power], row[has_power]) for row in power])
    mains_hz = mains_hz or find_mains_hz(power)
    return {level: power_features(row, mains_hz) for level, row in zip(levels, power, strict=True)}


def _mean_power(repeats: list[SurveyedPair], frequencies_hz: Floats) -> Floats:
    """Average the power of one pair's repeats. Those with an artifact are left out, unless all have one."""
    clean = [repeat for repeat in repeats if not repeat.artifact] or repeats
    powers = [np.interp(frequencies_hz, repeat.frequencies, np.square(repeat.magnitudes_uv)) for repeat in clean]
    return np.asarray(np.mean(powers, axis=0))


def _is_usable(pair: SurveyedPair) -> bool:
    are_levels = len(set(pair.contacts)) == 2 and not any(map(is_segment, pair.contacts))
    return are_levels and pair.frequencies[0] <= MAX_FIRST_HZ and pair.frequencies[-1] >= MIN_LAST_HZ
