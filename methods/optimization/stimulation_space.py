"""The settings that a search may suggest. A setting is a row: Hz, µs, mA, and the contact's number."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Mask

FREQUENCY, WIDTH, AMPLITUDE, CONTACT = range(4)
DECIMALS = 6
TOLERANCE = 1e-9


def charge_uc(settings: Floats) -> Floats:
    """Of one phase."""
    return settings[..., AMPLITUDE] * settings[..., WIDTH] / 1000


def energy(settings: Floats) -> Floats:
    """Delivered each second, up to the factor of the impedance."""
    return settings[..., AMPLITUDE] ** 2 * settings[..., WIDTH] * settings[..., FREQUENCY]


def is_as_strong(settings: Floats, than: Floats) -> Mask:
    """On the same contact, and stronger by any measure: a side effect may follow the charge or the energy."""
    more_charge = charge_uc(settings) > charge_uc(than) * (1 + TOLERANCE)
    same_charge_as_often = (charge_uc(settings) >= charge_uc(than) * (1 - TOLERANCE)) & (
        settings[..., FREQUENCY] >= than[FREQUENCY]
    )
    as_much_energy = energy(settings) >= energy(than) * (1 - TOLERANCE)
    return np.asarray((settings[..., CONTACT] == than[CONTACT]) & (more_charge | same_charge_as_often | as_much_energy))


@dataclass(frozen=True)
class StimulationSpace:
    """`lowest`, `highest` and `steps` are for the three numbers of a setting, and the ends lie on the steps."""

    lowest: Floats
    highest: Floats
    steps: Floats
    max_charges_uc: Floats  # by contact
    max_rise_ma: float
    side_effects: Floats = field(default_factory=lambda: np.empty((0, 4)))
    applied: Floats = field(default_factory=lambda: np.empty((0, 4)))  # so far, in order

    def to_unit(self, settings: Floats) -> Floats:
        """0 to 1 across the bounds. A fixed number that the operator changed counts in shares of itself."""
        spans = np.where(self.highest > self.lowest, self.highest - self.lowest, self.lowest)
        return np.column_stack([(settings[:, :CONTACT] - self.lowest) / spans, settings[:, CONTACT]])

    def from_unit(self, points: Floats) -> Floats:
        """The nearest settings on the device's steps. The fourth coordinate, from 0 to 1, picks the contact."""
        contacts = np.floor(points[:, CONTACT] * len(self.max_charges_uc)).clip(0, len(self.max_charges_uc) - 1)
        return self.snapped(
            np.column_stack([self.lowest + points[:, :CONTACT] * (self.highest - self.lowest), contacts])
        )

    def snapped(self, settings: Floats) -> Floats:
        numbers = self.lowest + np.round((settings[:, :CONTACT] - self.lowest) / self.steps) * self.steps
        return np.column_stack([numbers.round(DECIMALS).clip(self.lowest, self.highest), settings[:, CONTACT]])

    @property
    def weakest(self) -> Floats:
        """One a contact. If any setting on a contact is allowed, this one is."""
        return np.array([[*self.lowest, contact] for contact in range(len(self.max_charges_uc))])

    def violations(self, settings: Floats) -> dict[str, Mask]:
        """Every limit but the amplitude's rise, which depends on the moment."""
        numbers = settings[:, :CONTACT]
        in_bounds = ((numbers >= self.lowest - TOLERANCE) & (numbers <= self.highest + TOLERANCE)).all(axis=1)
        ruled_out = [is_as_strong(settings, each) for each in self.side_effects]
        return {
            "bounds": ~in_bounds,
            "steps": in_bounds & (np.abs(self.snapped(settings) - settings) > TOLERANCE).any(axis=1),
            "charge": charge_uc(settings) > self.max_charges_uc[settings[:, CONTACT].astype(int)] * (1 + 1e-12),
            "side effect": np.any([np.zeros(len(settings), bool), *ruled_out], axis=0),
        }

    def allows(self, settings: Floats) -> Mask:
        return np.asarray(~np.any(list(self.violations(settings).values()), axis=0))

    def limit_amplitude_step(self, settings: Floats) -> Floats:
        """With the amplitude lowered to one rise above the last trial's, and above the highest on its contact.

        So each contact starts at the lowest amplitude. Lowering breaks no other limit.
        """
        ceilings_ma = np.full(len(self.max_charges_uc), self.lowest[AMPLITUDE])
        for contact in np.unique(self.applied[:, CONTACT]).astype(int):
            highest_ma = self.applied[self.applied[:, CONTACT] == contact, AMPLITUDE].max()
            above_ma = min(highest_ma, self.applied[-1, AMPLITUDE]) + self.max_rise_ma - self.lowest[AMPLITUDE]
            ceilings_ma[contact] += self.steps[AMPLITUDE] * max(
                np.floor(above_ma / self.steps[AMPLITUDE] + TOLERANCE), 0
            )
        reachable = settings.copy()
        reachable[:, AMPLITUDE] = np.minimum(
            settings[:, AMPLITUDE], ceilings_ma.round(DECIMALS)[settings[:, CONTACT].astype(int)]
        )
        return reachable

    def energy_share(self, settings: Floats) -> Floats:
        return np.asarray(energy(settings) / energy(self.highest))
