"""Keep the forecasts that a day has issued, until each comes due and is scored."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Self

import msgspec
import numpy as np
from msgspec import Struct

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS
from betabus.methods.forecasting.recent_days import HORIZONS


@dataclass
class Blend:
    """A `Blend` gathers one day's forecasts while they are being made."""

    forecasts: dict[str, Floats]  # by model: horizons × 19
    weights: Floats = field(default_factory=lambda: np.empty(0))  # the blended models × horizons
    digests: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class DueForecasts(NamedTuple):
    """`DueForecasts` are those that one earlier day made for today."""

    horizon: int
    quantiles: Floats  # models × 19
    interval: tuple[float, float] | None  # of the share outside the thresholds, if one was published

    @property
    def published(self) -> Floats:
        return np.asarray(self.quantiles[-1])


class IssuedForecasts(Struct, array_like=True):
    """`IssuedForecasts` are one issue day's forecasts. Each horizon's are kept until its day has come.

    Arrays are held as the bytes of little-endian doubles, which a checkpoint only has to copy.
    """

    day: date
    packed_features: bytes
    scale: float
    models: list[str]  # the last is the published blend
    packed_quantiles: dict[int, bytes]  # by horizon: models × 19
    packed_weights: bytes  # the blended models × horizons
    digests: dict[str, str]
    warnings: list[str]
    intervals: dict[int, tuple[float, float]] = msgspec.field(default_factory=dict)

    @classmethod
    def of(cls, day: date, features: Floats, scale: float, blend: Blend) -> Self:
        by_horizon = np.array(list(blend.forecasts.values()), "<f8").swapaxes(0, 1)
        return cls(
            day=day,
            packed_features=features.astype("<f8").tobytes(),
            scale=scale,
            models=list(blend.forecasts),
            packed_quantiles={row + 1: quantiles.tobytes() for row, quantiles in enumerate(by_horizon)},
            packed_weights=blend.weights.astype("<f8").tobytes(),
            digests=blend.digests,
            warnings=blend.warnings,
        )

    @property
    def features(self) -> Floats:
        return _rows_of_quantiles(self.packed_features)

    @property
    def forecasts(self) -> dict[str, Floats]:
        """Return each model's forecast, as the horizons still to come × 19."""
        by_horizon = _rows_of_quantiles(b"".join(self.packed_quantiles.values()))
        return {model: by_horizon[row :: len(self.models)] for row, model in enumerate(self.models)}

    def weights_at(self, horizon: int) -> dict[str, float]:
        weights = np.frombuffer(self.packed_weights, "<f8")[horizon - 1 :: len(HORIZONS)]
        return dict(zip(self.models[:-1], weights.tolist(), strict=True))

    def pop_due(self, horizon: int) -> DueForecasts:
        """Return the forecasts of one horizon, and let go of them."""
        quantiles = _rows_of_quantiles(self.packed_quantiles.pop(horizon))
        return DueForecasts(horizon, quantiles, self.intervals.pop(horizon, None))


def _rows_of_quantiles(packed: bytes) -> Floats:
    return np.frombuffer(packed, "<f8").reshape(-1, len(LEVELS))
