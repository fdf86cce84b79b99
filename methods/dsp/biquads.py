"""Take one step of a cascade of second-order sections, for use inside compiled kernels."""

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel


@kernel(inline="always")
def filter_sample(sos: Floats, state: Floats, value: float) -> float:
    """Return the cascade's output for the next input value, and update its state.

    Each section is in transposed direct form II, with the layout that scipy's `sosfilt` uses. Its row of `sos` is
    b0, b1, b2, 1, a1, a2, and its row of `state` is z0, z1:

        y = b0 x + z0,    z0 = b1 x - a1 y + z1,    z1 = b2 x - a2 y
    """
    for section in range(sos.shape[0]):
        output = sos[section, 0] * value + state[section, 0]
        state[section, 0] = sos[section, 1] * value - sos[section, 4] * output + state[section, 1]
        state[section, 1] = sos[section, 2] * value - sos[section, 5] * output
        value = output
    return value
