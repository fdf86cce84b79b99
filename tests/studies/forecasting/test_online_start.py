import numpy as np
import pytest

from betabus.methods.forecasting.online_regression import STARTING_WEIGHTS
from betabus.studies.forecasting.online_start import fit_starting_weights


@pytest.mark.slow
def test_the_online_forecaster_starts_from_the_fit_to_simulated_patients():
    np.testing.assert_allclose(STARTING_WEIGHTS, fit_starting_weights(), atol=0.01)
