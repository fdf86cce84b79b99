"""Compute the ring-down: the amplitude that the beta filter is about to reach if nothing new comes in.

The filter delays the signal by over 200 ms, so a burst is inside it well before its onset. Letting it ring
down warns earlier than the detector, in white noise too. It foresees nothing about the brain.

The ring-down is linear in the filter's state, so it costs two dot products a sample at any lead. One gives the future
output and the other its quadrature, and the amplitude is the root of the sum of their squares.
"""

import math

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

DEFAULT_LEAD_S = 0.1  # the default of `bursts.warning_lead_s`
# The input is held at its recent mean. A drop to zero would be a step, and drift would ring as beta.
BASELINE_S = 0.02
# As shares of the burst threshold. The gap between them keeps ripple from warning twice.
FIRE_ABOVE = 1.02
ARM_BELOW = 0.98


def ring_down_weights(sos: Floats, beta_hz: float, fs: float, lead_s: float) -> Floats:
    """Return two rows of weights, which give the filter's output `lead_s` ahead and its quadrature.

    The columns are for each value of the flattened state, and then for the held input.
    """
    ahead = round(lead_s * fs)
    units = np.eye(2 * len(sos) + 1)  # in each row, one of those values is 1, and the others are 0
    held_inputs = units[:, -1:].repeat(ahead + 1, axis=1)
    states = units[:, :-1].reshape(len(units), len(sos), 2).swapaxes(0, 1)
    responses, _ = signal.sosfilt(sos, held_inputs, zi=states)
    before, output, after = responses[:, -3:].T
    quadrature = (after - before) / (2 * math.sin(2 * math.pi * beta_hz / fs))  # exact for a sinusoid at the peak
    return np.array([output, quadrature])


@kernel(inline="always")
def ring_down_amplitude(weights: Floats, state: Floats, held_input: float) -> float:
    """Return the amplitude that the filter would reach from this state, with its input held."""
    output = weights[0, -1] * held_input
    quadrature = weights[1, -1] * held_input
    for section in range(state.shape[0]):
        for delay in range(2):
            output += weights[0, 2 * section + delay] * state[section, delay]
            quadrature += weights[1, 2 * section + delay] * state[section, delay]
    return math.sqrt(output * output + quadrature * quadrature)
