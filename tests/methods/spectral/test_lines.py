import numpy as np
import pytest

from betabus.methods.spectral.lines import Periodogram
from tests.methods.signals import noise, sine


def test_a_line_is_found_between_the_bins_and_white_noise_has_its_variance_as_floor():
    periodogram = Periodogram.from_samples(3 * noise(8000) + 5 * sine(129.16, 8000, 1000), 1000)
    assert periodogram.lines().frequencies_hz == pytest.approx([129.16], abs=0.005)
    assert periodogram.floor(np.linspace(50, 450, 20), 16).mean() == pytest.approx(9, rel=0.1)


def test_the_quick_test_for_lines_misses_none_and_rules_most_noise_out():
    random = np.random.default_rng(0)
    missed = ruled_out = with_line = 0
    for _ in range(200):
        length = random.integers(100, 3000)
        wave = random.uniform(0, 12) / np.sqrt(length) * np.sin(random.uniform(0.8, np.pi) * np.arange(length))
        periodogram = Periodogram.from_samples(random.normal(size=length) + 2 * wave, 250)
        has_line = (periodogram.lines().frequencies_hz > 35).any()
        may_have_line = periodogram.may_hold_line_above(35)
        with_line += has_line
        missed += has_line and not may_have_line
        ruled_out += not may_have_line
    assert missed == 0
    assert min(with_line, ruled_out) > 50
