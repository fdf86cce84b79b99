"""Define the example patient: their two sides, their two visits, and what the clinician programs.

Every size is assumed. The sizes and the seeds were chosen by trial, so that each step of the tutorial has a clear
answer. The reports therefore show how betabus is used, and are no evidence of how well it works.

The dates are fixed, so the reports are the same whenever they are written. A simulated patient never counts as silent.
"""

from dataclasses import dataclass

from betabus.methods.monitoring.controllers import Continuous, DualThreshold, LogLinearResponse
from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import FIRST_S

FS = 250.0
RATE_HZ = 130
PULSE_WIDTH_US = 60
STIMULATING_CONTACT = 1
SENSING_PAIR = (0, 2)  # the contacts on either side of it

FIRST_VISIT_DAY = 21
FOLLOW_UP_DAY = 70
VISIT_HOUR = 10
SESSION_S = 1800
IMPLANT_S = FIRST_S - 180 * DAY_S
SET_UP_S = FIRST_S - 12 * 3600  # the session that switched sensing on
FIRST_VISIT_S = FIRST_S + FIRST_VISIT_DAY * DAY_S + VISIT_HOUR * 3600
PROGRAMMED_S = FIRST_VISIT_S + 2 * SESSION_S  # once the first report has been analysed
FOLLOW_UP_S = FIRST_S + FOLLOW_UP_DAY * DAY_S + VISIT_HOUR * 3600

DRIFT_DAYS = (42, 56)  # beta rises between these days, and then stays
CONTINUOUS = Continuous(amplitude_ma=2.5)
RESPONSE = LogLinearResponse(decades_per_ma=0.18)  # each mA takes a third off the bursts' power

Therapy = Continuous | DualThreshold


@dataclass(frozen=True, kw_only=True)
class Side:
    """A `Side` is one hemisphere of the example patient."""

    name: str
    seed: int
    beta_hz: float  # a step of the device, so it is also the sensing frequency
    burst_uv: float  # in the sensing pair, without stimulation
    r_peak_uv: float  # of the ECG artifact, which appears only while stimulation is on
    drift_factor: float  # on the bursts' power
    later_therapy: Therapy  # from the first visit on


LEFT = Side(
    name="Left",
    seed=1,
    beta_hz=18.55,
    burst_uv=9.0,
    r_peak_uv=0.0,
    drift_factor=2.0,
    # The thresholds are those that `betabus setup` advises from the first report, rounded.
    later_therapy=DualThreshold(beta_min=600, beta_max=830, amplitude_min_ma=2.0, amplitude_max_ma=3.0),
)
RIGHT = Side(
    name="Right",
    seed=2,
    beta_hz=15.63,
    burst_uv=5.0,
    r_peak_uv=45.0,
    drift_factor=1.0,
    later_therapy=CONTINUOUS,
)
SIDES = (LEFT, RIGHT)
