"""Build the forecasters' training examples: the days up to an issue day, and the six days after it."""

from typing import NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats32
from betabus.methods.forecasting.recent_days import HORIZONS


class ForecastExamples(NamedTuple):
    """`ForecastExamples` are in order of time. A horizon whose day is missing is NaN in `targets`."""

    inputs: Floats32
    targets: Floats32

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([traced.inputs for traced in parts]), np.concatenate([traced.targets for traced in parts])
        )

    @property
    def size(self) -> int:
        return len(self.inputs)

    def split(self, share: float) -> tuple[Self, Self]:
        """Return the first `share` of the examples, and the rest.

        The first part loses the targets that lie past the second's first issue day, so that nothing leaks.
        """
        cut = round(share * self.size)
        targets = self.targets[:cut].copy()
        for back in range(1, min(targets.shape[1], cut + 1)):
            targets[cut - back, back:] = np.nan
        return type(self)(self.inputs[:cut], targets), type(self)(self.inputs[cut:], self.targets[cut:])


def later_days(days: list[int], rows: Floats32) -> Floats32:
    """Return the rows of the six days after each day, as days × horizons × row, with NaN for a missing day."""
    row_of = {day: row for row, day in enumerate(days)}
    padded = np.vstack([rows, np.full_like(rows[:1], np.nan)])
    later_rows = []
    for day in days:
        later_rows.append([row_of.get(day + horizon, -1) for horizon in HORIZONS.tolist()])  # -1 is the row of NaNs
    return padded[later_rows]
