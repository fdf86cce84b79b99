"""The baseline of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076: does the envelope dip as before a burst?

The paper's envelope between two peaks needs the later one. Ours holds the last peak, which is causal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats32
from betabus.methods.bursts.detector import LAST_PEAK


@dataclass(frozen=True)
class DipTemplate:
    shape: Floats32

    @classmethod
    def fit(cls, windows_before_onsets: Floats32) -> Self:
        return cls(_standardised(windows_before_onsets[:, LAST_PEAK].mean(axis=0)))

    def __call__(self, windows: Floats32) -> Floats32:
        """Pearson's correlation with the template."""
        return _standardised(windows[:, LAST_PEAK]) @ self.shape


def _standardised(envelopes: Floats32) -> Floats32:
    centred = envelopes - envelopes.mean(axis=-1, keepdims=True)
    unit: Floats32 = centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)
    return unit
