"""Find the forecasters that neither the running service nor a rebuild from its archive can need.

A model counts as unused only on positive evidence: the archive shows that it was activated, and then replaced or
withdrawn. So one that was never activated stays, and so do burst and window models, which do not accumulate.
"""

import re
from pathlib import Path

from aiokafka import TopicPartition

from betabus.schemas import ForecastModelActivation, Topic
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.dead_letters import DeadLetterFilter, dead_letters
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.model_store import ModelStore
from betabus.streams.repair.facts import activations_in_force
from betabus.streams.repair.following import follows
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.checkpoints import CheckpointLog
from betabus.streams.storage.snapshots import expand
from betabus.streams.topology import STAGES, Stage

# An activation passes through these in this order. Read in the same order, it cannot slip between two readings.
ACTIVATION_PATH = (Topic.POWER, Topic.HISTOGRAMS)
DIGEST = re.compile(rb"[0-9a-f]{64}")


async def find_unused_models(bus: Bus, archive_path: Path, store: ModelStore, days: float) -> dict[str, str]:
    """Return the digest and patient of each forecaster unused for `days`, and note the time on those still in use."""
    topics = await ensure_topics(bus)
    patient_by_model: dict[str, str] = {}
    in_use = set()
    with open_archive(archive_path, read_only=True) as archive:
        if not follows(archive, bus, topics):
            raise InputError(
                f"{archive_path} has not followed the prefix {bus.prefix!r} at {bus.url}, so it cannot tell which "
                "models are in use; check --archive and --prefix, or run `betabus archive` first"
            )
        for patient in archive.patients():
            activations = list(archive.read(ForecastModelActivation, patient))
            patient_by_model |= {activation.model: patient for activation in activations if activation.model}
            in_use |= {activation.model for activation in activations_in_force(activations) if activation.model}

    stage_by_source = {stage.source: stage for stage in STAGES}
    for source in ACTIVATION_PATH:
        for partition in topics[bus.topic_name(source)].partitions:
            in_use |= await _models_of_partition(bus, stage_by_source[source], partition)
    async for letter in dead_letters(bus, DeadLetterFilter()):  # an operator may send it again
        in_use |= _digests_in(letter.payload)

    for digest in in_use:
        store.note_use(digest)
    replaced = sorted(patient_by_model.keys() - in_use)
    return {digest: patient_by_model[digest] for digest in replaced if store.is_idle(digest, days)}


async def prune_nightly_models(bus: Bus, archive_path: Path, store: ModelStore, days: float) -> int:
    """Delete the unused forecasters that the training of all patients has made, and return their number."""
    unused = await find_unused_models(bus, archive_path, store, days)
    return store.delete_unused(filter(store.is_disposable, unused), days)


async def _models_of_partition(bus: Bus, stage: Stage, source: TopicPartition) -> set[str]:
    """Return the digests in a partition's checkpoints, and in the records that those do not cover yet."""
    checkpoints = CheckpointLog(bus, TopicPartition(bus.checkpoint_topic_name(stage.name), source.partition))
    position, chains = await checkpoints.load()
    digests = set()
    for patient, chain in chains.items():
        if not chain.links:  # that state could name any model
            raise InputError(f"the checkpoint of {patient} is damaged, so no model is deleted; rebuild the patient")
        snapshots = [checkpoints.scratch.read(link.keys) for link in chain.links]
        digests |= _digests_in(expand(stage.agent, snapshots))
    async with bus.reader() as reader:
        async for records in read_records(reader, {source: position.offset}, await reader.end_offsets([source])):
            for record in records:
                digests |= _digests_in(record.value or b"")
    return digests


def _digests_in(encoded: bytes) -> set[str]:
    """Return all that looks like a digest in JSON or MessagePack, so that no field that names a model is overlooked."""
    return {match.decode() for match in DIGEST.findall(encoded)}
