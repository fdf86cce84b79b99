"""Simulate what the example patient's leads record in the clinic: a survey, and a stream at rising amplitudes."""

import itertools
from typing import NamedTuple

import numpy as np

from betabus.methods.adaptive.device_power import device_power
from betabus.methods.arrays import Floats
from betabus.replay.simulation.artifacts import heartbeat_artifact, stimulation_artifact
from betabus.replay.simulation.example.story import FS, PULSE_WIDTH_US, RATE_HZ, RESPONSE, SENSING_PAIR, Side
from betabus.replay.simulation.lfp import one_over_f, simulate_lfp

SURVEY_S = 21  # as on the device
STEPS_MA = (0.0, 1.0, 2.0, 3.0)
STEP_S = 45
# The beta source is a dipole beside contact 1, so its sign reverses there. The sensing pair's gains differ by 1.
CONTACT_GAINS = (0.5, 0.05, -0.5, -0.2)
BACKGROUND_UV = 3.5  # RMS, on each contact
APERIODIC_EXPONENT = 1.4
STIMULATION_LEAK = 0.02  # of the simulator's artifact, since a pair around the stimulating contact cancels most of it

Pair = tuple[int, int]


class Stream(NamedTuple):
    """A `Stream` holds the sensing pair's signal in its parts, and the amplitude at each sample."""

    bursts_uv: Floats  # as they would be without stimulation
    background_uv: Floats
    ecg_uv: Floats  # as it is while stimulation is on
    stimulation_uv: Floats  # at 1 mA
    amplitudes_ma: Floats

    def samples_uv(self) -> Floats:
        """Return the signal as it is recorded."""
        bursts_uv = self.bursts_uv * np.sqrt(RESPONSE.gain(self.amplitudes_ma))
        ecg_uv = np.where(self.amplitudes_ma > 0, self.ecg_uv, 0.0)
        return np.asarray(bursts_uv + self.background_uv + ecg_uv + self.amplitudes_ma * self.stimulation_uv)


def simulate_survey(side: Side) -> dict[Pair, Floats]:
    """Return the signal of every pair of contacts, with stimulation off."""
    random = np.random.default_rng([side.seed, 10])
    bursts_uv = _bursts_uv(side, SURVEY_S)
    contacts_uv = [gain * bursts_uv + _background_uv(random, len(bursts_uv)) for gain in CONTACT_GAINS]
    pairs = itertools.combinations(range(len(contacts_uv)), 2)
    return {(lower, upper): contacts_uv[lower] - contacts_uv[upper] for lower, upper in pairs}


def simulate_stream(side: Side) -> Stream:
    """Simulate the sensing pair while the clinician raises the amplitude step by step."""
    random = np.random.default_rng([side.seed, 11])
    amplitudes_ma = np.repeat(STEPS_MA, round(STEP_S * FS))
    length = len(amplitudes_ma)
    lower, upper = SENSING_PAIR
    stimulation_uv = stimulation_artifact(length, FS, RATE_HZ, PULSE_WIDTH_US, amplitude_ma=1.0, seed=side.seed)
    return Stream(
        bursts_uv=(CONTACT_GAINS[lower] - CONTACT_GAINS[upper]) * _bursts_uv(side, length / FS),
        background_uv=_background_uv(random, length) - _background_uv(random, length),
        ecg_uv=heartbeat_artifact(length, FS, side.r_peak_uv, seed=side.seed),
        stimulation_uv=STIMULATION_LEAK * stimulation_uv,
        amplitudes_ma=amplitudes_ma,
    )


def mean_device_power(samples_uv: Floats, side: Side) -> float:
    """Return the mean power that the device would log for a signal, at the side's sensing frequency."""
    return float(device_power(samples_uv, FS, side.beta_hz).values.mean())


def _bursts_uv(side: Side, duration_s: float) -> Floats:
    """Return the LFP simulator's bursts without its background, which the seed alone decides."""
    with_bursts = simulate_lfp(side.seed, duration_s, FS, side.beta_hz, burst_uv=side.burst_uv)
    without_bursts = simulate_lfp(side.seed, duration_s, FS, side.beta_hz, burst_uv=0.0)
    return with_bursts.samples_uv - without_bursts.samples_uv


def _background_uv(random: np.random.Generator, length: int) -> Floats:
    return BACKGROUND_UV * one_over_f(random, length, FS, APERIODIC_EXPONENT)
