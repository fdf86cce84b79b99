"""Pack the days of a home agent whose checkpoint holds each array by itself, as format 3 always does.

The state is plain MessagePack data, in which an array is a list of its type, its shape and its bytes. Structs that are
put into it are encoded as the agents' own are. Fields are missing where formats 1 and 2 did not have them.
"""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from betabus.agents.base import Agent
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.forecast.history import DaySummary
from betabus.agents.forecast.issued import Blend, IssuedForecasts
from betabus.agents.forecast.record import RecordedDay, RecordedPeriod
from betabus.agents.histogram.agent import HistogramAgent
from betabus.agents.histogram.closed_days import ClosedDay
from betabus.agents.packing import pack
from betabus.agents.status.assessment import Amplitude, AssessedDay
from betabus.agents.status.day_values import DayValues
from betabus.agents.status.judge import JudgedDay
from betabus.methods.monitoring.loop_checks import LimitUse
from betabus.methods.monitoring.signal_checks import DayShape

Data = dict[str, Any]


def with_packed_days(kind: type[Agent], state: Data) -> Data | None:
    """Return the state with its days packed, or None if it is not a home agent's state with unpacked days."""
    try:
        if kind is HistogramAgent:
            for series in state["channels"].values():
                _pack_series(series)
            return state
        if kind is ForecastAgent:
            for channel in state["channels"].values():
                _pack_channel(channel)
            return state
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    return None


def _pack_series(series: Data) -> None:
    """Pack the closed days. The agent packs the open ones itself, when the next values come."""
    series["closed_days"] = {day: pack(ClosedDay(**closed)) for day, closed in series["closed_days"].items()}


def _pack_channel(channel: Data) -> None:
    record = channel["record"]
    record["days"] = {day: _recorded_day(recorded) for day, recorded in record["days"].items()}
    channel["outlooks"] = {day: _bytes(outlook) for day, outlook in channel.get("outlooks", {}).items()}
    for track in channel["tracks"].values():
        track["ensemble"]["issued"] = [_issued_forecasts(issued) for issued in track["ensemble"]["issued"]]
    if "judge" in channel:
        judge = channel["judge"]
        judge["days"] = [_judged_day(judged) for judged in judge["days"]]
        for watch in judge["watches"]:
            if watch["usual"]:
                watch["usual"]["typical"] = DayShape(**watch["usual"]["typical"])


def _recorded_day(old: Data) -> RecordedDay:
    values = old.get("values")
    if values:
        arrays = {name: _array(values[name]) for name in ("seconds", "log_power", "stim_ma") if values[name]}
        values = pack(DayValues(**values | arrays))
    return RecordedDay(
        whole=_recorded_period(old, "all"),
        awake=_recorded_period(old, "awake"),
        values=values,
        reported=old.get("reported", 0.0),
        missing=old.get("missing", 0.0),
        is_complete=old.get("is_complete", False),
    )


def _recorded_period(old: Data, period: str) -> RecordedPeriod:
    summary = old["summaries"].get(period)
    if summary:
        arrays = {name: _array(summary[name]) for name in ("curve", "last_hours", "counts")}
        summary = DaySummary(**summary | arrays).to_bytes()
    return RecordedPeriod(old["revisions"].get(period, 0), old["covered"].get(period, False), summary)


def _issued_forecasts(old: Data) -> IssuedForecasts:
    blend = Blend(
        forecasts={model: _array(quantiles) for model, quantiles in old["forecasts"].items()},
        weights=np.array([_array(weights) for weights in old["weights"].values()]),
        digests=old["digests"],
        warnings=old["warnings"],
    )
    issued = IssuedForecasts.of(date.fromisoformat(old["day"]), _array(old["features"]), old["scale"], blend)
    issued.intervals = old["intervals"]
    return issued


def _judged_day(old: Data) -> JudgedDay:
    assessed = old["assessed"]
    assessed["packed_curve"] = _bytes(assessed.pop("curve"))
    assessed["shape"] = DayShape(**assessed["shape"])
    amplitude = assessed["amplitude"]
    if amplitude:
        uses = {name: LimitUse(**amplitude[name]) for name in ("in_period", "waking") if amplitude[name]}
        assessed["amplitude"] = Amplitude(**amplitude | uses)
    return JudgedDay(AssessedDay(**assessed), old["programme"], _bytes(old["mean_outlook"]))


def _array(stored: list[Any]) -> NDArray[Any]:
    array_type, shape, content = stored
    return np.frombuffer(content, array_type).reshape(shape)


def _bytes(stored: list[Any]) -> bytes:
    """Return an array's bytes in little-endian order."""
    array = _array(stored)
    return array.astype(array.dtype.newbyteorder("<")).tobytes()
