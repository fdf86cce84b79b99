"""Compare the strength of pulses by the strength–duration curve. A setting is a row of Hz, µs, mA and contact.

By Weiss's law, a fibre's threshold current is its rheobase × (1 + chronaxie ÷ pulse width). So a pulse's strength is
mA × µs ÷ (µs + chronaxie), whatever the rate. The chronaxie of the fibres behind a side effect is unknown. The ratio
of two strengths moves one way with it, so a comparison that holds at both ends of a range holds throughout.
"""

import numpy as np

from betabus.methods.arrays import Floats, Mask

FREQUENCY, WIDTH, AMPLITUDE, CONTACT = range(4)
TOLERANCE = 1e-9

# This is the low end for large myelinated axons. The range has no upper end, where strength is the same as charge.
SHORTEST_CHRONAXIE_US = 30.0
USUAL_CHRONAXIE_US = 100.0
# A side effect's threshold lies somewhere below the pulse that caused it, so slightly weaker pulses are ruled out too.
# Each margin holds for all chronaxies from its key up. The margins are our own judgement.
SIDE_EFFECT_MARGINS = {SHORTEST_CHRONAXIE_US: 0.05, USUAL_CHRONAXIE_US: 0.1}


def charge_uc(settings: Floats) -> Floats:
    """Return the charge of one phase."""
    return settings[..., AMPLITUDE] * settings[..., WIDTH] / 1000


def energy(settings: Floats) -> Floats:
    """Return the energy delivered each second, up to the factor of the impedance."""
    return settings[..., AMPLITUDE] ** 2 * settings[..., WIDTH] * settings[..., FREQUENCY]


def strength(settings: Floats, chronaxie_us: float) -> Floats:
    """Return the highest rheobase, in mA, among the fibres of this chronaxie that the pulse excites."""
    return settings[..., AMPLITUDE] * settings[..., WIDTH] / (settings[..., WIDTH] + chronaxie_us)


def strength_ratio(settings: Floats, than: Floats, from_chronaxie_us: float = SHORTEST_CHRONAXIE_US) -> Floats:
    """Return how many times as strong each pulse is as the other, at the chronaxie where that is most."""
    at_shortest = strength(settings, from_chronaxie_us) / strength(than, from_chronaxie_us)
    at_longest = charge_uc(settings) / charge_uc(than)
    return np.asarray(np.maximum(at_shortest, at_longest))


def is_ruled_out(settings: Floats, by: Floats) -> Mask:
    """Tell which settings a side effect rules out: on its contact, nearly as strong at any rate or with as much energy.

    Capsular effects hardly depend on the rate. Others grow with it, which the rule on energy allows for.
    """
    is_too_strong = energy(settings) >= energy(by) * (1 - TOLERANCE)
    for chronaxie_us, margin in SIDE_EFFECT_MARGINS.items():
        is_too_strong |= strength_ratio(settings, by, chronaxie_us) >= 1 - margin - TOLERANCE
    return np.asarray((settings[..., CONTACT] == by[CONTACT]) & is_too_strong)
