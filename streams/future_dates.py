"""Keeps what is dated in the future from the agents, which would take every real day after it for a late one."""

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
    """The times by which it would move an agent on."""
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
    """The part that can be used, and the complaint about the rest. A simulated patient's calendar is made up."""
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
    kept = [index for index, time_s in enumerate(message.times) if time_s <= latest_s]
    columns = {name: getattr(message, name) for name in ("times", "values", "stim_ma")}
    # Even with no value left, it may be the message that ends an upload.
    rest = msgspec.structs.replace(
        message,
        missing_times=[time_s for time_s in message.missing_times if time_s <= latest_s],
        **{name: each and [each[i] for i in kept] for name, each in columns.items()},
    )
    count = len(times_s(message))
    return rest, UnusableMessage(f"{count - len(times_s(rest))} of {count} values are {complaint}")
