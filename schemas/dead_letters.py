"""What an agent could not use."""

from betabus.schemas.base import Count, Message
from betabus.schemas.errors import Reason
from betabus.schemas.topics import Topic

UNKNOWN_PATIENT = "unknown"
MAX_PAYLOAD_BYTES = 1_500_000  # above what an input topic takes uncompressed


class DeadLetter(Message, kw_only=True, tag="dead-letter"):
    """A record as it arrived on `source`. `payload` is cut where `size` exceeds 1.5 MB."""

    topic = Topic.DEAD_LETTERS
    identity = ("source", "reason", "payload")

    source: Topic
    reason: Reason
    detail: str
    size: Count
    payload: bytes
