"""Turn messages into bytes and back. betabus writes MessagePack, and also reads JSON."""

import functools
import operator
from typing import Any

import msgspec

from betabus.schemas.base import Message
from betabus.schemas.errors import InputError, UnusableMessage
from betabus.schemas.topics import Topic


def message_types() -> list[type[Message]]:
    """Return every message class. Importing `betabus.schemas` has defined them all."""
    return sorted(Message.__subclasses__(), key=type_name)


def type_name(kind: type[Message]) -> str:
    return str(kind.__struct_config__.tag)


def encode(message: Message) -> bytes:
    """Encode a message as MessagePack, as it travels on its topic.

    Parameters
    ----------
    message : Message
        Any message. Its limits are checked only when it is decoded.

    Returns
    -------
    bytes
        The Kafka record's value. Its key is the patient.

    Examples
    --------
    >>> from betabus.schemas import RecordingEnd, Topic, decode, encode
    >>> message = RecordingEnd(patient="p01", recording="rest")
    >>> decode(Topic.LFP, encode(message)) == message
    True
    """
    return msgspec.msgpack.encode(message)


def json_line(message: Message) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def decode(topic: Topic, payload: bytes) -> Message:
    """Decode and check a record of a topic.

    Parameters
    ----------
    topic : Topic
        The topic that the record is from, which says what kinds of message it may be.
    payload : bytes
        The record's value, as MessagePack or JSON.

    Returns
    -------
    Message
        The message, of the class that its `type` names.

    Raises
    ------
    UnusableMessage
        If the record is malformed, passes a limit, or was written by a newer betabus.

    Examples
    --------
    >>> from betabus.schemas import Topic, decode
    >>> decode(Topic.LFP, b'{"type": "recording-end", "patient": "p01", "recording": "rest"}').recording
    'rest'
    """
    from_msgpack, from_json = _decoders(topic)
    is_json = payload[:16].lstrip().startswith(b"{")
    decoder = from_json if is_json else from_msgpack
    try:
        message = decoder.decode(payload)
        message.check_limits()
        return message
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        if "$.version" in str(error) and "<=" in str(error):
            raise UnusableMessage(f"written by a newer betabus: {error}", "newer-version") from None
        raise UnusableMessage(f"not a valid {topic} message: {error}", "malformed") from None


def validated(message: Message) -> Message:
    """Return the message as a reader would decode it. Making a message does not check its limits, and decoding does."""
    if not isinstance(message, Message):
        raise InputError(f"a {type(message).__name__} is not a message; see betabus.schemas")
    try:
        return decode(message.topic, encode(message))
    except (UnusableMessage, TypeError) as error:
        raise InputError(str(error)) from None


@functools.cache
def _decoders(topic: Topic) -> tuple[msgspec.msgpack.Decoder[Message], msgspec.json.Decoder[Message]]:
    kinds: list[Any] = [kind for kind in message_types() if kind.topic is topic]
    union = functools.reduce(operator.or_, kinds)
    return msgspec.msgpack.Decoder(union), msgspec.json.Decoder(union)
