"""Simulate resting patients with two leads and ECoG, and a monopolar review that three planted features explain.

Every contact has a rhythm in each band, and each region has one that it shares with each contact. All their strengths
are drawn alike, so only the review tells the planted ones from the rest. No patient is known to follow this rule.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.contacts.leads import LEADS
from betabus.methods.therapeutic_window.bands import BANDS_HZ
from betabus.methods.therapeutic_window.features import coherence_name, power_name

FS = 1000.0
HEMISPHERES = ("left", "right")
REGIONS = ("frontal", "motor", "parietal", "temporal")
PLANTED_POWER = {"hfo": 1.0, "high_gamma": -0.8}
PLANTED_COHERENCE = ("frontal", "alpha", 0.8)  # on the lead's own side
PLANTED = (*map(power_name, PLANTED_POWER), coherence_name(f"ecog_{PLANTED_COHERENCE[0]}_ipsi", PLANTED_COHERENCE[1]))
UNEXPLAINED = 0.6  # the spread of what no feature explains, in the unit of those weights
DIRECTIONAL_EVERY = 4
STEP_MA = 0.5
BACKGROUND_UV = 3.0


class ReviewedContact(NamedTuple):
    hemisphere: str
    contact: str
    effect_ma: float | None
    side_effect_ma: float | None
    highest_ma: float
    chosen: bool


@dataclass(frozen=True)
class RestingPatient:
    lfp_uv: dict[str, Floats]
    cortex_uv: dict[str, Floats]
    review: list[ReviewedContact]


def simulate_resting_patient(number: int, seed: int, duration_s: float, has_cortex: bool = True) -> RestingPatient:
    """Simulate one patient. Every fourth has directional leads, whose levels are also reviewed as rings."""
    random = np.random.default_rng([seed, number, 8])
    length = round(duration_s * FS)
    frequencies_hz = np.maximum(fft.rfftfreq(length, 1 / FS), 1.0)
    background = frequencies_hz ** (-random.uniform(1.0, 1.6) / 2)
    rhythms = np.array([_rhythm(frequencies_hz, *band) for band in BANDS_HZ.values()])
    regions = [(region, side) for side, region in itertools.product(HEMISPHERES, REGIONS)]
    cortex = _noise(random, len(regions), len(frequencies_hz))
    contacts = LEADS["3389" if (number + 1) % DIRECTIONAL_EVERY else "B33005"].contacts
    highest_ma = float(random.choice([5.0, 6.0]))

    def to_samples_uv(spectra: Complexes) -> Floats:
        return np.asarray(fft.irfft(spectra * background, length) * BACKGROUND_UV * np.sqrt(length * FS / 4))

    mains_uv = 20 * np.sin(2 * np.pi * 50 * np.arange(length) / FS)
    reference_uv = 2 * to_samples_uv(
        _noise(random, 1, len(frequencies_hz))
    )  # far from the lead, so common to its contacts
    lfp_uv: dict[str, Floats] = {}
    review = []
    for side in HEMISPHERES:
        power = random.standard_normal((len(contacts), len(BANDS_HZ)))
        coupling = random.standard_normal((len(contacts), len(regions), len(BANDS_HZ)))
        delays = np.exp(-2j * np.pi * frequencies_hz * random.uniform(0.005, 0.025, (len(regions), 1)))
        shared = 0.35 * np.exp(0.5 * coupling) @ rhythms * random.choice([-1, 1], (len(contacts), len(regions), 1))
        mixed = _noise(random, len(contacts), len(frequencies_hz)) + (shared * cortex * delays).sum(axis=1)
        mixed /= np.sqrt(1 + (shared**2).sum(axis=1))  # so that coherence and power are independent
        samples_uv = to_samples_uv(mixed * np.sqrt(1 + np.exp(0.5 + 0.7 * power) @ rhythms)) + reference_uv
        samples_uv += random.uniform(0.5, 1.5, (len(contacts), 1)) * mains_uv
        lfp_uv |= {f"LFP_{side.upper()}_{contact}": row for contact, row in zip(contacts, samples_uv, strict=True)}

        bands = list(BANDS_HZ)
        region, band, weight = PLANTED_COHERENCE
        quality = sum(power_weight * power[:, bands.index(name)] for name, power_weight in PLANTED_POWER.items())
        quality += weight * coupling[:, regions.index((region, side)), bands.index(band)]
        review += _review(random, side, dict(zip(contacts, quality.tolist(), strict=True)), highest_ma)
    names = [f"ECOG_{region}_{side.upper()}" for region, side in regions]
    cortex_uv = dict(zip(names, 5 * to_samples_uv(cortex) + mains_uv, strict=True))
    return RestingPatient(lfp_uv, cortex_uv if has_cortex else {}, review)


def _noise(random: np.random.Generator, rows: int, bins: int) -> Complexes:
    """Draw the spectra of white noise, as rows × bins."""
    return np.asarray(random.standard_normal((rows, 2 * bins)).view(np.complex128))


def _rhythm(frequencies_hz: Floats, low_hz: int, high_hz: int) -> Floats:
    """Return a Gaussian peak of height 1 that lies within the band."""
    centre_hz = (low_hz + high_hz) / 2
    width_hz = (high_hz - low_hz) / 5
    return np.asarray(np.exp(-0.5 * ((frequencies_hz - centre_hz) / width_hz) ** 2))


def _observed_ma(thresholds_ma: Floats, highest_ma: float) -> list[float | None]:
    """Round thresholds up to the steps in which the amplitude rises. One above the highest is never seen."""
    steps_ma = np.ceil(thresholds_ma / STEP_MA).clip(1) * STEP_MA
    return [step_ma if step_ma <= highest_ma else None for step_ma in steps_ma.tolist()]


def _review(
    random: np.random.Generator, side: str, quality: dict[str, float], highest_ma: float
) -> list[ReviewedContact]:
    """Simulate one lead's monopolar review, in which a contact's window widens with its quality."""
    for ring in sorted({contact[0] for contact in quality} - set(quality)):
        quality[ring] = float(np.mean([value for contact, value in quality.items() if contact[0] == ring]))
    contacts = sorted(quality)
    window_ma = (
        1.2 + np.array([quality[contact] for contact in contacts]) + random.normal(0, UNEXPLAINED, len(contacts))
    )
    middle_ma = random.normal(3.0, 0.5, len(contacts))
    effect_ma = _observed_ma(middle_ma - window_ma / 2, highest_ma)
    side_effect_ma = _observed_ma(middle_ma + window_ma / 2, highest_ma)
    return [
        ReviewedContact(side, contact, effect_ma[at], side_effect_ma[at], highest_ma, at == window_ma.argmax())
        for at, contact in enumerate(contacts)
    ]
