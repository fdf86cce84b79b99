"""Messages to bytes and back. We write MessagePack, and also read JSON."""

import functools
import operator
from typing import Any

import msgspec

from betabus.schemas.base import Message
from betabus.schemas.errors import InputError, UnusableMessage
from betabus.schemas.topics import Topic


def message_types() -> list[type[Message]]:
    """Every message class. Importing `betabus.schemas` has defined them all."""
    return sorted(Message.__subclasses__(), key=type_name)


def type_name(kind: type[Message]) -> str:
    return str(kind.__struct_config__.tag)


def encode(message: Message) -> bytes:
    return msgspec.msgpack.encode(message)


def json_line(message: Message) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def decode(topic: Topic, payload: bytes) -> Message:
    """The validated message, or UnusableMessage with what is wrong."""
    from_msgpack, from_json = _decoders(topic)
    is_json = payload[:16].lstrip().startswith(b"{")
    try:
        message = (from_json if is_json else from_msgpack).decode(payload)
        message.check_limits()
        return message
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        if "$.version" in str(error) and "<=" in str(error):
            raise UnusableMessage(f"written by a newer betabus: {error}", "newer-version") from None
        raise UnusableMessage(f"not a valid {topic} message: {error}", "malformed") from None


def validated(message: Message) -> Message:
    """Making a message does not check its fields' limits. Decoding does, so a publisher learns what a reader would."""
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
