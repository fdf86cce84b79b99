"""Describe a record that this release cannot decode, which the archive keeps for a later one."""

from typing import NamedTuple, Self

from betabus.schemas import Topic, UnusableMessage
from betabus.schemas.base import is_patient_id
from betabus.schemas.dead_letters import UNKNOWN_PATIENT
from betabus.schemas.errors import Reason


class UnreadableRecord(NamedTuple):
    topic: Topic
    patient: str
    reason: Reason
    payload: bytes

    @classmethod
    def from_error(cls, topic: Topic, key: str, payload: bytes, error: UnusableMessage) -> Self:
        """Describe a record by the error that decoding it gave. An unknown type counts as a newer release's."""
        patient = key if is_patient_id(key) else UNKNOWN_PATIENT
        is_unknown_type = "Invalid value" in str(error) and str(error).endswith("`$.type`")
        reason: Reason = "newer-version" if is_unknown_type else error.reason
        return cls(topic, patient, reason, payload)
