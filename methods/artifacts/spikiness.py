"""Measure how spiky a signal is. That is a sign of ECG artifact which costs far less than a search for beats."""

import math
from dataclasses import dataclass

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

QRS_RISE_S = 0.012
GAUSSIAN_KURTOSIS = 3.0
SPIKIER = 1.3  # times the usual kurtosis; the real streams seldom vary that much without an artifact
USUAL_GAIN = 0.1  # the usual kurtosis follows about the last ten stretches


@dataclass
class SpikeWatch:
    """A `SpikeWatch` notices when a signal turns spikier than it has been."""

    usual_kurtosis: float = GAUSSIAN_KURTOSIS

    def is_spikier(self, samples: Floats, fs: float) -> bool:
        """Judge the next stretch, and learn from it what is usual."""
        kurtosis = qrs_kurtosis(samples, fs)
        limit = SPIKIER * self.usual_kurtosis
        if kurtosis:
            self.usual_kurtosis += USUAL_GAIN * (min(kurtosis, limit) - self.usual_kurtosis)
        return kurtosis > limit


@kernel(allocates=False)
def kurtosis_of_changes(samples: Floats, lag: int) -> float:
    """Return the kurtosis of the changes over `lag` samples, leaving out NaNs. It is 0 if nothing changes."""
    count = 0
    squares = fourth_powers = 0.0
    for at in range(lag, len(samples)):
        square = (samples[at] - samples[at - lag]) ** 2
        if not math.isnan(square):
            count += 1
            squares += square
            fourth_powers += square * square
    return count * fourth_powers / squares / squares if squares else 0.0


def qrs_kurtosis(samples: Floats, fs: float) -> float:
    """Return the kurtosis of the changes over the rise of a QRS complex.

    Real LFP has about 3, and 3.5 to 6 with an ECG that doubles its beta power.
    """
    return kurtosis_of_changes(samples, max(round(QRS_RISE_S * fs), 1))
