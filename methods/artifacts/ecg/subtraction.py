"""Subtract beats from held samples in place. These run for most live chunks, where NumPy's overhead would dominate."""

import math

from betabus.methods.arrays import Floats
from betabus.methods.dsp.splines import spline_value
from betabus.methods.kernels import kernel


@kernel(allocates=False)
def add_to(samples: Floats, first: int, values: Floats, factor: float) -> None:
    """Add the values times `factor` to the samples from position `first` on, as far as both reach."""
    for offset in range(min(len(values), len(samples) - first)):
        samples[first + offset] += factor * values[offset]


@kernel(allocates=False, error_model="numpy")
def subtract_spline(samples: Floats, start: float, stride: int, spline: Floats, size: float) -> None:
    """Subtract a beat that begins at position `start`. Its template's spline has a knot each `stride` samples."""
    first = max(math.ceil(start), 0)
    for position in range(first, min(first + len(spline) * stride, len(samples))):
        samples[position] -= size * spline_value(spline, (position - start) / stride)


@kernel(allocates=False, error_model="numpy")
def subtract_linear(samples: Floats, start: float, stride: int, template: Floats, size: float) -> None:
    """Subtract a beat that begins at position `start`, with straight lines between the template's values.

    The template has one value for each `stride` samples.
    """
    last = len(template) - 1
    for position in range(len(samples)):
        within_beat = (position - start) / stride
        if 0 <= within_beat <= last:
            below = int(within_beat)
            slope = template[min(below + 1, last)] - template[below]
            samples[position] -= size * (slope * (within_beat - below) + template[below])
