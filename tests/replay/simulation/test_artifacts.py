import numpy as np
import pytest
from scipy import signal

from betabus.replay.simulation.artifacts import stimulation_artifact


def test_the_simulated_artifact_is_square_pulses_through_the_amplifier():
    """Against an integration in time, at a step of 1 µs."""
    times_s = (np.arange(30_000) + 0.5) * 1e-6
    since_s = times_s % 0.01
    pulses = -10_000 * np.where(since_s < 90e-6, 1, -0.09 * np.exp(-(since_s - 90e-6) / 1e-3))
    filtered = signal.sosfilt(signal.butter(2, 300, fs=1e6, output="sos"), pulses)[-10_000:]
    simulated = stimulation_artifact(20_000, 1000, 100, 90, 2.0, clock_error=1e-3, breathing=0)
    assert (simulated.min(), simulated.max(), simulated.std()) == pytest.approx(
        (filtered.min(), filtered.max(), filtered.std()), rel=0.01
    )
