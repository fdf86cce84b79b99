"""A patient's monthly Percept reports, in which beta goes down for good while the thresholds stay."""

import numpy as np

from tests.replay.devices import iso, percept_channel, percept_group, percept_report, percept_trend
from tests.support import DAY_S, NEW_YEAR_S

MONTHS = 9
DROP_DAY = 130
TIMES_S = NEW_YEAR_S + 600 * np.arange(144 * 30 * (MONTHS + 1))
_LEVELS = np.where(TIMES_S < NEW_YEAR_S + DROP_DAY * DAY_S, 750, 450)
VALUES = _LEVELS * np.random.default_rng(0).lognormal(0, 0.2, len(TIMES_S))


def report(last_day, days=60, thresholds=(600, 950), serial="NPI204817H", scale=1.0, **sections):
    """It holds the last `days` days, and the groups of the last five sessions."""
    session_s = NEW_YEAR_S + last_day * DAY_S
    is_held = (session_s - days * DAY_S <= TIMES_S) & (session_s > TIMES_S)
    values = scale * VALUES[is_held]
    groups = [percept_group("A", percept_channel(*thresholds))]
    history = [{"SessionDate": iso(session_s - 30 * months * DAY_S), "Groups": groups} for months in range(1, 6)]
    data = percept_trend(TIMES_S[is_held], values, np.interp(values, (600, 950), (2, 3)).round(1))
    return percept_report(
        session_s, serial, DiagnosticData=data | sections, Groups={"Final": groups}, GroupHistory=history
    )


def monthly_reports():
    return [report(30 * (month + 2)) for month in range(MONTHS)]
