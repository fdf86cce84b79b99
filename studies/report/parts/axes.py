"""Axes that a few wild values cannot flatten."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from betabus.agents.status.phrases import capitalised
from betabus.methods.arrays import Floats32
from betabus.methods.units import DAY_S

MANTISSAS = {1.0: (1, 1.5, 2, 3, 5, 7), 1.6: (1, 2, 3, 5), 2.5: (1, 2, 5), np.inf: (1,)}  # by decades in view


def power_title(signal: str) -> str:
    """Title an axis of the sensed power, such as `beta` or `power at 60 Hz`."""
    name = "beta power" if signal == "beta" else signal
    return f"{capitalised(name)} (input unit)"


def log_axis(values: Iterable[float], room_above: float = 0.0) -> dict[str, Any]:
    """Wide enough for these values. `room_above` is a share of their span."""
    logs = np.log10([each for each in values if each > 0] or [1.0])
    span = max(logs.max() - logs.min(), 0.1)
    low, high = logs.min() - 0.08 * span, logs.max() + (0.08 + room_above) * span
    return {"type": "log", "range": [low, high], "tickvals": (ticks := log_ticks(low, high)), "ticktext": labels(ticks)}


def log_ticks(low: float, high: float) -> list[float]:
    """Four to eight round values between two logarithms, as far as there are such."""
    span, decades = high - low, range(int(np.floor(low)), int(np.ceil(high)) + 1)
    if span < 0.45:
        rough = (10**high - 10**low) / 6
        step = min(each for each in 10.0 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if each >= rough)
        ticks = step * np.arange(np.ceil(10**low / step), 10**high / step)
    else:
        mantissas = next(each for widest, each in MANTISSAS.items() if span < widest)
        ticks = np.outer(10.0 ** np.array(decades[:: 1 + int(span // 8)]), mantissas).ravel()
    return [float(each) for each in ticks if 10**low <= each <= 10**high]


def labels(ticks: list[float]) -> list[str]:
    return [f"{each:,g}" for each in ticks]


def day_axis(first: date, last: date) -> dict[str, Any]:
    """Set by hand, so that charts under each other line up and nothing off the ends can stretch them."""
    axis: dict[str, Any] = {"type": "date", "range": [f"{first - timedelta(1)} 12:00", f"{last} 12:00"]}
    axis |= {"hoverformat": "%a %Y-%m-%d", "tickangle": 0}
    return axis | ({"dtick": 1000 * DAY_S * (1 + (last - first).days // 6)} if (last - first).days < 12 else {})


def compact(values: ArrayLike) -> Floats32:
    """Half the bytes in the file, and more digits than a chart shows."""
    return np.asarray(values, np.float64).clip(-1e38, 1e38).astype(np.float32)
