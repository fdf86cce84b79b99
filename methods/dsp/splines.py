"""Read a signal between its samples, from the cubic B-spline through them.

The values are those of `scipy.ndimage.map_coordinates` with order 3. That function finds the spline anew in every
call, and is several times as slow on one dimension.
"""

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

PADDING = 12  # samples, as in SciPy; over these, the effect of the padding's own ends falls to 1e-7


def spline_through(samples: Floats) -> Floats:
    """Return the coefficients of the spline through the samples, which are taken to be mirrored at both ends."""
    return np.asarray(ndimage.spline_filter1d(samples, 3, mode="mirror"), np.float64)


def padded_spline(samples: Floats) -> Floats:
    """Return the spline through a signal whose first and last value go on beyond its ends, for `padded_value`."""
    coefficients = np.asarray(ndimage.spline_filter1d(_padded(samples, PADDING), 3, mode="nearest"), np.float64)
    # Two more coefficients at each end, so that a position beyond the padding reads only the outermost one.
    return _padded(coefficients, 2)


@kernel(inline="always")
def padded_value(spline: Floats, position: float) -> float:
    """Return the value of a `padded_spline` at any position in the signal's samples."""
    return spline_value(spline, min(max(position + (PADDING + 2), 1.0), len(spline) - 2.0))


def _padded(values: Floats, count: int) -> Floats:
    """Repeat the first and the last value, which `np.pad` is slow to do."""
    padded = np.empty(len(values) + 2 * count)
    padded[:count] = values[0]
    padded[count:-count] = values
    padded[-count:] = values[-1]
    return padded


@kernel(inline="always")
def spline_value(coefficients: Floats, position: float) -> float:
    """Return a spline's value at one position, for use inside compiled kernels."""
    last = len(coefficients) - 1
    if not 0 <= position <= last:
        return 0.0
    below = int(position)
    after = position - below
    before = 1 - after
    # The four coefficients around the position, mirrored at the ends.
    first = coefficients[abs(below - 1)]
    second = coefficients[below]
    third = coefficients[last - abs(last - below - 1)]
    fourth = coefficients[last - abs(last - below - 2)]
    inner = second * (4 + 3 * after * after * (after - 2)) + third * (4 + 3 * before * before * (before - 2))
    return float((first * before * before * before + inner + fourth * after * after * after) / 6)
