"""Choose the stimulation rate to report among those that give the same samples.

Sampled at `fs`, pulses at a rate r and at any multiple of `fs` ± r cannot be told apart, harmonics and all. So only
the programmed rate can settle which it is.
"""

from collections.abc import Sequence

import numpy as np

from betabus.methods.spectral.lines import apparent_hz

RATE_TOLERANCE = 0.02  # between a nominal rate and the true one; a real recording is 0.65 % off
FASTEST_HZ = 260.0  # implanted stimulators go up to 250 or 255 Hz
USUAL_RATES_HZ = (124.0, 187.0)  # 125 to 185 Hz, the usual settings in Parkinson's disease, with room for the clocks
SAME_RATE_HZ = 0.02  # rates are shown to 0.01 Hz
COMMONEST_RATE_HZ = 130.0


def is_announced(rate_hz: float, nominal_hz: Sequence[float]) -> bool:
    """Tell whether a rate on the recorder's clock can be one of the nominal ones."""
    return any(abs(rate_hz - stated_hz) <= RATE_TOLERANCE * stated_hz for stated_hz in nominal_hz)


def possible_rates(found_hz: float, fs: float, nominal_hz: Sequence[float] = ()) -> list[float]:
    """List the rates that a stimulator may have if `found_hz` fits its artifact, the likeliest first.

    >>> possible_rates(120.0, 250), possible_rates(120.0, 250, [120.0]), possible_rates(130.0, 1000)
    ([130.0, 120.0], [120.0], [130.0])
    """
    found_hz = abs(found_hz)
    seen_hz = float(apparent_hz(np.array(found_hz), fs))
    rates_hz = [found_hz]
    for alias_hz in (seen_hz, fs - seen_hz, fs + seen_hz):
        if alias_hz <= FASTEST_HZ and min(abs(alias_hz - rate_hz) for rate_hz in rates_hz) > SAME_RATE_HZ:
            rates_hz.append(alias_hz)

    announced_hz = [rate_hz for rate_hz in rates_hz if is_announced(rate_hz, nominal_hz)]
    if announced_hz:
        return announced_hz
    usual_hz = [rate_hz for rate_hz in rates_hz if USUAL_RATES_HZ[0] <= rate_hz <= USUAL_RATES_HZ[1]]
    usual_hz.sort(key=lambda rate_hz: abs(rate_hz - COMMONEST_RATE_HZ))
    return usual_hz + sorted(rate_hz for rate_hz in rates_hz if rate_hz not in usual_hz)
