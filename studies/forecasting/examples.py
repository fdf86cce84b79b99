"""Training examples: the days up to an issue day, and the six days after it."""

from typing import NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats32
from betabus.methods.forecasting.recent_days import HORIZONS


class ForecastExamples(NamedTuple):
    """In order of time. A horizon whose day is missing is NaN in `targets`."""

    inputs: Floats32
    targets: Floats32

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(np.concatenate([each.inputs for each in parts]), np.concatenate([each.targets for each in parts]))

    @property
    def size(self) -> int:
        return len(self.inputs)

    def split(self, share: float) -> tuple[Self, Self]:
        """The earlier and the later part. The earlier loses the targets that lie past the later's first issue day."""
        cut = round(share * self.size)
        targets = self.targets[:cut].copy()
        for back in range(1, min(targets.shape[1], cut + 1)):
            targets[cut - back, back:] = np.nan
        return type(self)(self.inputs[:cut], targets), type(self)(self.inputs[cut:], self.targets[cut:])


def later_days(days: list[int], rows: Floats32) -> Floats32:
    """Issue days × 6 horizons × a row; NaN where that day is missing."""
    row_of = {day: row for row, day in enumerate(days)}
    padded = np.vstack([rows, np.full_like(rows[:1], np.nan)])
    return padded[[[row_of.get(day + horizon, -1) for horizon in HORIZONS.tolist()] for day in days]]
