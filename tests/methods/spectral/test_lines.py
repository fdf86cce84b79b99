import numpy as np
import pytest

from betabus.methods.spectral.lines import Periodogram
from tests.methods.signals import noise, sine


def test_a_line_is_found_between_the_bins_and_white_noise_has_its_variance_as_floor():
    periodogram = Periodogram.from_samples(3 * noise(8000) + 5 * sine(129.16, 8000, 1000), 1000)
    assert periodogram.lines().frequencies_hz == pytest.approx([129.16], abs=0.005)
    assert periodogram.floor(np.linspace(50, 450, 20), 16).mean() == pytest.approx(9, rel=0.1)
