"""One step of a cascade of second-order sections, for use inside compiled kernels."""

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel


@kernel(inline="always")
def filter_sample(sos: Floats, state: Floats, value: float) -> float:
    """Transposed direct form II, with the layout of `sos` and `state` that scipy's `sosfilt` uses."""
    for section in range(sos.shape[0]):
        output = sos[section, 0] * value + state[section, 0]
        state[section, 0] = sos[section, 1] * value - sos[section, 4] * output + state[section, 1]
        state[section, 1] = sos[section, 2] * value - sos[section, 5] * output
        value = output
    return value
