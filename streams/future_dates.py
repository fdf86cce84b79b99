"""Keep what is dated in the future from the agents, which would take every real day after it for a late one."""

import math
from datetime import UTC, datetime, time

import msgspec

from betabus.methods.units import DAY_S
from betabus.schemas import (
    ActivateBurstModel,
    Histogram,
    LfpChunk,
    Message,
    PowerValues,
    TherapyHistory,
    UnusableMessage,
    Visit,
)
from betabus.schemas.base import SIMULATED_PREFIX


def times_s(message: Message) -> list[float]:
    """Return the times in a message by which an agent would move its patient's record forward."""
    match message:
        case LfpChunk():
            return [message.time]
        case PowerValues():
            return message.times + message.missing_times
        case Visit():
            return [message.time]
        case TherapyHistory():
            return [message.read_at]
        case Histogram():
            return [datetime.combine(message.day, time(), UTC).timestamp() - DAY_S]  # in any time zone
        case ActivateBurstModel():
            return [message.issued]
    return []


def _newest_s(message: Message) -> float:
    """Return the latest of a message's times. They mostly rise, and then sorting is three times as quick as `max`."""
    ordered_s = times_s(message)
    ordered_s.sort()
    return ordered_s[-1] if ordered_s else -math.inf


def until(message: Message, latest_s: float) -> tuple[Message | None, UnusableMessage | None]:
    """Return the part of a message that is dated up to `latest_s`, and an error about the rest. Either may be None.

    A simulated patient's dates are made up, so they always pass.
    """
    if message.patient.startswith(SIMULATED_PREFIX):
        return message, None
    newest_s = message.time if isinstance(message, LfpChunk) else _newest_s(message)
    if newest_s <= latest_s:
        return message, None
    complaint = (
        f"dated in the future, up to {datetime.fromtimestamp(newest_s, UTC):%Y-%m-%d}: check the device's clock, or "
        "set worker.max_future_h to inf if the dates were shifted on purpose"
    )
    if not isinstance(message, PowerValues):
        return None, UnusableMessage(complaint)
    rest = _values_until(message, latest_s)  # even with no value left, it may be the message that ends an upload
    count = len(times_s(message))
    return rest, UnusableMessage(f"{count - len(times_s(rest))} of {count} values are {complaint}")


def _values_until(message: PowerValues, latest_s: float) -> PowerValues:
    kept = [index for index, time_s in enumerate(message.times) if time_s <= latest_s]
    columns = {"missing_times": [time_s for time_s in message.missing_times if time_s <= latest_s]}
    for name in ("times", "values", "stim_ma"):
        column = getattr(message, name)
        if column:
            columns[name] = [column[index] for index in kept]
    return msgspec.structs.replace(message, **columns)
