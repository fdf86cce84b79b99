"""Simulate a lead beside a beta source at a known depth, in a uniform medium."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import LEADS, SEGMENTS, Lead, is_segment, lead_level_of, surveyed_pairs
from betabus.methods.spectral.welch import welch
from betabus.replay.simulation.lfp import one_over_f
from betabus.replay.surveys import Survey, SurveySpectrum, magnitudes_of_density

FS = 250.0
SURVEY_S = 20.0
BETA_UV = 3.0  # RMS, on the level that picks up most
BETA_WIDTH_HZ = 2.0
LEAD_RADIUS_MM = 0.65
DISTANCES_MM = (1.0, 2.5)  # of the source from the lead's axis
MAX_TILT = np.radians(30)

# A dipole along the lead reverses its phase at the source's depth. A point source only fades with distance.
Source = Literal["dipole", "point"]


@dataclass(frozen=True)
class SimulatedLead:
    """A `SimulatedLead` holds each contact's signal, and where the source truly lies."""

    model: str
    level: int  # the nearest to the source
    segment: str  # the one that faces it
    samples_uv: dict[str, Floats]  # of every level and every segment, against a distant reference

    def survey(self, hemisphere: str, time_s: float = 0.0) -> Survey:
        """Return the Welch spectra of the pairs that a device would survey."""
        survey = Survey(hemisphere, time_s, self.model)
        for pair in surveyed_pairs(self.samples_uv):
            if psd := welch(self.samples_uv[pair[0]] - self.samples_uv[pair[1]], FS):
                survey.pairs.append(SurveySpectrum(pair, psd.frequencies_hz, magnitudes_of_density(psd.density)))
        return survey


def simulate_lead(
    seed: int,
    level: int | None = None,
    noise_uv: float = 4.0,
    *,
    source: Source = "dipole",
    model: str = "B33005",
    beta_uv: float = BETA_UV,
    measurement: int = 0,
) -> SimulatedLead:
    """Simulate one survey's signal on every contact.

    Each contact has a 1/f background of its own, of about `noise_uv` RMS. Another `measurement` is a retest, with the
    same anatomy and new noise.
    """
    lead = LEADS[model]
    anatomy = np.random.default_rng([seed, 8])
    drawn_level = int(anatomy.integers(1, 3))
    level = drawn_level if level is None else level
    bearing = anatomy.uniform(0, 2 * np.pi)
    depth_mm = lead.depth_mm(level + anatomy.uniform(-0.5, 0.5))
    gains = _gains(anatomy, lead, depth_mm, bearing, source)
    beta_hz = anatomy.uniform(15, 28)
    exponent = anatomy.uniform(1.0, 1.6)
    backgrounds_uv = noise_uv * anatomy.lognormal(0, 0.1, len(gains))  # as impedances differ

    random = np.random.default_rng([seed, 9, measurement])
    length = round(SURVEY_S * FS)
    shape = np.exp(-0.25 * ((np.fft.rfftfreq(length, 1 / FS) - beta_hz) / BETA_WIDTH_HZ) ** 2)
    beta = np.fft.irfft(np.fft.rfft(random.standard_normal(length)) * shape, length)
    samples_uv = {
        contact: beta_uv * gain * beta / beta.std() + background_uv * one_over_f(random, length, FS, exponent)
        for (contact, gain), background_uv in zip(gains.items(), backgrounds_uv, strict=True)
    }
    facing_segment = SEGMENTS[round(bearing / (2 * np.pi / 3)) % 3]
    return SimulatedLead(model, level, facing_segment, samples_uv)


def _gains(
    random: np.random.Generator, lead: Lead, depth_mm: float, bearing: float, source: Source
) -> dict[str, float]:
    """Return the source's mean potential over each contact's surface, relative to the strongest level's."""
    distance_mm = random.uniform(*DISTANCES_MM)
    tilt = random.uniform(-MAX_TILT, MAX_TILT)
    gains = {}
    for contact in dict.fromkeys([*map(str, range(lead.levels)), *lead.contacts]):
        # The surface is sampled on a grid: all round a ring, or over the quarter turn that a segment covers.
        turns = np.arange(12) / 12
        if is_segment(contact):
            turns = SEGMENTS.index(contact[-1]) / 3 + np.linspace(-1 / 8, 1 / 8, 4)
        angles = 2 * np.pi * turns[:, np.newaxis] - bearing
        outward_mm = LEAD_RADIUS_MM * np.cos(angles) - distance_mm
        sideways_mm = LEAD_RADIUS_MM * np.sin(angles)
        along_mm = lead.depth_mm(lead_level_of(contact)) + lead.contact_mm * np.linspace(-0.4, 0.4, 5) - depth_mm
        apart_mm = np.sqrt(outward_mm**2 + sideways_mm**2 + along_mm**2)
        dipole = (along_mm * np.cos(tilt) + outward_mm * np.sin(tilt)) / apart_mm**3
        gains[contact] = float(np.mean(dipole if source == "dipole" else 1 / apart_mm))
    strongest = max(abs(gain) for contact, gain in gains.items() if not is_segment(contact))
    return {contact: gain / strongest for contact, gain in gains.items()}
