"""Keep heartbeats and other brief spikes out of what the canceller learns.

A harmonic that learns from a QRS complex rings on for seconds, and no template can take that out afterwards. So a fit
leaves the spikes out, and a gate stops the learning as each one arrives.
"""

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats, Mask
from betabus.methods.artifacts.cleaned_samples import are_all_finite, true_runs
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import median_by_partition

# A spike is what a smoothing of SPIKE_S keeps and one of BASELINE_S does not. The times are those of a QRS complex.
SPIKE_S = 0.004
BASELINE_S = 0.1
AROUND_SPIKE_S = 0.08
SPIKE_RATIO = 8.0  # over the median size, which is 5.4 standard deviations of Gaussian noise
MOST_SPIKY_SHARE = 0.3  # of the samples; a heart at 200 a minute covers less
LEAST_SPIKES_PER_S = 0.5  # a slow heart has more, and fewer do too little harm to need the gate

# The gate must shut on a spike's first flank, so it is quicker and less sure than the mask. These four were chosen on
# the simulated cases of `evaluate cleaning`, where they do about as well as leaving out the true QRS complexes.
GATE_SMOOTHING_S = 0.002
GATE_BASELINE_S = 0.008
GATE_RATIO = 4.0  # over the median size
GATE_HOLD_S = 0.05
LONGEST_SPIKE_S = 0.15  # what lasts longer may be a change of the artifact, which must be learned
MEDIAN_PACE_PER_S = 2.0  # the running median's logarithm moves by this much
FIRST_MEDIAN_SHARE = 0.2  # of the signal's standard deviation: a guess, which that pace mends within a second

# The slots of a gate.
SMOOTHED_ONCE, SMOOTHED_TWICE, BASELINE, MEDIAN, HOLD_LEFT_S, LOUD_FOR_S = range(6)


def around_spikes(samples: Floats, fs: float) -> Mask:
    """Mark heartbeats and the like, which a fit would smear over the whole stretch, as long as they are rare."""
    if not are_all_finite(samples):
        samples = np.where(np.isnan(samples), np.nanmedian(samples), samples)
    baseline = ndimage.uniform_filter1d(samples, round(BASELINE_S * fs))
    quick = np.abs(ndimage.gaussian_filter1d(samples, SPIKE_S * fs) - baseline)
    around = ndimage.maximum_filter1d(quick, round(AROUND_SPIKE_S * fs)) > SPIKE_RATIO * median_by_partition(quick)
    is_rare = np.count_nonzero(around) / len(around) < MOST_SPIKY_SHARE
    return np.asarray(around & is_rare)


def gate_for(samples: Floats, spikes: Mask, fs: float) -> Floats:
    """Return a gate for a signal like this one. It is empty, and never shuts, unless the `spikes` keep coming."""
    if len(true_runs(spikes)) < LEAST_SPIKES_PER_S * len(samples) / fs:
        return np.empty(0)
    gate = np.zeros(LOUD_FOR_S + 1)
    gate[MEDIAN] = FIRST_MEDIAN_SHARE * samples[~np.isnan(samples)].std()
    return gate


@kernel(inline="always")
def update_gate(gate: Floats, sample: float, fs: float) -> bool:
    """Take the next sample, and return whether it is part of a spike.

    Three first-order low-pass filters run in a row, each y = y + (x - y) / (1 + its time constant in samples). The
    second less the third is the spike's size. Its running median takes a small relative step towards each new size.
    """
    gate[SMOOTHED_ONCE] += (sample - gate[SMOOTHED_ONCE]) / (1 + GATE_SMOOTHING_S * fs)
    gate[SMOOTHED_TWICE] += (gate[SMOOTHED_ONCE] - gate[SMOOTHED_TWICE]) / (1 + GATE_SMOOTHING_S * fs)
    gate[BASELINE] += (gate[SMOOTHED_TWICE] - gate[BASELINE]) / (1 + GATE_BASELINE_S * fs)
    size = abs(gate[SMOOTHED_TWICE] - gate[BASELINE])
    gate[MEDIAN] += np.sign(size - gate[MEDIAN]) * gate[MEDIAN] * MEDIAN_PACE_PER_S / fs + 1e-200
    gate[HOLD_LEFT_S] = GATE_HOLD_S if size > GATE_RATIO * gate[MEDIAN] else gate[HOLD_LEFT_S] - 1 / fs
    gate[LOUD_FOR_S] = gate[LOUD_FOR_S] + 1 / fs if gate[HOLD_LEFT_S] > 0 else 0.0
    return bool(0 < gate[LOUD_FOR_S] < LONGEST_SPIKE_S)
