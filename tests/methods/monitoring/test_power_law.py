import numpy as np
import pytest

from betabus.methods.monitoring.power_law import power_law_exponents


@pytest.mark.parametrize(("fast", "slow"), [(0, 0), (1, 1), (2, 0.5), (1.2, 2)])
def test_planted_exponents_are_recovered_around_a_long_gap(fast, slow):
    count = 144 * 400
    cycles_a_day = np.fft.rfftfreq(count, 1 / 144).clip(1e-3)
    spectrum = np.fft.rfft(np.random.default_rng(7).standard_normal(count))
    values = np.fft.irfft(spectrum * cycles_a_day ** (-np.where(cycles_a_day > 1, fast, slow) / 2))
    kept = np.delete(np.arange(count), slice(20_000, 24_000))
    found = power_law_exponents(600.0 * kept, values[kept], 600)
    assert found.below_24_h == pytest.approx(fast, abs=0.1)
    assert found.above_24_h == pytest.approx(slow, abs=0.3)


def test_a_short_timeline_has_no_slow_exponent():
    assert power_law_exponents(600.0 * np.arange(200), np.random.default_rng(0).random(200), 600).above_24_h is None
