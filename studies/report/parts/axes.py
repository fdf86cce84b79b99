"""Build the charts' axes so that a few wild values cannot flatten them, and prepare values for Plotly."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from betabus.agents.status.phrases import capitalised
from betabus.methods.arrays import Floats32
from betabus.methods.units import DAY_S

MARGIN = 0.08  # at each end of a logarithmic axis, as a share of the values' span
MANTISSAS = {1.0: (1, 1.5, 2, 3, 5, 7), 1.6: (1, 2, 3, 5), 2.5: (1, 2, 5), np.inf: (1,)}  # by decades in view


def power_title(signal: str) -> str:
    """Title an axis of the sensed power, such as `beta` or `power at 60 Hz`."""
    name = "beta power" if signal == "beta" else signal
    return f"{capitalised(name)} (input unit)"


def log_axis(values: Iterable[float], room_above: float = 0.0) -> dict[str, Any]:
    """Return a logarithmic axis that holds these values. `room_above` is extra space, as a share of their span."""
    logs = np.log10([value for value in values if value > 0] or [1.0])
    span = max(logs.max() - logs.min(), 0.1)
    low = logs.min() - MARGIN * span
    high = logs.max() + (MARGIN + room_above) * span
    ticks = log_ticks(low, high)
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": labels(ticks)}


def log_ticks(low: float, high: float) -> list[float]:
    """Return four to eight round values between two logarithms, as far as there are such."""
    span = high - low
    if span < 0.45:  # less than a factor of three, where even steps read better
        rough_step = (10**high - 10**low) / 6
        round_steps = 10.0 ** np.floor(np.log10(rough_step)) * np.array([1, 2, 5, 10])
        step = min(round_steps[round_steps >= rough_step])
        ticks = step * np.arange(np.ceil(10**low / step), 10**high / step)
    else:
        mantissas = next(choice for widest, choice in MANTISSAS.items() if span < widest)
        decades = range(int(np.floor(low)), int(np.ceil(high)) + 1, 1 + int(span // 8))
        ticks = np.outer(10.0 ** np.array(decades), mantissas).ravel()
    return [float(tick) for tick in ticks if 10**low <= tick <= 10**high]


def labels(ticks: list[float]) -> list[str]:
    return [f"{tick:,g}" for tick in ticks]


def day_axis(first: date, last: date) -> dict[str, Any]:
    """Return a date axis with a fixed range, so that charts under each other line up whatever they hold."""
    axis: dict[str, Any] = {"type": "date", "range": [f"{first - timedelta(1)} 12:00", f"{last} 12:00"]}
    axis |= {"hoverformat": "%a %Y-%m-%d", "tickangle": 0}
    span_days = (last - first).days
    if span_days < 12:  # whole days, where Plotly might put ticks at hours
        axis["dtick"] = 1000 * DAY_S * (1 + span_days // 6)
    return axis


def broken_line(pieces: Iterable[Iterable[Any]]) -> list[Any]:
    """Join the pieces' coordinates with None after each, which makes Plotly break the line there."""
    coordinates: list[Any] = []
    for piece in pieces:
        coordinates += [*piece, None]
    return coordinates


def compact(values: ArrayLike) -> Floats32:
    """Convert values to float32, which halves their size in the file and keeps more digits than a chart shows."""
    return np.asarray(values, np.float64).clip(-1e38, 1e38).astype(np.float32)
