"""Compute the knowledge gradient: how much one more noisy trial is expected to improve the final choice.

It is the acquisition function of the Bayesian optimization, in the form for correlated normal beliefs.
A trial at x moves the expected cost μ(s) of each setting s by σ(x, s) · Z, for a standard normal Z:

    KG(x) = min μ(s) − E[min (μ(s) + σ(x, s) · Z)],  with both minima over s.

The expectation is taken by quadrature. Unlike the probability of improvement, this does not chase a lucky low value.
"""

import numpy as np

from betabus.methods.arrays import Floats

_OUTCOMES = np.linspace(-3.5, 3.5, 15)  # values of Z, half a standard deviation apart; they span 99.95 % of it
_CHANCES = np.exp(-(_OUTCOMES**2) / 2) / np.exp(-(_OUTCOMES**2) / 2).sum()


def knowledge_gradient(costs: Floats, cost_changes: Floats) -> Floats:
    """Return the knowledge gradient of each possible trial, given the expected cost of each setting.

    `cost_changes[trial, setting]` is how far that cost moves if the trial comes out one standard deviation high.
    """
    lowest_after = np.array([(costs + outcome * cost_changes).min(axis=1) for outcome in _OUTCOMES])
    return np.asarray(costs.min() - _CHANCES @ lowest_after)
