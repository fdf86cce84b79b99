"""How much one more noisy trial is expected to improve the setting finally chosen.

This is the knowledge gradient for correlated normal beliefs, by quadrature over the outcome.
Unlike the probability of improvement, it does not chase a lucky low value.
"""

import numpy as np

from betabus.methods.arrays import Floats

_OUTCOMES = np.linspace(-3.5, 3.5, 15)  # in standard deviations
_CHANCES = np.exp(-(_OUTCOMES**2) / 2) / np.exp(-(_OUTCOMES**2) / 2).sum()


def knowledge_gradient(costs: Floats, moves: Floats) -> Floats:
    """`moves[trial, setting]` is how far the expected cost moves when the trial comes out one deviation high."""
    lowest_after = np.array([(costs + outcome * moves).min(axis=1) for outcome in _OUTCOMES])
    return np.asarray(costs.min() - _CHANCES @ lowest_after)
