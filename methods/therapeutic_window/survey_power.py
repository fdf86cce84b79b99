"""The window model's power features from a bipolar survey, for a device that records no contact by itself."""

import itertools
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
FLOOR = 0.01  # of the pairs' mean power. They are measured one after another, so the difference can fall below 0.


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
    """Each contact's power against the mean of all, from contacts × contacts × frequencies.

    A pair's power is a squared distance between two signals, and the distances give each one's to their centre.
    """
    return np.asarray(pair_power.mean(axis=1) - pair_power.mean(axis=(0, 1)) / 2)


def survey_features(pairs: Iterable[SurveyedPair], mains_hz: int | None = None) -> dict[str, Features]:
    """By level. Empty without the needed pairs."""
    repeats: dict[frozenset[str], list[SurveyedPair]] = {}
    for pair in filter(_is_usable, pairs):
        repeats.setdefault(frozenset(pair.contacts), []).append(pair)
    levels = sorted({level for pair in repeats for level in pair})
    if len(levels) < MIN_LEVELS or len(repeats) < len(levels) * (len(levels) - 1) // 2:
        return {}
    frequencies_hz = whole_hertz(min(int(each.frequencies[-1]) for pair in repeats.values() for each in pair) + 1)
    pair_power = np.zeros((len(levels), len(levels), len(frequencies_hz)))
    for one, other in itertools.combinations(range(len(levels)), 2):
        measured = repeats[frozenset((levels[one], levels[other]))]
        clean = [each for each in measured if not each.artifact] or measured
        powers = [np.interp(frequencies_hz, each.frequencies, np.square(each.magnitudes_uv)) for each in clean]
        pair_power[one, other] = pair_power[other, one] = np.mean(powers, axis=0)
    power = np.maximum(power_from_pairs(pair_power), FLOOR * pair_power.mean(axis=(0, 1)))
    if not (heard := (power > 0).all(axis=0)).any():
        return {}
    power = np.array([np.interp(frequencies_hz, frequencies_hz[heard], each[heard]) for each in power])
    mains_hz = mains_hz or find_mains_hz(power)
    return {level: power_features(each, mains_hz) for level, each in zip(levels, power, strict=True)}


def _is_usable(pair: SurveyedPair) -> bool:
    are_levels = len(set(pair.contacts)) == 2 and not any(map(is_segment, pair.contacts))
    return are_levels and pair.frequencies[0] <= MAX_FIRST_HZ and pair.frequencies[-1] >= MIN_LAST_HZ
