"""Retract an upload or a visit, and tell when the agents cannot follow without a rebuild."""

import time
from collections import Counter
from contextlib import suppress

from betabus.agents.histogram.series import MAX_OPEN_VALUES, Series
from betabus.schemas import (
    Histogram,
    HistogramSettings,
    Message,
    PowerValues,
    Retraction,
    UnusableMessage,
    UploadBlock,
    Visit,
)
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.repair.inventory import UploadEntry
from betabus.streams.storage.archive import Archive


async def retract_uploads(bus: Bus, patient: str, uploads: list[UploadEntry]) -> None:
    """Withdraw uploads from the agents and the archives, and keep the folder bridge from sending them again."""
    now_s = time.time()
    messages: list[Message] = []
    for upload in uploads:
        messages.append(UploadBlock(patient=patient, upload=upload.name, entered=now_s))
        messages += [Retraction(patient=patient, upload=name, entered=now_s) for name in sorted(upload.members)]
    await publish_all(bus, messages)


async def retract_visit(bus: Bus, visit: Visit) -> None:
    """Withdraw a visit, with all its corrections."""
    retraction = Retraction(patient=visit.patient, channel=visit.channel, visit_time=visit.time, entered=time.time())
    await publish_all(bus, [retraction])


def is_from_first_release(archive: Archive, patient: str, upload: UploadEntry) -> bool:
    """Tell whether the first release may have taken an upload in. Its agents kept no upload apart from the others."""
    if upload.manifests:
        return False
    histograms = archive.read(Histogram, patient)
    whole_days = (histogram for histogram in histograms if histogram.period == "all" and histogram.samples)
    return any(histogram.digest is None for histogram in whole_days)


def empties_closed_days(archive: Archive, patient: str, upload: UploadEntry) -> bool:
    """Tell whether withdrawing an upload costs the agents other uploads' values, on days that they have closed."""
    counts = Counter[str]()
    for message in archive.read(PowerValues, patient):
        counts[message.channel] += len(message.times) + len(message.missing_times)
    for channel in upload.channels:
        if counts[channel] > MAX_OPEN_VALUES // 2:  # overlapping uploads take more room than their values
            series = _series_of(archive, patient, channel)
            if any(series.withdraw(name)[1] for name in upload.members):
                return True
    return False


def _series_of(archive: Archive, patient: str, channel: str) -> Series:
    """Feed a channel's archived values into a new series, as the histogram agent did."""
    series = Series(patient, channel, HistogramSettings())
    for message in archive.read(PowerValues, patient):
        if message.channel == channel:
            with suppress(UnusableMessage):  # too late for a closed day
                list(series.take(message))
    return series
