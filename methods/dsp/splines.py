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


def spline_at(coefficients: Floats, positions: Floats) -> Floats:
    """Return a spline's values at these positions in samples. They are 0 beyond the first and the last sample."""
    values = np.empty(positions.shape)
    _evaluate(coefficients, positions.ravel(), values.ravel())
    return values


def interpolate_padded(samples: Floats, positions: Floats) -> Floats:
    """Return the signal at these positions in samples, taking its first and last value to go on beyond its ends."""
    coefficients = np.asarray(ndimage.spline_filter1d(_padded(samples, PADDING), 3, mode="nearest"), np.float64)
    # Two more coefficients at each end, so that a position beyond the padding reads only the outermost one.
    extended = _padded(coefficients, 2)
    return spline_at(extended, (positions + (PADDING + 2)).clip(1, len(extended) - 2))


def _padded(values: Floats, count: int) -> Floats:
    """Repeat the first and the last value, which `np.pad` is slow to do."""
    padded = np.empty(len(values) + 2 * count)
    padded[:count] = values[0]
    padded[count:-count] = values
    padded[-count:] = values[-1]
    return padded


@kernel(allocates=False)
def _evaluate(coefficients: Floats, positions: Floats, values: Floats) -> None:
    last = len(coefficients) - 1
    for at in range(len(positions)):
        values[at] = 0.0
        if not 0 <= positions[at] <= last:
            continue
        below = int(positions[at])
        after = positions[at] - below
        before = 1 - after
        # The four coefficients around the position, mirrored at the ends.
        first = coefficients[abs(below - 1)]
        second = coefficients[below]
        third = coefficients[last - abs(last - below - 1)]
        fourth = coefficients[last - abs(last - below - 2)]
        inner = second * (4 + 3 * after * after * (after - 2)) + third * (4 + 3 * before * before * (before - 2))
        values[at] = (first * before * before * before + inner + fourth * after * after * after) / 6
