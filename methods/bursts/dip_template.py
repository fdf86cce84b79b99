"""Score how much the envelope dips as it does before a burst.

This is the baseline predictor of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076. The paper's envelope between two
peaks needs the later one. Ours holds the last peak, which is causal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats32
from betabus.methods.bursts.detector import LAST_PEAK


@dataclass(frozen=True)
class DipTemplate:
    """A `DipTemplate` is the envelope's mean course before an onset, with a mean of 0 and a norm of 1."""

    shape: Floats32

    @classmethod
    def fit(cls, windows_before_onsets: Floats32) -> Self:
        return cls(_standardised(windows_before_onsets[:, LAST_PEAK].mean(axis=0)))

    def __call__(self, windows: Floats32) -> Floats32:
        """Return each window's Pearson correlation with the template."""
        return _standardised(windows[:, LAST_PEAK]) @ self.shape


def _standardised(envelopes: Floats32) -> Floats32:
    centred = envelopes - envelopes.mean(axis=-1, keepdims=True)
    unit: Floats32 = centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)
    return unit
