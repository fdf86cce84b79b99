"""Define the message that keeps what an agent could not use."""

from betabus.schemas.base import Count, Message
from betabus.schemas.errors import Reason
from betabus.schemas.topics import Topic

UNKNOWN_PATIENT = "unknown"
MAX_PAYLOAD_BYTES = 1_500_000  # above what an input topic takes uncompressed


class DeadLetter(Message, kw_only=True, tag="dead-letter"):
    """A `DeadLetter` keeps a record that an agent could not use, as it arrived.

    Attributes
    ----------
    source : Topic
        The topic that it arrived on.
    detail : str
        What was wrong with it.
    size : int
        The record's length in bytes.
    payload : bytes
        The record, which is cut where `size` exceeds 1.5 MB.

    Examples
    --------
    >>> from betabus.schemas import DeadLetter, Topic
    >>> letter = DeadLetter(
    ...     patient="p01", source=Topic.POWER, reason="malformed", detail="not a message", size=2, payload=b"{}"
    ... )
    >>> letter.size == len(letter.payload)
    True
    """

    topic = Topic.DEAD_LETTERS
    identity = ("source", "reason", "payload")

    source: Topic
    reason: Reason
    detail: str
    size: Count
    payload: bytes
