"""Define the settings that a search may suggest, by its safety limits.

A setting is a row of Hz, µs, mA and the contact's index. Stimulation off is a row of NaN. Four limits are fixed: the
bounds, the device's steps, the charge density and the side effects. Two more are ramps, which limit how far the
amplitude and the pulse's strength may rise above what has been applied so far.
"""

import functools
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.optimization.pulse_strength import (
    AMPLITUDE,
    CONTACT,
    TOLERANCE,
    WIDTH,
    charge_uc,
    energy,
    is_ruled_out,
    strength_ratio,
)

OFF = np.full(4, np.nan)
DECIMALS = 6  # settings are rounded to these, so that the same step of the device is always the same float
RAMP_WIDTHS = 64  # tried on the way to a pulse that is out of reach; more than most devices have


def rows_equal(rows: Floats, row: Floats) -> Mask:
    """Tell which rows are this setting, where stimulation off is a setting too."""
    return np.asarray(((rows == row) | (np.isnan(rows) & np.isnan(row))).all(axis=-1))


def _no_settings() -> Floats:
    return np.empty((0, 4))


@dataclass(frozen=True, kw_only=True)
class StimulationSpace:
    """A `StimulationSpace` checks settings against the limits, and lowers them to what the ramps allow.

    `lowest`, `highest` and `steps` each hold a frequency, a pulse width and an amplitude. The bounds lie on the steps.
    """

    lowest: Floats
    highest: Floats
    steps: Floats
    max_charges_uc: Floats  # by contact
    max_rise_ma: float
    max_strength_rise: float  # as a share of a pulse already tolerated
    side_effects: Floats = field(default_factory=_no_settings)
    applied: Floats = field(default_factory=_no_settings)  # so far, in order
    taken_as_tolerated: Floats = field(default_factory=_no_settings)  # though not applied

    def to_unit(self, settings: Floats) -> Floats:
        """Scale settings to 0–1 across the bounds. A number whose bounds are equal is scaled by that fixed value."""
        spans = np.where(self.highest > self.lowest, self.highest - self.lowest, self.lowest)
        return np.column_stack([(settings[:, :CONTACT] - self.lowest) / spans, settings[:, CONTACT]])

    def from_unit(self, points: Floats) -> Floats:
        """Return the nearest settings on the device's steps. The fourth coordinate, from 0 to 1, picks the contact."""
        contacts = np.floor(points[:, CONTACT] * len(self.max_charges_uc)).clip(0, len(self.max_charges_uc) - 1)
        numbers = self.lowest + points[:, :CONTACT] * (self.highest - self.lowest)
        return self.snapped(np.column_stack([numbers, contacts]))

    def snapped(self, settings: Floats) -> Floats:
        """Round the settings to the device's steps, and clip them to the bounds."""
        numbers = self.lowest + np.round((settings[:, :CONTACT] - self.lowest) / self.steps) * self.steps
        return np.column_stack([numbers.round(DECIMALS).clip(self.lowest, self.highest), settings[:, CONTACT]])

    @property
    def weakest(self) -> Floats:
        """Return the weakest setting of each contact. If any setting on a contact is allowed, this one is."""
        return np.array([[*self.lowest, contact] for contact in range(len(self.max_charges_uc))])

    def violations(self, settings: Floats) -> dict[str, Mask]:
        """Return, for each of the four fixed limits, which settings break it. The ramps are not checked."""
        numbers = settings[:, :CONTACT]
        in_bounds = ((numbers >= self.lowest - TOLERANCE) & (numbers <= self.highest + TOLERANCE)).all(axis=1)
        ruled_out = np.zeros(len(settings), bool)
        for side_effect in self.side_effects:
            ruled_out |= is_ruled_out(settings, side_effect)
        return {
            "bounds": ~in_bounds,
            "steps": in_bounds & (np.abs(self.snapped(settings) - settings) > TOLERANCE).any(axis=1),
            "charge": charge_uc(settings) > self.max_charges_uc[settings[:, CONTACT].astype(int)] * (1 + 1e-12),
            "side effect": ruled_out,
        }

    def allows(self, settings: Floats) -> Mask:
        return np.asarray(~np.any(list(self.violations(settings).values()), axis=0))

    def is_as_strong_as_a_side_effect(self, setting: Floats) -> bool:
        """Tell whether the pulse may be as strong as one that caused a side effect. No margin is applied."""
        on_its_contact = self.side_effects[self.side_effects[:, CONTACT] == setting[CONTACT]]
        return bool((strength_ratio(setting, on_its_contact) >= 1 - TOLERANCE).any())

    def ramped(self, settings: Floats) -> Floats:
        """Return each setting, or the strongest pulse on the way to it that both ramps allow at this moment.

        Only the amplitude and the pulse width are lowered, which breaks no other limit.
        """
        reachable = self.limit_amplitude_step(settings)
        too_strong = ~self.is_within_strength_ramp(reachable)
        for contact in np.unique(reachable[too_strong, CONTACT]):
            chosen = too_strong & (reachable[:, CONTACT] == contact)
            reachable[chosen] = self._steps_towards(reachable[chosen], contact)
        return reachable

    def limit_amplitude_step(self, settings: Floats) -> Floats:
        """Lower the amplitude to one rise above the last trial's, and above the highest on its contact."""
        ceilings_ma = np.full(len(self.max_charges_uc), self.lowest[AMPLITUDE])
        for contact in np.unique(self.applied[:, CONTACT]).astype(int):
            highest_ma = self.applied[self.applied[:, CONTACT] == contact, AMPLITUDE].max()
            above_ma = min(highest_ma, self.applied[-1, AMPLITUDE]) + self.max_rise_ma - self.lowest[AMPLITUDE]
            whole_steps = max(np.floor(above_ma / self.steps[AMPLITUDE] + TOLERANCE), 0)
            ceilings_ma[contact] += self.steps[AMPLITUDE] * whole_steps
        reachable = settings.copy()
        contacts = settings[:, CONTACT].astype(int)
        reachable[:, AMPLITUDE] = np.minimum(settings[:, AMPLITUDE], ceilings_ma.round(DECIMALS)[contacts])
        return reachable

    def is_within_strength_ramp(self, settings: Floats) -> Mask:
        return np.asarray(settings[:, AMPLITUDE] <= self._strength_ceilings_ma(settings) + TOLERANCE)

    def energy_share(self, settings: Floats) -> Floats:
        """Return each setting's energy as a share of the strongest setting's."""
        return np.asarray(energy(settings) / energy(self.highest))

    @functools.cached_property
    def _tolerated(self) -> Floats:
        """Return the settings that the strength ramp rises from: those weaker than every side effect."""
        is_too_strong = np.array([self.is_as_strong_as_a_side_effect(setting) for setting in self.applied], bool)
        return np.concatenate([self.applied[~is_too_strong], self.taken_as_tolerated])

    def _strength_ceilings_ma(self, settings: Floats) -> Floats:
        """For each setting's width and contact, return the amplitude that is one rise above a tolerated pulse.

        The weakest pulse is always allowed. So is one step of the device, in amplitude or in width, even where that
        is more than a rise.
        """
        tolerated = self._tolerated
        at_one_ma = settings[:, np.newaxis].copy()
        at_one_ma[..., AMPLITUDE] = 1.0
        by_strength = (1 + self.max_strength_rise) / strength_ratio(at_one_ma, tolerated)

        width_steps = np.ceil((at_one_ma[..., WIDTH] - tolerated[:, WIDTH]) / self.steps[WIDTH] - TOLERANCE).clip(0)
        by_one_step = tolerated[:, AMPLITUDE] + (1 - width_steps) * self.steps[AMPLITUDE]
        by_one_step[width_steps > 1] = 0

        is_same_contact = at_one_ma[..., CONTACT] == tolerated[:, CONTACT]
        ceilings_ma = np.maximum(by_strength, by_one_step).max(axis=1, where=is_same_contact, initial=0)
        is_narrowest = settings[:, WIDTH] <= self.lowest[WIDTH] + TOLERANCE
        return np.asarray(np.maximum(ceilings_ma, np.where(is_narrowest, self.lowest[AMPLITUDE], 0)))

    def _steps_towards(self, targets: Floats, contact: float) -> Floats:
        """For each target, return the pulse of most charge within the ramp that is neither wider nor higher."""
        options = np.tile([*self.lowest, contact], (RAMP_WIDTHS, 1))
        options[:, WIDTH] = np.linspace(self.lowest[WIDTH], self.highest[WIDTH], RAMP_WIDTHS)
        options = self.snapped(options)
        above_lowest_ma = self._strength_ceilings_ma(options) - self.lowest[AMPLITUDE]
        whole_steps = np.floor(above_lowest_ma / self.steps[AMPLITUDE] + TOLERANCE)
        ceilings_ma = (self.lowest[AMPLITUDE] + whole_steps * self.steps[AMPLITUDE]).round(DECIMALS)

        amplitudes_ma = np.minimum(ceilings_ma, targets[:, [AMPLITUDE]])
        is_possible = (whole_steps >= 0) & (options[:, WIDTH] <= targets[:, [WIDTH]])
        best = np.where(is_possible, amplitudes_ma * options[:, WIDTH], 0).argmax(axis=1)
        steps = targets.copy()
        steps[:, WIDTH] = options[best, WIDTH]
        steps[:, AMPLITUDE] = amplitudes_ma[np.arange(len(targets)), best]
        return steps
