"""Make a surrogate: a signal with the same spectrum as a recording, and no other structure.

Its bursts are those of filtered Gaussian noise, so whatever a predictor achieves on it takes no knowledge
of the brain beyond the spectrum.
"""

import numpy as np

from betabus.methods.arrays import Floats


def phase_randomised(samples: Floats, random: np.random.Generator) -> Floats:
    """Return the samples with a random phase at every frequency."""
    # The transform joins the two ends. A step between them would spread over the beta band.
    spectrum = np.fft.rfft(samples - np.linspace(samples[0], samples[-1], len(samples)))
    complex_bins = slice(1, (len(samples) + 1) // 2)
    spectrum[complex_bins] *= np.exp(2j * np.pi * random.random(len(spectrum[complex_bins])))
    return np.fft.irfft(spectrum, len(samples))
