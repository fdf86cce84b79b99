"""Choose what a rebuild sends of one patient, and in which order."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from betabus.schemas import (
    Configure,
    ForecastModelActivation,
    Message,
    PowerValues,
    Retraction,
    TherapyHistory,
    Topic,
    UploadBlock,
    UploadManifest,
    Visit,
)
from betabus.streams.repair.devices import Bindings
from betabus.streams.repair.value_order import oldest_first
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.factory_visits import is_factory_setting

FACT_TOPICS = (Topic.INTAKE, Topic.POWER, Topic.EVENTS, Topic.SURVEYS, Topic.TRIALS)


def facts_in_force(archive: Archive, patient: str) -> Iterator[Message]:
    """Yield the patient's facts. Settings and therapy come before the values, so that each day is judged once."""
    values = oldest_first(archive.read(PowerValues, patient))
    manifests = list(archive.read(UploadManifest, patient))
    in_force = {message.upload for message in values} | {manifest.upload for manifest in manifests}
    activations = archive.read(ForecastModelActivation, patient)

    yield from Bindings(archive.read_topic(Topic.INTAKE, patient)).listed()
    yield from (block for block in archive.read(UploadBlock, patient) if block.upload not in in_force)
    yield from archive.read(Configure, patient)
    yield from activations_in_force(activations)
    yield from manifests
    yield from archive.read(TherapyHistory, patient)
    yield from _visits(archive, patient, values)
    yield from values
    # The contacts and search agents ignore duplicates, so they need not start afresh.
    yield from archive.read_topic(Topic.SURVEYS, patient)
    yield from archive.read_topic(Topic.TRIALS, patient)
    yield from archive.read_topic(Topic.EVENTS, patient)


def activations_in_force(activations: Iterable[ForecastModelActivation]) -> list[ForecastModelActivation]:
    """Return the last of one patient's activations for each channel, period and architecture."""
    latest = {}
    for activation in activations:
        latest[activation.channel, activation.period, activation.architecture] = activation
    return list(latest.values())


def _visits(archive: Archive, patient: str, values: list[PowerValues]) -> Iterator[Visit | Retraction]:
    """Yield each visit as last corrected. Factory thresholds are retracted, so that an archive drops them too."""
    latest = {(visit.time, visit.channel): visit for visit in archive.read(Visit, patient)}
    for (time_s, channel), visit in sorted(latest.items()):
        thresholds = (visit.beta_min, visit.beta_max)
        if visit.entered is None and is_factory_setting(channel, thresholds, partial(_median, values, channel)):
            yield Retraction(patient=patient, channel=channel, visit_time=time_s, entered=time_s)
        else:
            yield visit


def _median(values: list[PowerValues], channel: str) -> float | None:
    powers = [message.powers for message in values if message.channel == channel and message.times]
    return float(np.median(np.concatenate(powers))) if powers else None
