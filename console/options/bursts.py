"""Declare the flags that the commands on burst models share."""

import math
from typing import Annotated

from typer import BadParameter, Option


def _reject_nan(value: float | None) -> float | None:
    if value is not None and math.isnan(value):  # NaN passes every range check
        raise BadParameter("give a number")
    return value


FalseAlarms = Annotated[
    float,
    Option(
        min=0, max=300, callback=_reject_nan, metavar="N", help="The false alarms a minute to set a model's level for."
    ),
]
FixedLead = Annotated[
    int | None,
    Option(
        min=0, max=200, metavar="MS", help="Label fixed windows that end this long before onsets, not sliding ones."
    ),
]
Seed = Annotated[int, Option(min=0, max=2**32, metavar="N", help="The same seed, the same result.")]
DEFAULT_FALSE_ALARMS_PER_MIN = 4.0
