"""The amplitude that the beta filter is about to reach if nothing new comes in.

The filter delays the signal by over 200 ms, so a burst is inside it well before its onset. Letting it ring
down warns earlier than the detector, in white noise too. It foresees nothing about the brain.

The ring-down is linear in the filter's state, so it costs two dot products a sample at any lead.
"""

import math

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

DEFAULT_LEAD_S = 0.1
# The input is held at its recent mean. A drop to zero would be a step, and drift would ring as beta.
BASELINE_S = 0.02
# As shares of the burst threshold. The gap between them keeps ripple from warning twice.
FIRE_ABOVE = 1.02
ARM_BELOW = 0.98


def ring_down_weights(sos: Floats, beta_hz: float, fs: float, lead_s: float) -> Floats:
    """Two rows that take the flattened state and then the held input to the output and its quadrature."""
    ahead = round(lead_s * fs)
    causes = np.eye(2 * len(sos) + 1)
    outputs = np.array(
        [signal.sosfilt(sos, np.full(ahead + 1, cause[-1]), zi=cause[:-1].reshape(-1, 2))[0] for cause in causes]
    )
    before, at, after = outputs[:, -3:].T
    return np.array([at, (after - before) / (2 * math.sin(2 * math.pi * beta_hz / fs))])


@kernel(inline="always")
def ring_down_amplitude(weights: Floats, state: Floats, held_input: float) -> float:
    output, quadrature = weights[0, -1] * held_input, weights[1, -1] * held_input
    for section in range(state.shape[0]):
        for delay in range(2):
            output += weights[0, 2 * section + delay] * state[section, delay]
            quadrature += weights[1, 2 * section + delay] * state[section, delay]
    return math.sqrt(output * output + quadrature * quadrature)
