"""Recognise the visits that the first release made of a Percept's factory thresholds, which no clinician set."""

from collections.abc import Callable

FACTORY_THRESHOLDS = (20, 30)
PERCEPT_CHANNELS = ("left", "right")


def is_factory_setting(
    channel: str, thresholds: tuple[float | None, float | None], median_power: Callable[[], float | None]
) -> bool:
    """Return whether these are a Percept's factory thresholds, and the channel's power, if any, lies far above them."""
    if thresholds != FACTORY_THRESHOLDS or channel not in PERCEPT_CHANNELS:
        return False
    power = median_power()
    return power is None or power > 2 * FACTORY_THRESHOLDS[1]
