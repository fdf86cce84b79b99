"""Simulate how a patient's beta responds to stimulation. Effects are in natural log of power."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from betabus.methods.arrays import Floats

Shape = Literal["bowl", "ridge", "two-optima", "edge", "flat"]
SHAPES: tuple[Shape, ...] = ("bowl", "ridge", "two-optima", "edge", "flat")

# The optima lie within the bounds of Pamurthy (2025).
LOWEST = np.array([40.0, 60.0])  # Hz and µs
HIGHEST = np.array([151.0, 120.0])
USUAL_MA = 2.0
COMMON_SHARE = 0.2  # of the best effect, which any setting has
DRIFT_TRIALS = 80


@dataclass(frozen=True)
class SimulatedResponse:
    """A `SimulatedResponse` is one patient's response, with Gaussian optima over rate and pulse width.

    The best setting lowers beta by 33–59 %. A trial's error is 15–30 %, and beta drifts by up to 65 % in all.
    """

    seed: int
    depth: float
    centres: Floats  # of the optima, 0 to 1 across the bounds
    heights: Floats
    axes: Floats  # turns an offset from a centre into widths
    contact_gains: Floats
    noise: float
    slope: float
    sway: tuple[float, float, float]  # size, period in trials, phase

    @classmethod
    def draw(cls, seed: int, shape: Shape) -> Self:
        random = np.random.default_rng([seed, 6])
        centres = random.uniform(0.15, 0.85, (1, 2))
        heights = np.ones(1)
        widths = random.uniform(0.25, 0.4, 2)
        if shape == "ridge":
            widths = np.array([random.uniform(0.07, 0.11), random.uniform(0.5, 0.8)])
        elif shape == "two-optima":
            centres = np.concatenate([centres, (centres - 0.15 + random.uniform(0.3, 0.4, 2)) % 0.7 + 0.15])
            heights = np.array([1, random.uniform(0.55, 0.8)])
            widths = random.uniform(0.13, 0.18, 2)
        elif shape == "edge":
            centres[0, random.integers(2)] = random.integers(2)
        angle = random.uniform(0, np.pi)
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        depth = random.uniform(0.4, 0.9)  # drawn for every shape, so that the later draws are the same
        return cls(
            seed=seed,
            depth=0.0 if shape == "flat" else depth,
            centres=centres,
            heights=heights,
            axes=rotation / widths,
            contact_gains=random.permutation([1.0, 0.7, 0.45, 0.25]),
            noise=random.uniform(0.15, 0.3),
            slope=random.uniform(-0.3, 0.3) / DRIFT_TRIALS,
            sway=(random.uniform(0, 0.1), random.uniform(30, 80), random.uniform()),
        )

    def effect(self, settings: Floats, contacts: int = 1) -> Floats:
        """Return the effect of each row of Hz, µs, mA and contact number. A lone contact is taken as well placed."""
        offsets = (settings[:, np.newaxis, :2] - LOWEST) / (HIGHEST - LOWEST) - self.centres
        squared_distances = ((offsets @ self.axes) ** 2).sum(axis=2)
        closeness = (self.heights * np.exp(-0.5 * squared_distances)).max(axis=1)
        gains = self.contact_gains[settings[:, 3].astype(int) % 4] if contacts > 1 else 1.0
        dose = np.tanh(gains * settings[:, 2] / USUAL_MA) / np.tanh(1)
        return np.asarray(-self.depth * dose * (COMMON_SHARE + (1 - COMMON_SHARE) * closeness))

    def drift(self, trial: int) -> float:
        """Return how far the baseline has moved by this trial."""
        size, period, phase = self.sway
        return float(self.slope * trial + size * np.sin(2 * np.pi * (trial / period + phase)))

    def measure(self, trial: int, setting: Floats | None, contacts: int = 1) -> float:
        """Return one trial's beta, where the first baseline is about 1. No setting means stimulation off."""
        effect = 0.0 if setting is None else self.effect(setting[np.newaxis], contacts)[0]
        noise = np.random.default_rng([self.seed, 7, trial]).normal(0, self.noise)
        return float(np.exp(effect + self.drift(trial) + noise))
