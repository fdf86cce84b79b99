"""Define what every message has, and the field types that messages share."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from operator import attrgetter
from typing import Annotated, ClassVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from msgspec import Meta, Struct

from betabus.schemas.errors import InputError
from betabus.schemas.topics import Topic

PATIENT_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$(?!\n)"  # `$` alone lets a final newline through
SIMULATED_PREFIX = "sim-"
LATEST_TIME_S = 7_258_118_400  # 2200-01-01: a later time is a unit mistake, such as milliseconds
_BLANK_DIGEST = hashlib.blake2b(digest_size=16)

Patient = Annotated[str, Meta(pattern=PATIENT_PATTERN, description="A pseudonym.")]
Name = Annotated[str, Meta(min_length=1, max_length=128)]
Time = Annotated[float, Meta(ge=0, le=LATEST_TIME_S, description="Seconds since the Unix epoch.")]
NonNegative = Annotated[float, Meta(ge=0, le=sys.float_info.max)]
Positive = Annotated[float, Meta(gt=0, le=sys.float_info.max)]
Share = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=0)]
Float32Bytes = Annotated[bytes, Meta(description="Little-endian float32; NaN marks a missing sample.")]
Digest = Annotated[str, Meta(pattern=r"^[0-9a-f]{64}$", description="SHA-256 of a model's ONNX file.")]


class Message(Struct, kw_only=True, tag_field="type"):
    """A `Message` is one record on a topic. Every message class derives from it.

    Attributes
    ----------
    id : str
        Left empty, it is derived from the patient and the class's `identity` fields, so a repeat has the same one.
    version : int
        The version of the message's format.
    patient : str
        The patient's pseudonym, which is also the record's key.

    Examples
    --------
    >>> from betabus.schemas import Message, RecordingEnd
    >>> message = RecordingEnd(patient="p01", recording="rest")
    >>> isinstance(message, Message), message.id == RecordingEnd(patient="p01", recording="rest").id
    (True, True)
    """

    topic: ClassVar[Topic]
    identity: ClassVar[tuple[str, ...]]
    added_identity: ClassVar[tuple[str, ...]] = ()  # counts only where set, so messages without it keep their ids
    is_control: ClassVar[bool] = False  # steers an agent; `tail` and `analyze` leave it out

    id: Annotated[str, Meta(max_length=128)] = ""
    version: Annotated[int, Meta(ge=1, le=1)] = 1
    patient: Patient

    def __post_init__(self) -> None:
        self.check()
        if not self.id:
            tag, described = _identity_of(type(self))
            self.id = fingerprint(tag, *described(self))
            for name in self.added_identity:
                if getattr(self, name):
                    self.id = fingerprint(self.id, name, getattr(self, name))

    def check(self) -> None:
        """Raise ValueError where fields contradict each other."""

    def check_limits(self) -> None:
        """Raise ValueError where a field passes a limit that its type cannot state. Only decoding checks limits."""


@functools.cache
def _identity_of(kind: type[Message]) -> tuple[object, Callable[[Message], tuple[object, ...]]]:
    """Return a class's tag, and a function that gives a message's patient and `identity` fields as a tuple."""
    tag = kind.__struct_config__.tag
    if not kind.identity:  # with one name, `attrgetter` would give no tuple
        return tag, lambda message: (message.patient,)
    return tag, attrgetter("patient", *kind.identity)


def fingerprint(*parts: object) -> str:
    """Return 32 hexadecimal digits that depend only on the parts, for use as an id."""
    digest = _BLANK_DIGEST.copy()  # quicker than a new one
    digest.update(msgspec.msgpack.encode(parts))
    return digest.hexdigest()


def is_patient_id(text: str) -> bool:
    return re.fullmatch(PATIENT_PATTERN, text) is not None


def check_patient_id(text: str) -> None:
    if not is_patient_id(text):
        raise InputError("a patient must be a pseudonym of up to 64 letters, digits, dots, dashes or underscores")


def check_timezone(name: str | None) -> None:
    """Raise ValueError unless the name is None or that of an IANA time zone."""
    if name is None:
        return
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use an IANA name such as Europe/Berlin") from None
