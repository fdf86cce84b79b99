"""Normalise the therapeutic window of a monopolar review by the range of amplitudes that was tested.

This follows Table 3 of Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w.
"""

import numpy as np

from betabus.methods.arrays import Floats

LOWEST_MA = 0.1  # the paper divides by 5.9 mA where it tested up to 6 mA


def normalised_therapeutic_window(
    effect_ma: Floats, side_effect_ma: Floats, lowest_ma: Floats, highest_ma: Floats
) -> Floats:
    """Return the side-effect threshold less the effect threshold, over the range tested. It runs from −1 to 1.

    A threshold is NaN if it was never reached, and then counts as the highest amplitude tested.

    >>> normalised_therapeutic_window(np.array([1.0]), np.array([np.nan]), np.array([0.1]), np.array([6.0])).round(2)
    array([0.85])
    """
    effect_ma = np.where(np.isnan(effect_ma), highest_ma, effect_ma)
    side_effect_ma = np.where(np.isnan(side_effect_ma), highest_ma, side_effect_ma)
    return (side_effect_ma - effect_ma) / (highest_ma - lowest_ma)
