"""Compare our estimate of a device's power with what the device logged beside the same raw signal."""

from typing import NamedTuple

import numpy as np

from betabus.methods.adaptive.device_power import HOP_S, UNITS_PER_UV2, device_power
from betabus.replay.contents import Contents, PowerStream, Recording

MIN_VALUES = 5  # for a correlation


class Agreement(NamedTuple):
    """An `Agreement` says how closely our estimate follows the device's power in one stream."""

    correlation: float  # of the logarithms
    scale: float  # the median of the device's units for each µV²
    values: int


def stream_agreements(contents: Contents) -> list[Agreement]:
    """Compare each stream that states its sensing frequency and is long enough."""
    agreements = []
    for recording in contents.recordings:
        for channel, stream in recording.power_streams.items():
            agreements.append(_agreement(recording, channel, stream))
    return [agreement for agreement in agreements if agreement]


def _agreement(recording: Recording, channel: str, stream: PowerStream) -> Agreement | None:
    """Compare one stream, or return None if it has too few values.

    The device repeats a value until the next is ready, so each is compared once, when it first appears.
    """
    if stream.setting.sensing_hz is None:
        return None
    samples_uv = recording.read(0, recording.length)[recording.channels.index(channel)]
    estimate = device_power(samples_uv, recording.fs, stream.setting.sensing_hz)
    if not len(estimate.values):
        return None
    firsts = np.flatnonzero(np.diff(stream.values)) + 1
    rows = np.round((stream.times_s[firsts] - estimate.times_s[0]) / HOP_S).astype(int)
    is_covered = (rows >= 0) & (rows < len(estimate.values))
    logged = stream.values[firsts[is_covered]]
    estimated = estimate.values[rows[is_covered]]
    is_known = (logged > 0) & (estimated > 0)
    if is_known.sum() < MIN_VALUES:
        return None
    logged = logged[is_known]
    estimated = estimated[is_known]
    correlation = float(np.corrcoef(np.log(logged), np.log(estimated))[0, 1])
    return Agreement(correlation, UNITS_PER_UV2 * float(np.median(logged / estimated)), len(logged))
