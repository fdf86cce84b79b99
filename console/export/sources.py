"""Choose the messages that an export takes, and read them from an archive or from Kafka."""

from collections.abc import Iterator
from pathlib import Path

from betabus.console.export.readouts import READOUT_TABLES
from betabus.console.export.tidy import list_fields
from betabus.console.inputs.patients import chosen_patients
from betabus.schemas import Message, Topic
from betabus.schemas.base import is_patient_id
from betabus.schemas.codec import message_types, type_name
from betabus.schemas.errors import InputError
from betabus.streams.clinic.audit import record_command
from betabus.streams.kafka.blocking import subscribe_blocking
from betabus.streams.kafka.bus import Bus
from betabus.streams.storage.archive import open_archive


def message_types_named(name: str, each: str | None) -> list[type[Message]]:
    """Return the types of a topic's messages without its control messages, or the one type named, such as `visit`.

    `each` is the list field that `--each` names. Only the types that have it are returned.
    """
    kinds = [kind for kind in message_types() if kind.topic == name and not kind.is_control]
    if not kinds:
        kinds = [kind for kind in message_types() if type_name(kind) == name]
    if not kinds:
        raise InputError(
            f"there is no topic or type of message {name!r}; the topics are {', '.join(Topic)}; "
            f"a stimulator's reports also give {', '.join(READOUT_TABLES)}"
        )
    if not each:
        return kinds
    lists = []
    for kind in kinds:
        lists += list_fields(kind)
    if each not in lists:
        raise InputError(f"{name} has no list {each!r} for --each; it has {', '.join(lists) or 'none'}")
    return [kind for kind in kinds if each in list_fields(kind)]


def from_archive(path: Path, kinds: list[type[Message]], patients: list[str] | None) -> Iterator[Message]:
    if kinds[0].topic is Topic.LFP:
        raise InputError("the archive does not keep the topic lfp; give --broker to export it from Kafka")
    with open_archive(path) as archive:
        for patient in chosen_patients(archive, path, patients):
            for kind in kinds:
                yield from archive.read(kind, patient)


def audited(messages: Iterator[Message], archive: Path, topic: str) -> Iterator[Message]:
    """Pass the messages on, and enter each patient in the audit log before their first one."""
    entered: set[str] = set()
    for message in messages:
        if message.patient not in entered:
            record_command(archive, "exported", [message.patient], topic)
            entered.add(message.patient)
        yield message


def from_broker(bus: Bus, kinds: list[type[Message]], patients: list[str] | None) -> Iterator[Message]:
    """Yield the messages of these types from the start of their topics, until the reader has caught up."""
    if not all(map(is_patient_id, patients or ())):
        raise InputError("--patient must be a pseudonym of up to 64 letters, digits, dots, dashes or underscores")
    for message in subscribe_blocking(bus, {kind.topic for kind in kinds}, until_idle=True):
        if type(message) in kinds and (not patients or message.patient in patients):
            yield message
